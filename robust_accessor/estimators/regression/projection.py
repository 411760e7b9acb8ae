"""The default regression: a choice by projections among fits that are already efficient.

Remark 6.1 of Maronna and Yohai (1993) allows any equivariant set of candidates. Here they are
the fixed points of a bisquare M-estimator and its scale. A fixed point does not depend on the
start that led to it, which is what makes the answer the same for nearly every seed.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from robust_accessor import _normal, kernels
from robust_accessor._types import Indices, Matrix
from robust_accessor.estimators.common.stacks import ALL, parts_where, slices_where
from robust_accessor.estimators.linear import selection
from robust_accessor.estimators.linear.candidates import Candidates
from robust_accessor.estimators.linear.determined import determined_start, may_be_open
from robust_accessor.estimators.linear.factors import nearly_l1, search_around_factors
from robust_accessor.estimators.linear.fixed_points import Points, fixed_points
from robust_accessor.estimators.linear.newton import approach, finish
from robust_accessor.estimators.linear.standard_form import (
    Loss,
    StandardFit,
    StandardForm,
)

_TIGHTEST_STARTS = 5
_LEVERAGE_DIRECTIONS = 24
_CENTRAL_SHARE, _ILL_FITTED_SHARE = 0.7, 0.6
# The narrow corner, as a share of the efficient one.
_NARROW = 0.7
# Where the starts reach this many fixed points there are likely more, near the tightest.
_RUGGED, _NEARBY_STARTS = 3, 20
# So there are with fewer rows than this for each term. Tuned on the classic data sets.
_FEW_ROWS_PER_TERM = 5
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
    found = found._replace(loss=found.loss or loss)
    best = _determined(standard, found._replace(rivals=()), _finish)
    if not np.count_nonzero(best.scale):
        return best
    rivals = []
    for rival in (*found.rivals, *_minority(standard.sample(), best, search, loss)):
        for part in parts_where(rival.scale < np.inf):
            near = _determined(standard.at(part), rival.at(part), _approach)
            rivals.append(rival.moved(part, near))
    return best._replace(rivals=_distinct(standard.sample(), best, rivals, loss) if rivals else ())


def _finish(standard: StandardForm, fit: StandardFit) -> StandardFit:
    assert fit.loss is not None
    return finish(standard, fit.coef, fit.loss)


def _approach(standard: StandardForm, fit: StandardFit) -> StandardFit:
    return approach(standard, fit.coef, fit)


def _determined(
    standard: StandardForm,
    start: StandardFit,
    iterate: Callable[[StandardForm, StandardFit], StandardFit],
) -> StandardFit:
    """Iterate on all rows, to a fit that the rows which it accepts determine."""
    fits = start.moved(ALL, iterate(standard, start))
    for k in slices_where(may_be_open(standard, fits)):
        own, found, tries = standard.at(k), fits.at(k), standard.size
        while found.scale > 0 and (better := determined_start(own, found)) is not None:
            if not tries:
                found = found._replace(converged=False)
                break
            found, tries = iterate(own, start.at(k)._replace(coef=better)), tries - 1
        fits = fits.moved(k, found)
    return fits


def _minority(
    sample: StandardForm,
    best: StandardFit,
    search: Callable[[StandardForm], StandardFit],
    loss: Loss,
) -> list[StandardFit]:
    """Return the fit to the rejected rows, if they are many and it is tighter than the best.

    A fixed point fits half of the rows, so it takes a search of its own to see a large minority.
    """
    is_rejected = ~best.accepts(sample.residuals(best.coef))
    are_many = is_rejected.sum(axis=-1) > max(_MINORITY * sample.count, 2 * sample.size + 2)
    if not are_many.any():
        return []
    found = StandardFit(best.coef, best.scale, loss=loss)
    for part, rejected in sample.on_marked(is_rejected, are_many & (best.scale > 0)):
        found = found.moved(part, search(rejected))
    is_tighter = (found.scale > 0) & (found.scale < best.scale)
    return [found._replace(scale=np.where(is_tighter, found.scale, np.inf)[()])]


def _distinct(
    sample: StandardForm, best: StandardFit, rivals: list[StandardFit], loss: Loss
) -> tuple[StandardFit, ...]:
    """Keep the rivals that are still apart after iterating on all rows, tightest first."""
    rows = [(fit.coef, fit.scale, sample.residuals(fit.coef)) for fit in (best, *rivals)]
    coef, scales, residuals = (
        np.array(each).swapaxes(0, 1) if sample.is_stack else np.array([each])
        for each in zip(*rows, strict=True)
    )
    order = np.zeros(scales.shape, np.intp)
    order[:, 1:] = 1 + scales[:, 1:].argsort(kind="stable")
    points = Points(coef, scales, np.full(scales.shape, loss.corner), residuals)
    kept = _as_fits(selection.distinct(points.pick((np.arange(len(order))[:, None], order))), loss)
    return kept if sample.is_stack else tuple(each.at(0) for each in kept)


def _as_fits(points: Points, loss: Loss) -> tuple[StandardFit, ...]:
    ranks = range(points.scale.shape[1])
    return tuple(StandardFit(points.coef[:, k], points.scale[:, k], loss=loss) for k in ranks)


def _search(whole: StandardForm, loss: Loss, subsets: int | None) -> StandardFit:
    standard, join = whole.sample().as_stack(), partial(np.concatenate, axis=1)
    candidates = Candidates.elemental(standard, subsets).with_refined()
    minimax, plain = candidates.minimax(), candidates.coef[:, :1]
    mp, cmp = minimax[:, :1], minimax[:, 1:2]
    tightest = candidates.coef[:, -_TIGHTEST_STARTS:]
    efficient = fixed_points(standard, loss, join([cmp, mp, plain, tightest]))
    pairs = []
    for rows in _telling_rows(candidates, efficient, cmp):
        some = standard.on_rows(rows)
        pair = join([Candidates(some, candidates.coef).tightest(1), nearly_l1(some)[:, None]])
        pairs.append(some.reweight_all(pair, loss, tolerance=1e-2, steps=10)[0])
    # A cluster at low leverage inflates the scale until the efficient weights take it in, and then
    # no efficient fixed point resists it. One with a narrower corner still may.
    # Outliers bias the CMP a little and least squares a lot, so the truth may lie beyond the CMP.
    starts = join([cmp + (cmp - plain) / 2, cmp, *(pair[:, 1:] for pair in pairs)])
    narrow = fixed_points(standard, Loss("bisquare", _NARROW * loss.corner), starts)
    is_used = join([np.ones((len(cmp), 2 * len(pairs)), bool), narrow.is_present])
    efficient = fixed_points(standard, loss, join([*pairs, narrow.coef]), is_used, efficient)
    efficient = _with_nearby(standard, efficient, loss, subsets)
    best = selection.choose(efficient, narrow)
    rivals = _as_fits(selection.contenders(best, efficient), loss)
    found = StandardFit(
        best.coef, best.scale, True, Loss("bisquare", best.corner), cmp[:, 0], rivals
    )
    return found if whole.is_stack else found.at(0)


def _with_nearby(standard: StandardForm, points: Points, loss: Loss, subsets: int | None) -> Points:
    """Where there may be many fixed points, also start from subsets of the tightest one's rows."""
    is_short = standard.count < _FEW_ROWS_PER_TERM * standard.size
    is_rugged = (is_short | (points.is_present.sum(axis=1) >= _RUGGED)) & (points.scale[:, 0] > 0)
    if not is_rugged.any():
        return points
    starts = np.zeros((len(is_rugged), _NEARBY_STARTS, standard.size))
    is_used = np.zeros(starts.shape[:2], bool)
    for part, accepted in standard.on_marked(points.pick(np.s_[:, 0]).accepts, is_rugged):
        nearby = Candidates(standard.at(part), Candidates.elemental(accepted, subsets).coef)
        found = nearby.tightest(_NEARBY_STARTS)
        starts[part, : found.shape[1]], is_used[part, : found.shape[1]] = found, True
    return fixed_points(standard, loss, starts, is_used, points)


def _telling_rows(candidates: Candidates, points: Points, cmp: Matrix) -> list[Indices]:
    """Pick sets of rows that leave out a tight cluster, which every start so far may have fitted.

    One set has the rows of least leverage, and one those that the tightest fit misses most.
    """
    standard, tightest = candidates.standard, points.residuals[:, 0]
    others = [candidates.coef[:, :_LEVERAGE_DIRECTIONS], points.coef[:, 1:], cmp]
    directions = points.coef[:, :1] - np.concatenate(others, axis=1)
    projections = standard.fitted(directions).reshape(-1, standard.count)
    medians, mads = kernels.selection.medians_and_mads(projections)
    mads[mads <= standard.floor.repeat(directions.shape[1])] = np.inf
    projections -= medians[:, None]
    projections *= 1 / mads[:, None]
    leverage = (
        np.abs(projections, out=projections).reshape(len(cmp), -1, standard.count).max(axis=1)
    )
    keys = ((leverage, _CENTRAL_SHARE), (-np.abs(tightest), _ILL_FITTED_SHARE))
    sets = [key.argsort(kind="stable")[:, : int(share * standard.count)] for key, share in keys]
    return [rows for rows in sets if rows.shape[1] > standard.size + 1]
