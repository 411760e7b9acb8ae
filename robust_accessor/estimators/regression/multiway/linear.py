"""A linear M-estimate with fixed effects: a robust start, then IRLS on slopes and effects together.

The start is that of Maronna and Yohai's M-S estimator. The factors are taken out of the response
and the predictors robustly, the method searches what is left for the slopes, and the effects are
then fitted by L1. The scale is that of ``r / sqrt(1 - h)``, with h the hat value of the factors.

References
----------
Maronna and Yohai (2000). Robust regression with both continuous and categorical predictors. Journal
of Statistical Planning and Inference 89, 197-214.
"""

from collections.abc import Sequence

import numpy as np

from robust_accessor import _normal, kernels, theory
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._threads import single_blas
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.regression.design.standard_form import Loss
from robust_accessor.estimators.regression.fitting import fit_design
from robust_accessor.estimators.regression.inference.goodness_of_fit import consistency_factor
from robust_accessor.estimators.regression.linear_fit import LinearFit
from robust_accessor.estimators.regression.multiway.factors import Factors
from robust_accessor.estimators.regression.multiway.within import (
    EXACT,
    LARGEST_RESPONSE,
    ROUGH,
    Within,
    in_units,
)

METHODS = ("projection", "mm", "huber", "ols")
_SEARCHED_ROWS, _L1_STEPS, _PATIENT_STEPS, _MOST_STEPS = 20_000, 5, 40, 2000
# A scale under this many of the response's units is rounding error.
_FLOOR = 1e-9
# IRLS ends when the fitted values move by the first of these, in root mean square and in scales.
# Some small levels have a loss so flat that they never settle. So a long or large fit also ends at
# the second, once the slopes move by under that many standard errors.
_SETTLED, _NEARLY_SETTLED = 1e-7, 1e-3


def fit_linear(
    x: Matrix,
    y: Vector,
    factors: Factors,
    choice: Choice,
    *,
    weights: Vector | None,
    is_factor: Mask,
    cov_type: str,
    clusters: Sequence[Indices],
) -> tuple[LinearFit, list[Vector]]:
    """Fit ``y = x b + effects``. Returns the fit of the slopes, and each factor's effects."""
    is_robust = choice.method.name != "ols"
    weight_unit = 1.0 if weights is None else float(np.median(weights))
    prior = np.ones(len(y)) if weights is None else weights / weight_unit
    with single_blas, np.errstate(all="ignore"):
        within = Within.of(x, is_factor, factors, prior, is_robust=is_robust)
        scaled, (centre,), (unit,) = in_units(y[:, None], LARGEST_RESPONSE if is_robust else np.inf)
        response, roots = scaled[:, 0], np.sqrt(prior)
        if is_robust:
            start, loss = _start(within, response, choice)
            coef, scale, converged = _irls(within, response, roots, start, loss)
        else:
            start = coef = within.design.solve(response, prior, EXACT)
            squares = prior @ np.square(response - within.design.matrix @ coef)
            scale = np.sqrt(squares / (len(y) - within.size))
            loss, converged = Loss("squares"), True
        is_tied = bool(scale < _FLOOR and np.mean(response == 0) > 0.5)
        coef = coef * (not is_tied or not is_robust)  # The tied value itself is the exact fit.
        fitted = within.design.matrix @ coef
        residuals = (response - fitted) * roots
        params, effects = within.restore(coef * unit)
        effects[0] = effects[0] + centre
        resid = y - x @ np.nan_to_num(params) - factors.indicators @ np.concatenate(effects)
        if scale < _FLOOR:
            scale, is_on_plane = 0.0, np.abs(residuals) < 100 * _FLOOR
            resid[is_on_plane], robustness = 0.0, is_on_plane * 1.0
            root = np.zeros((len(params), 1))
        else:
            robustness = loss.weights(residuals, scale)
            psi, has_weight = robustness * residuals, robustness > 0
            spare = max(np.count_nonzero(has_weight) * (1 - within.size / len(y)), 1)
            variances = prior * has_weight * (psi @ psi) / spare
            hessian = prior * loss.psi_prime(robustness)
            root = unit * within.covariance_root(
                cov_type, hessian, psi * roots, variances, clusters
            )
        counted = prior * robustness
        explained = counted @ np.square(fitted - np.average(fitted, weights=counted))
        unexplained = robustness @ np.square(residuals) * consistency_factor(loss)
        fit = LinearFit(
            params=params,
            scale=float(scale * unit * np.sqrt(weight_unit)),
            resid=resid,
            weights=robustness,
            start=within.restore(start * unit)[0],
            converged=converged,
            cov_root=root,
            tuning=float(loss.tuning),
            rsquared=float(explained / (explained + unexplained)),
            start_gap=np.nan,
            has_constant=False,
            is_tied=is_tied,
            cov_type=cov_type,
            is_binary=is_robust and bool(np.isin(y, (0, 1)).all()),
        )
    return fit, effects


def _start(within: Within, y: Vector, choice: Choice) -> tuple[Vector, Loss]:
    """Return robust coefficients, and the loss to go on with."""
    options, is_searched = choice.options, ~within.is_dummy
    if choice.method.name == "huber":
        contamination = options["contamination"]
        loss = Loss("huber", theory.huber_k(contamination) if contamination else options["k"])
    else:
        loss = Loss("bisquare", _normal.bisquare_tuning(options["efficiency"]))
    rest, fits = within.centred(np.column_stack([y, within.scaled[:, is_searched]]))
    slopes = np.zeros(len(is_searched))
    if is_searched.any():
        rest = rest[:: len(y) // _SEARCHED_ROWS + 1]
        found = fit_design(np.column_stack([np.ones(len(rest)), rest[:, 1:]]), rest[:, 0], choice)
        slopes[is_searched] = np.nan_to_num(found.params[1:])
        # The default lowers its tuning constant where a cluster would pull the efficient fit away.
        loss = Loss(loss.kind, found.tuning or loss.tuning)
    target, coef = y - within.scaled @ slopes, fits[:, 0] - fits[:, 1:] @ slopes[is_searched]
    mean_log = np.inf
    for done in range(_PATIENT_STEPS):
        residuals = target - within.dummies.matrix @ coef
        least = max(np.quantile(sizes := np.abs(residuals), 0.75) / 5, _FLOOR / 100)
        # Where the noise is tiny beside the effects, the residuals take longer to stop shrinking.
        before, mean_log = mean_log, np.log(np.maximum(sizes, least)).mean()
        if done >= _L1_STEPS and mean_log > before - 0.01:
            break
        coef += within.dummies.solve(residuals, within.weights / np.maximum(sizes, least), ROUGH)
    effects, slopes[within.is_dummy] = np.split(coef, [len(within.means)])
    return within.coef_of(effects, slopes), loss


def _irls(
    within: Within, y: Vector, roots: Vector, coef: Vector, loss: Loss
) -> tuple[Vector, float, bool]:
    """Iterate, with a new scale at each step. Returns coefficients, scale and convergence."""
    design, count, scale = within.design, len(y), 0.0
    inflation, prior = 1 / np.sqrt(1 - within.factors.leverages()), roots * roots
    residuals = y - design.matrix @ coef
    for done in range(_MOST_STEPS):
        weighted = residuals * roots
        if loss.kind == "huber":
            scale = float(np.median(np.abs(weighted * inflation))) / NORMAL_MAD
        else:
            dof = count - len(within.basis)
            scale = kernels.irls.m_scale(weighted * inflation, float(dof), scale, _FLOOR)
        if scale < _FLOOR:
            return coef, 0.0, True
        weights = prior * loss.weights(weighted, scale)
        step = design.solve(residuals, weights, ROUGH)
        moves = design.matrix @ step
        coef, residuals = coef + step, residuals - moves
        moved = np.sqrt(weights @ np.square(moves) / count) / scale
        # The columns are orthonormal, so a slope's standard error is about one scale.
        of_slopes = np.linalg.norm(step[len(within.means) :]) / scale
        is_costly = done >= _PATIENT_STEPS or count > _SEARCHED_ROWS
        if moved < _SETTLED or (is_costly and max(moved, of_slopes) < _NEARLY_SETTLED):
            return coef, scale, True
    return coef, scale, False
