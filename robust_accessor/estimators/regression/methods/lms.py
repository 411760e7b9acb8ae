"""Least median of squares: minimises ``median(r^2)``, among exact fits to random subsets.

References
----------
Rousseeuw (1984). Least median of squares regression. J. Amer. Statist. Assoc. 79, 871-880.
"""

from functools import partial

import numpy as np

from robust_accessor._threads import spans
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.subsets import elemental_fits
from robust_accessor.estimators.regression.design.standard_form import StandardFit, StandardForm
from robust_accessor.estimators.regression.search.factors import search_around_factors

_VALUES_PER_BATCH = 500_000
_FINALISTS = 50


def lms(standard: StandardForm, *, subsets: int = 3000) -> StandardFit:
    """Return the exact fit to a random subset whose median absolute residual is least."""
    return search_around_factors(standard, partial(_search, subsets=subsets))


def _search(standard: StandardForm, subsets: int) -> StandardFit:
    sample = standard.sample()
    fits, _ = elemental_fits(sample.columns.T, sample.y, subsets, sample.rng)
    finalists = fits[np.argsort(_median_residuals(sample, fits), kind="stable")[:_FINALISTS]]
    coef = finalists[np.argmin(_median_residuals(standard, finalists))]
    return StandardFit(coef, standard.median_scale(coef))


def _median_residuals(standard: StandardForm, fits: Matrix) -> Vector:
    count = len(standard.y)
    rank = max(count // 2, min(standard.size, count - 1))
    return np.concatenate(
        [
            np.partition(np.abs(standard.residuals(fits[batch])), rank, axis=1)[:, rank]
            for batch in spans(len(fits), _VALUES_PER_BATCH // count)
        ]
    )
