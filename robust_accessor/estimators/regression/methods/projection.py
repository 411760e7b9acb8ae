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

from functools import partial

import numpy as np

from robust_accessor import _normal, kernels
from robust_accessor._types import Indices, Matrix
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
# The shares of the rows in the two subsets of ``_rows_without_clusters``.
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
    pairs = []
    for rows in _rows_without_clusters(candidates, efficient, cmp):
        some = standard.on_rows(rows)
        pair = join(
            [Candidates(some, candidates.coef).smallest_scales(1), nearly_l1(some)[:, None]]
        )
        pairs.append(some.irls_from_each(pair, loss, tolerance=1e-2, steps=10)[0])
    # A cluster at low leverage inflates the scale until the efficient weights take it in, and then
    # no efficient fixed point resists it. One with a smaller tuning constant still may.
    # Outliers bias the CMP a little and least squares a lot, so the truth may lie beyond the CMP.
    starts = join([cmp + (cmp - ols) / 2, cmp, *(pair[:, 1:] for pair in pairs)])
    narrow = fixed_points(standard, Loss("bisquare", _NARROW * loss.tuning), starts)
    is_used = join([np.ones((len(cmp), 2 * len(pairs)), bool), narrow.is_present])
    efficient = fixed_points(standard, loss, join([*pairs, narrow.coef]), is_used, efficient)
    efficient = _with_nearby(standard, efficient, loss, subsets)
    best = selection.choose(efficient, narrow)
    rivals = contenders(best, efficient, loss)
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
    for part, accepted in standard.on_marked(points.pick(np.s_[:, 0]).accepts, has_many):
        nearby = Candidates(standard.at(part), Candidates.elemental(accepted, subsets).coef)
        found = nearby.smallest_scales(_NEARBY_STARTS)
        starts[part, : found.shape[1]], is_used[part, : found.shape[1]] = found, True
    return fixed_points(standard, loss, starts, is_used, points)


def _rows_without_clusters(candidates: Candidates, points: Points, cmp: Matrix) -> list[Indices]:
    """Pick sets of rows that leave out a tight cluster, which every start so far may have fitted.

    One set has the rows of least leverage, and one those that the first fit misses most.
    """
    standard, residuals = candidates.standard, points.residuals[:, 0]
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
    keys = ((leverage, _CENTRAL_SHARE), (-np.abs(residuals), _ILL_FITTED_SHARE))
    sets = [key.argsort(kind="stable")[:, : int(share * standard.count)] for key, share in keys]
    return [rows for rows in sets if rows.shape[1] > standard.size + 1]
