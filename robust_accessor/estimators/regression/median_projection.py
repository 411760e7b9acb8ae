"""The median projection estimate and its correction: Maronna and Yohai (1993), Section 5."""

from functools import partial
from typing import Literal

import numpy as np

from robust_accessor._types import Matrix
from robust_accessor.estimators.joint import fit_joint
from robust_accessor.estimators.joint_tables import SCATTER
from robust_accessor.estimators.regression.candidates import REFINING, Candidates
from robust_accessor.estimators.regression.factors import search_around_factors
from robust_accessor.estimators.regression.problem import Problem, Solution

Version = Literal["p1", "p2"]


def mp(problem: Problem, *, version: Version = "p1", subsets: int | None = None) -> Solution:
    """Find the fit whose worst median slope of residuals on a projection is smallest: (3.5)."""
    search = partial(_search, version=version, subsets=subsets, corrected=False)
    return search_around_factors(problem, search)


def cmp(problem: Problem, *, version: Version = "p1", subsets: int | None = None) -> Solution:
    """Move the MP along its worst direction until the median slope there is zero: (4.2)."""
    search = partial(_search, version=version, subsets=subsets, corrected=True)
    return search_around_factors(problem, search)


def _search(problem: Problem, version: Version, subsets: int | None, corrected: bool) -> Solution:
    sample = problem.sample()
    candidates = Candidates.elemental(sample, subsets).with_refined()
    root = _scatter_root(sample) if version == "p2" else None
    found = candidates.minimax(root)
    if problem.is_sampled:
        # The sample's choice meets fits to all rows, so that the error falls as 1 / sqrt(n).
        refined = problem.reweight_all(found[:2], REFINING, tolerance=1e-4)[0]
        finalists = np.vstack([problem.least_squares(), found, refined])
        found = Candidates(problem, finalists).minimax(root)
    coef = found[1 if corrected else 0]
    return Solution(coef, problem.median_scale(coef), start=found[0])


def _scatter_root(problem: Problem) -> Matrix:
    """Return a root of the predictors' projection scatter about the origin, for (3.6)."""
    SCATTER.require_columns(SCATTER["projection"], problem.size - problem.has_intercept)
    fit = fit_joint(problem.columns.T, SCATTER.choose("projection", {"seed": problem.rng}))
    return np.vstack([fit._required_root, fit.center])
