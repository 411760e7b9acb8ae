"""The default regression: a choice by projections among fits that are already efficient.

Remark 6.1 of Maronna and Yohai (1993) allows any equivariant set of candidates. Here they are
the fixed points of a bisquare M-estimator and its scale. A fixed point does not depend on the
start that led to it, which is what makes the answer the same for nearly every seed.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from robust_accessor import _normal, kernels
from robust_accessor._types import Indices, Vector
from robust_accessor.estimators.linear import selection
from robust_accessor.estimators.linear.candidates import Candidates
from robust_accessor.estimators.linear.determined import determined_start
from robust_accessor.estimators.linear.factors import nearly_l1, search_around_factors
from robust_accessor.estimators.linear.fixed_points import FixedPoints, Point
from robust_accessor.estimators.linear.newton import approach, finish
from robust_accessor.estimators.linear.standard_form import Loss, StandardFit, StandardForm

_TIGHTEST_STARTS = 5
_LEVERAGE_DIRECTIONS = 24
_CENTRAL_SHARE, _ILL_FITTED_SHARE = 0.7, 0.6
# The narrow corner, as a share of the efficient one.
_NARROW = 0.7
# Where the starts reach this many fixed points there are likely more, near the tightest.
_RUGGED, _NEARBY_STARTS = 3, 20
# Rejected rows get a fit of their own if they are this share of all.
_MINORITY = 0.25


def projection(
    standard: StandardForm, *, efficiency: float = 0.85, subsets: int | None = None
) -> StandardFit:
    """Return the tightest bisquare fixed point that does not rest on a cluster, with its rivals."""
    loss = Loss("bisquare", _normal.bisquare_corner(efficiency))
    search = partial(
        search_around_factors, search=partial(_search, loss=loss, subsets=subsets), even_few=True
    )
    found = search(standard)
    best = _determined(standard, found.coef, partial(finish, loss=found.loss or loss))
    best = best._replace(start=found.start)
    if best.scale == 0:
        return best
    sample = standard.sample()
    chosen, others = Point.of(sample, best), list(found.rivals)
    # A fixed point fits half of the rows, so it takes a search of its own to see a large minority.
    rejected = np.flatnonzero(~chosen.accepts)
    if len(rejected) > max(_MINORITY * len(sample.y), 2 * sample.size + 2):
        minority = search(sample.on_rows(rejected))
        others += [minority._replace(loss=loss)] if 0 < minority.scale < best.scale else []
    rivals = [_determined(standard, each.coef, partial(approach, at=each)) for each in others]
    points = [Point.of(sample, each) for each in sorted(rivals, key=lambda each: each.scale)]
    return best._replace(rivals=tuple(each.fit for each in selection.distinct(chosen, points)))


def _determined(
    standard: StandardForm, start: Vector, iterate: Callable[[StandardForm, Vector], StandardFit]
) -> StandardFit:
    """Iterate on all rows, to a fit that the rows which it accepts determine."""
    for _ in range(standard.size + 1):
        found = iterate(standard, start)
        if found.scale == 0 or (better := determined_start(standard, found)) is None:
            return found
        start = better
    return found._replace(converged=False)


def _search(whole: StandardForm, loss: Loss, subsets: int | None) -> StandardFit:
    standard = whole.sample()
    candidates = Candidates.elemental(standard, subsets).with_refined()
    mp, cmp, _ = candidates.minimax()
    efficient = FixedPoints(standard, loss)
    efficient.add([cmp, mp, candidates.coef[0], *candidates.coef[-_TIGHTEST_STARTS:]])
    starts = [cmp]
    for rows in _telling_rows(candidates, efficient.points, standard.residuals(cmp)):
        part = standard.on_rows(rows)
        pair = [*Candidates(part, candidates.coef).tightest(1), nearly_l1(part)]
        starts.extend(part.reweight_all(pair, loss, tolerance=1e-2, steps=10)[0])
    # A cluster at low leverage inflates the scale until the efficient weights take it in, and then
    # no efficient fixed point resists it. One with a narrower corner still may.
    narrow = FixedPoints(standard, Loss("bisquare", _NARROW * loss.corner))
    # Outliers bias the CMP a little and least squares a lot, so the truth may lie beyond the CMP.
    narrow.add([cmp + (cmp - candidates.coef[0]) / 2, *starts[::2]])
    efficient.add([*starts[1:], *(point.fit.coef for point in narrow.points)])
    if len(efficient.points) >= _RUGGED and efficient.points[0].fit.scale > 0:
        accepted = standard.on_rows(np.flatnonzero(efficient.points[0].accepts))
        nearby = Candidates(standard, Candidates.elemental(accepted, subsets).coef)
        efficient.add(nearby.tightest(_NEARBY_STARTS))
    best = selection.choose(efficient.points, narrow.points)
    rivals = tuple(point.fit for point in selection.contenders(best, efficient.points))
    return best.fit._replace(start=cmp, rivals=rivals)


def _telling_rows(candidates: Candidates, points: list[Point], cmp: Vector) -> list[Indices]:
    """Pick sets of rows that leave out a tight cluster, which every start so far may have fitted.

    One set has the rows of least leverage, and one those that the tightest fit misses most.
    """
    standard, tightest = candidates.standard, points[0].residuals
    drawn = standard.residuals(candidates.coef[:_LEVERAGE_DIRECTIONS])
    projections = np.concatenate([drawn, [*(point.residuals for point in points), cmp]]) - tightest
    medians, mads = kernels.selection.medians_and_mads(projections)
    mads[mads <= standard.floor] = np.inf
    leverage = (np.abs(projections - medians[:, None]) / mads[:, None]).max(axis=0)
    keys = ((leverage, _CENTRAL_SHARE), (-np.abs(tightest), _ILL_FITTED_SHARE))
    sets = [key.argsort(kind="stable")[: int(share * len(key))] for key, share in keys]
    return [rows for rows in sets if len(rows) > standard.size + 1]
