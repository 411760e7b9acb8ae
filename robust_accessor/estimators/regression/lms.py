"""Rousseeuw's least median of squares, by subsampling."""

from functools import partial

import numpy as np

from robust_accessor._threads import spans
from robust_accessor.estimators.regression.factors import search_around_factors
from robust_accessor.estimators.regression.problem import Problem, Solution
from robust_accessor.estimators.sampling import elemental_fits

_VALUES_PER_BATCH = 500_000


def lms(problem: Problem, *, subsets: int = 3000) -> Solution:
    """Return the exact fit to a random subset whose median absolute residual is least."""
    return search_around_factors(problem, partial(_search, subsets=subsets))


def _search(problem: Problem, subsets: int) -> Solution:
    sample = problem.sample()
    fits, _ = elemental_fits(sample.columns.T, sample.y, subsets, sample.rng)
    rank = max(len(sample.y) // 2, min(sample.size, len(sample.y) - 1))
    medians = [
        np.partition(np.abs(sample.residuals(fits[batch])), rank, axis=1)[:, rank]
        for batch in spans(subsets, _VALUES_PER_BATCH // len(sample.y))
    ]
    coef = fits[np.argmin(np.concatenate(medians))]
    return Solution(coef, problem.median_scale(coef))
