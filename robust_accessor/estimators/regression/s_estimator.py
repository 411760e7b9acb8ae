"""The S-estimator of Rousseeuw and Yohai, and Yohai's MM-estimator that starts from it."""

from functools import partial

import numpy as np

from robust_accessor import theory
from robust_accessor._constants import SCALE_CORNER
from robust_accessor._threads import spans, thread_map
from robust_accessor._types import Matrix
from robust_accessor.estimators.regression.candidates import Candidates
from robust_accessor.estimators.regression.factors import nearly_l1, search_around_factors
from robust_accessor.estimators.regression.newton import finish
from robust_accessor.estimators.regression.problem import Loss, Problem, Solution

_SCALE_LOSS = Loss("bisquare", SCALE_CORNER)
_REFINED, _FINALISTS, _BATCH = 200, 10, 50


def s(problem: Problem, *, subsets: int = 500) -> Solution:
    """Return the fit of least 50% bisquare M-scale."""
    found = search_around_factors(problem, partial(_search, subsets=subsets))
    return finish(problem, found.coef, _SCALE_LOSS, tolerance=1e-7)


def mm(problem: Problem, *, efficiency: float = 0.95, subsets: int = 500) -> Solution:
    """Iterate an efficient bisquare from the S-estimate, holding its scale fixed."""
    start = s(problem, subsets=subsets)
    loss = Loss("bisquare", theory._bisquare_corner(efficiency))
    found = finish(problem, start.coef, loss, scale=start.scale)
    return found._replace(converged=found.converged and start.converged, start=start.coef)


def _search(whole: Problem, subsets: int) -> Solution:
    problem = whole.sample()
    elemental = Candidates.elemental(problem, subsets)
    starts = np.vstack([elemental.tightest(_REFINED), nearly_l1(problem)])

    def refine(batch: slice) -> Matrix:
        return problem.reweight_all(starts[batch], _SCALE_LOSS, steps=2)[0]

    batches = spans(len(starts), _BATCH if whole.is_sampled else len(starts))
    refined = Candidates(problem, np.vstack(list(thread_map(refine, batches))))
    finalists = refined.tightest(_FINALISTS)
    coef, scales, _ = problem.reweight_all(finalists, _SCALE_LOSS, tolerance=1e-3, steps=200)
    return Solution(coef[scales.argmin()], float(scales.min()))
