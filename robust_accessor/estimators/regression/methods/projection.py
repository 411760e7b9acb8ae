"""The default regression: a choice by projections among fits that are already efficient.

The candidates are the solutions ``(b, s)`` of a bisquare M-estimator and its 50% M-scale:

    sum(psi(r / s) x) = 0,    sum(rho(r / s)) = (n - p) / 2,    r = y - X b.

Remark 6.1 of the paper allows any equivariant set of candidates. IRLS finds these from many
starts, and ``selection.choose`` picks one. A solution does not depend on the start that led to it,
so the answer is the same for nearly every seed. tests/reference/plain_regression.py has the same
algorithm for one small sample.

References
----------
Maronna and Yohai (1993). Bias-robust estimates of regression based on projections.
Ann. Statist. 21, 965-990.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from robust_accessor import _normal
from robust_accessor._types import Matrix
from robust_accessor.estimators.common.stacks import Part, Stack, parts_where
from robust_accessor.estimators.regression.design.standard_form import (
    Loss,
    StandardFit,
    StandardForm,
)
from robust_accessor.estimators.regression.search import selection
from robust_accessor.estimators.regression.search.candidates import REFINED, Candidates
from robust_accessor.estimators.regression.search.factors import nearly_l1, search_around_factors
from robust_accessor.estimators.regression.search.fixed_points import Points, fixed_points
from robust_accessor.estimators.regression.search.identification import identified
from robust_accessor.estimators.regression.search.newton import finish
from robust_accessor.estimators.regression.search.rivals import contenders, rivals_of

# tests/tuning/regression_search.py shows what each of these is worth.
# A row's outlyingness among the predictors is its largest along about this many directions.
_LEVERAGE_DIRECTIONS = 24
# The shares of the rows in the two subsets of ``_without_clusters``.
_CENTRAL_SHARE, _ILL_FITTED_SHARE = 0.7, 0.6
# The narrow bisquare has this share of the efficient one's tuning constant.
_NARROW = 0.7
# The loss often has more local minima once this many are found, or with fewer rows per term than
# this. Further starts are then drawn near the best one.
_MANY_MINIMA, _FEW_ROWS_PER_TERM, _NEARBY_STARTS = 3, 5, 20


def projection(
    standard: StandardForm, *, efficiency: float = 0.85, subsets: int | None = None
) -> StandardFit:
    """Return the solution of smallest scale that does not rest on a cluster, with its rivals."""
    loss = Loss("bisquare", _normal.bisquare_tuning(efficiency))
    search = partial(
        search_around_factors, search=partial(_search, loss=loss, subsets=subsets), even_few=True
    )
    found = search(standard)
    best = identified(standard, found._replace(loss=found.loss or loss, rivals=()), _finish)
    if not np.count_nonzero(best.scale):
        return best
    return best._replace(rivals=rivals_of(standard, best, found.rivals, search, loss))


def _finish(standard: StandardForm, fit: StandardFit) -> StandardFit:
    assert fit.loss is not None
    return finish(standard, fit.coef, fit.loss)


def _search(whole: StandardForm, loss: Loss, subsets: int | None) -> StandardFit:
    standard, join = whole.sample().as_stack(), partial(np.concatenate, axis=1)
    candidates = Candidates.elemental(standard, subsets).with_refined()
    minimax, ols = candidates.minimax(), candidates.coef[:, :1]
    mp, cmp, refined = minimax[:, :1], minimax[:, 1:2], candidates.coef[:, -REFINED:]
    efficient = fixed_points(standard, loss, join([cmp, mp, ols, refined]))
    pairs = np.zeros((len(cmp), 2, 2, standard.size))
    has_pair = np.zeros(pairs.shape[:2], bool)
    for k, part, some in _without_clusters(candidates, efficient, cmp):
        smallest = Candidates(some, candidates.coef[part]).smallest_scales(1)
        pair = join([smallest, nearly_l1(some)[:, None]])
        pairs[:, k][part] = some.irls_from_each(pair, loss, tolerance=1e-2, steps=10)[0]
        has_pair[:, k][part] = True
    # A cluster at low leverage inflates the scale until the efficient weights take it in, and then
    # no efficient fixed point resists it. One with a smaller tuning constant still may.
    # Outliers bias the CMP a little and least squares a lot, so the truth may lie beyond the CMP.
    starts = join([cmp + (cmp - ols) / 2, cmp, pairs[:, :, 1]])
    is_used = join([np.ones((len(cmp), 2), bool), has_pair])
    narrow = fixed_points(standard, Loss("bisquare", _NARROW * loss.tuning), starts, is_used)
    starts = join([pairs[:, 0], pairs[:, 1], narrow.coef])
    is_used = join([has_pair.repeat(2, axis=1), narrow.is_present])
    efficient = fixed_points(standard, loss, starts, is_used, efficient)
    efficient = _with_nearby(standard, efficient, loss, subsets)
    best = selection.choose(standard, efficient, narrow)
    rivals = contenders(standard, best, efficient, loss)
    found = StandardFit(
        best.coef, best.scale, True, Loss("bisquare", best.tuning), cmp[:, 0], rivals
    )
    return found if whole.is_stack else found.at(0)


def _with_nearby(standard: StandardForm, points: Points, loss: Loss, subsets: int | None) -> Points:
    """Where there may be many solutions, also start from subsets of the first's rows."""
    is_short = standard.count < _FEW_ROWS_PER_TERM * standard.size
    has_many = (is_short | (points.is_present.sum(axis=1) >= _MANY_MINIMA)) & (
        points.scale[:, 0] > 0
    )
    if not has_many.any():
        return points
    starts = np.zeros((len(has_many), _NEARBY_STARTS, standard.size))
    is_used = np.zeros(starts.shape[:2], bool)
    first = points.pick(np.s_[:, 0]).fit
    is_accepted = first.accepts(standard.residuals(first.coef), standard.slices)
    for part in parts_where(has_many):
        accepted = standard.on_marked(is_accepted, part)
        nearby = Candidates(standard.at(part), Candidates.elemental(accepted, subsets).coef)
        found = nearby.smallest_scales(_NEARBY_STARTS)
        starts[:, : found.shape[1]][part], is_used[:, : found.shape[1]][part] = found, True
    return fixed_points(standard, loss, starts, is_used, points)


def _without_clusters(
    candidates: Candidates, points: Points, cmp: Matrix
) -> Iterator[tuple[int, Part, StandardForm]]:
    """Pick two sets of rows that leave out a tight cluster, which every start may have fitted.

    The first has the rows of least leverage, and the second those that the first fit misses most.
    Each comes with the slices in which it is large enough to fit.
    """
    standard, slices = candidates.standard, candidates.standard.slices
    others = [candidates.coef[:, :_LEVERAGE_DIRECTIONS], points.coef[:, 1:], cmp]
    projections = standard.fitted(points.coef[:, :1] - np.concatenate(others, axis=1))
    medians, mads = slices.medians_and_mads(projections)
    mads[mads <= standard.floor[:, None]] = np.inf
    projections -= slices.by_row(medians)
    projections *= slices.by_row(1 / mads)
    leverage = np.abs(projections, out=projections).max(axis=0)
    misses = np.abs(standard.residuals(points.coef[:, 0]))
    for k, (key, share) in enumerate(((leverage, _CENTRAL_SHARE), (-misses, _ILL_FITTED_SHARE))):
        counts = (share * standard.count).astype(np.intp)
        for part in parts_where(counts > standard.size + 1):
            some, fewer = standard.at(part), Stack(counts[part])
            order = some.slices.order(key[slices.at(part)[1]])
            rows = order[fewer.places + fewer.by_row(some.slices.starts)]
            yield k, part, some.on_rows(rows, fewer)
