"""The default regression: the projection criterion, applied to fits that are already efficient.

Remark 6.1 of Maronna and Yohai (1993) allows any equivariant set of candidates. Here they are
the fixed points of a bisquare M-estimator and its scale. A fixed point does not depend on the
start that led to it, which is what makes the answer the same for every seed.
"""

from functools import partial

import numpy as np

from robust_accessor import _normal, kernels
from robust_accessor._types import Indices, Vector
from robust_accessor.estimators.linear.candidates import Candidates
from robust_accessor.estimators.linear.factors import nearly_l1, search_around_factors
from robust_accessor.estimators.linear.fixed_points import FixedPoints
from robust_accessor.estimators.linear.newton import finish
from robust_accessor.estimators.linear.standard_form import Loss, StandardFit, StandardForm

_TIGHTEST_STARTS = 5
_LEVERAGE_DIRECTIONS = 24
_CENTRAL_SHARE, _ILL_FITTED_SHARE = 0.7, 0.6


def projection(
    standard: StandardForm, *, efficiency: float = 0.85, subsets: int | None = None
) -> StandardFit:
    """Return the bisquare fixed point whose residuals are least correlated with any direction."""
    loss = Loss("bisquare", _normal.bisquare_corner(efficiency))
    search = partial(_search, loss=loss, subsets=subsets)
    found = search_around_factors(standard, search, even_few=True)
    return finish(standard, found.coef, found.loss or loss)._replace(start=found.start)


def _search(whole: StandardForm, loss: Loss, subsets: int | None) -> StandardFit:
    standard = whole.sample()
    candidates = Candidates.elemental(standard, subsets).with_refined()
    mp, cmp, _ = candidates.minimax()
    points = FixedPoints(standard, loss)
    points.add([cmp, mp, candidates.coef[0], *candidates.coef[-_TIGHTEST_STARTS:]])
    starts = [cmp]
    for rows in _telling_rows(candidates, points, standard.residuals(cmp)):
        part = standard.on_rows(rows)
        pair = [*Candidates(part, candidates.coef).tightest(1), nearly_l1(part)]
        starts.extend(part.reweight_all(pair, loss, tolerance=1e-2, steps=10)[0])
    # Outliers bias the CMP a little and least squares a lot, so the truth may lie beyond the CMP.
    beyond = cmp + (cmp - candidates.coef[0]) / 2
    points.add(starts[1:], cautiously=[beyond, *starts[::2]])
    return points.least_correlated()._replace(start=cmp)


def _telling_rows(candidates: Candidates, points: FixedPoints, cmp: Vector) -> list[Indices]:
    """Pick sets of rows that leave out a tight cluster, which every start so far may have fitted.

    One set has the rows of least leverage, and one those that the tightest fit misses most.
    """
    standard, tightest = candidates.standard, points.tightest_residuals()
    drawn = standard.residuals(candidates.coef[:_LEVERAGE_DIRECTIONS])
    projections = np.concatenate([drawn, [*points.residuals, cmp]]) - tightest
    medians, mads = kernels.selection.medians_and_mads(projections)
    mads[mads <= standard.floor] = np.inf
    leverage = (np.abs(projections - medians[:, None]) / mads[:, None]).max(axis=0)
    keys = ((leverage, _CENTRAL_SHARE), (-np.abs(tightest), _ILL_FITTED_SHARE))
    sets = [key.argsort(kind="stable")[: int(share * len(key))] for key, share in keys]
    return [rows for rows in sets if len(rows) > standard.size + 1]
