"""Regressions whose true coefficients are 0, with clusters of outliers at a chosen place."""

from itertools import product
from typing import NamedTuple

import numpy as np

from robust_accessor.estimators import fit_regression


class Place(NamedTuple):
    """Each cluster is normal, and lies ``leverage`` out along an axis of its own."""

    leverage: float
    slope: float
    spread: float = 0.0
    clusters: int = 1

    def sample(self, rng, rows, columns, share=0.2, intercept=False):
        table = rng.normal(size=(rows, columns + 1))
        for axis, cluster in enumerate(np.array_split(table[: round(share * rows)], self.clusters)):
            cluster *= self.spread
            cluster[:, axis] += self.leverage
            cluster[:, -1] += self.leverage * self.slope
        x, y = table[:, :-1], table[:, -1]
        return (np.column_stack([np.ones(rows), x]) if intercept else x), y

    def samples(self, repeats, *design, seed=7, **options):
        """Every place gets the same random numbers."""
        rngs = (np.random.default_rng([seed, k]) for k in range(repeats))
        return [self.sample(rng, *design, **options) for rng in rngs]


def places(leverages, slopes, spreads=(0.0,), clusters=(1,)):
    return [Place(*each) for each in product(leverages, slopes, spreads, clusters)]


def squared_errors(samples, method, **options):
    return np.array([np.sum(fit_regression(*s, method, **options).params ** 2) for s in samples])
