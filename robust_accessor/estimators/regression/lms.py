"""Rousseeuw's least median of squares, by subsampling."""

from functools import partial

import numpy as np

from robust_accessor._threads import spans
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.regression.factors import search_around_factors
from robust_accessor.estimators.regression.problem import Problem, Solution
from robust_accessor.estimators.sampling import elemental_fits

_VALUES_PER_BATCH = 500_000
_FINALISTS = 50


def lms(problem: Problem, *, subsets: int = 3000) -> Solution:
    """Return the exact fit to a random subset whose median absolute residual is least."""
    return search_around_factors(problem, partial(_search, subsets=subsets))


def _search(problem: Problem, subsets: int) -> Solution:
    sample = problem.sample()
    fits, _ = elemental_fits(sample.columns.T, sample.y, subsets, sample.rng)
    finalists = fits[np.argsort(_median_misses(sample, fits), kind="stable")[:_FINALISTS]]
    coef = finalists[np.argmin(_median_misses(problem, finalists))]
    return Solution(coef, problem.median_scale(coef))


def _median_misses(problem: Problem, fits: Matrix) -> Vector:
    count = len(problem.y)
    rank = max(count // 2, min(problem.size, count - 1))
    return np.concatenate(
        [
            np.partition(np.abs(problem.residuals(fits[batch])), rank, axis=1)[:, rank]
            for batch in spans(len(fits), _VALUES_PER_BATCH // count)
        ]
    )
