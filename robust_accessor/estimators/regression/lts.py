"""Rousseeuw's least trimmed squares, by the search of Rousseeuw and Van Driessen."""

from functools import partial

import numpy as np

from robust_accessor.estimators.ellipsoids import truncation_factor
from robust_accessor.estimators.regression.candidates import Candidates
from robust_accessor.estimators.regression.factors import nearly_l1, search_around_factors
from robust_accessor.estimators.regression.problem import Problem, Solution
from robust_accessor.estimators.sampling import (
    concentration_starts,
    elemental_fits,
    tightest_subset,
)
from robust_accessor.estimators.standardize import sample_first

_NEAR_AMONG = 500


def lts(problem: Problem, *, subsets: int | None = None) -> Solution:
    """Return least squares on the half of the rows that it fits best."""
    subsets = subsets or concentration_starts(len(problem.y))
    return search_around_factors(problem, partial(_search, subsets=subsets))


def _search(unordered: Problem, subsets: int) -> Solution:
    sample = unordered.sample()
    problem = unordered.on_rows(sample_first(unordered.searched, len(unordered.y)))
    keep = (len(problem.y) + problem.size + 1) // 2
    fits, starts = elemental_fits(sample.columns.T, sample.y, subsets, sample.rng)
    # Residuals from a near fit lose fewer digits in sums of squares than the response would.
    candidates = Candidates(sample, np.vstack([nearly_l1(sample), fits[:_NEAR_AMONG]]))
    near = candidates.tightest(1)[0]
    unit = sample.median_scale(near) or 1.0
    few, many = (
        np.vstack([each.columns, each.residuals(near) / unit]) for each in (sample, problem)
    )
    guess = np.abs(few[-1]) <= np.quantile(np.abs(few[-1]), keep / len(problem.y))
    weights, _ = tightest_subset(few, many, starts, guess, problem.size, keep)
    coef = problem.least_squares(weights, start=near)
    squares = np.square(problem.residuals(coef)[weights > 0]).sum() / (keep - problem.size)
    scale = float(np.sqrt(squares * truncation_factor(keep / len(weights), 1)))
    return Solution(coef, scale if scale >= problem.floor else 0.0)
