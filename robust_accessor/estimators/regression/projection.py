"""The default regression: the projection criterion, applied to fits that are already efficient.

Remark 6.1 of Maronna and Yohai (1993) allows any equivariant set of candidates. Here they are
the fixed points of a bisquare M-estimator and its scale. They do not depend on the start that
led to them, which is what makes the answer the same for every seed.
"""

from functools import partial

import numpy as np

from robust_accessor import kernels, theory
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.regression.candidates import Candidates
from robust_accessor.estimators.regression.factors import nearly_l1, search_around_factors
from robust_accessor.estimators.regression.problem import Loss, Problem, Solution
from robust_accessor.estimators.sampling import subsets_needed
from robust_accessor.estimators.standardize import NORMAL_MAD

_TIGHTEST_STARTS = 5
_CENTRAL_SHARES = (0.7, 0.55)
_LEVERAGE_DIRECTIONS = 24
_SCALE_RATIO = 2.0
_CENTRAL_MADS = 2.5
# Starts are iterated until they move by less than _SETTLED scales, and count as one fixed
# point if their fitted values agree to _SAME scales.
_SETTLED, _SAME = 1e-4, 2e-2


def projection(
    problem: Problem, *, efficiency: float = 0.85, subsets: int | None = None
) -> Solution:
    """Return the bisquare fixed point whose residuals are least correlated with any direction."""
    loss = Loss("bisquare", theory._bisquare_corner(efficiency))
    found = search_around_factors(problem, partial(_search, loss=loss, subsets=subsets))
    return problem.reweight(found[0], loss)._replace(start=found[-1])


def _search(whole: Problem, loss: Loss, subsets: int | None) -> Matrix:
    """Return the chosen fixed point and the CMP."""
    problem = whole.sample()
    count = subsets or subsets_needed(problem.size, min(50 * problem.size, 500), 1000)
    candidates = Candidates.elemental(problem, count)
    tightest = candidates.tightest(_TIGHTEST_STARTS)
    mp, cmp, _ = candidates.minimax(tightest)
    least_squares = candidates.coef[0]
    points = _FixedPoints(problem, loss)
    points.add(cmp, mp, least_squares, *candidates.coef[tightest])
    for rows in _central_rows(candidates, points.residuals, problem.residuals(cmp)):
        central = problem.on_rows(rows)
        starts = [candidates.coef[candidates.tightest(1, rows)[0]], nearly_l1(central)]
        points.add(*(central.reweight(s, loss, tolerance=1e-2, steps=10).coef for s in starts))
    return np.array([points.least_correlated(), cmp])


def _central_rows(candidates: Candidates, settled: list[Vector], cmp: Vector) -> list[Indices]:
    """Pick sets of rows of low leverage, where a fit that outliers have tilted looks bad."""
    first = settled[0]
    others = [*candidates.residuals[:_LEVERAGE_DIRECTIONS], *settled[1:], cmp]
    projections = np.array(others) - first
    medians, mads = kernels.medians_and_mads(projections)
    mads[mads <= candidates.problem.floor] = np.inf
    leverage = (np.abs(projections - medians[:, None]) / mads[:, None]).max(axis=0)
    order = np.argsort(leverage.astype(np.float32), kind="stable")
    sizes = [int(share * len(order)) for share in _CENTRAL_SHARES]
    return [order[:size] for size in sizes if size > candidates.problem.size + 1]


class _FixedPoints:
    """The distinct fixed points reached so far."""

    def __init__(self, problem: Problem, loss: Loss) -> None:
        self._problem, self._loss = problem, loss
        self._points: list[Solution] = []
        self.residuals: list[Vector] = []

    def add(self, *starts: Vector) -> None:
        for start in starts:
            point = self._problem.reweight(start, self._loss, tolerance=_SETTLED, steps=200)
            own = self._problem.residuals(point.coef)
            limit = _SAME * point.scale + self._problem.floor
            if all(2 * np.sum(np.abs(own - seen) > limit) > len(own) for seen in self.residuals):
                self._points.append(point)
                self.residuals.append(own)

    def least_correlated(self) -> Vector:
        """Minimise C of (3.4), with the differences of the fixed points as directions (5.3)."""
        scales = np.array([point.scale for point in self._points])
        rivals = np.flatnonzero(scales <= _SCALE_RATIO * scales.min())
        worst = [
            max((self._correlation(own, other) for other in rivals if other != own), default=0.0)
            for own in rivals
        ]
        return self._points[rivals[np.argmin(worst)]].coef

    def _correlation(self, own: int, other: int) -> float:
        """Return A of (3.3), leaving out the rows of high leverage along the direction."""
        projected = self.residuals[own] - self.residuals[other]
        (centre,), (mad,) = kernels.medians_and_mads(projected[None, :])
        floor = self._problem.floor
        is_used = np.abs(projected - centre) <= _CENTRAL_MADS * mad / NORMAL_MAD + floor
        is_used &= np.abs(projected) > floor
        if not is_used.any():
            return 0.0
        slope = np.median(self.residuals[own][is_used] / projected[is_used])
        return float(abs(slope) * np.median(np.abs(projected)))
