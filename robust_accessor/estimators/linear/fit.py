"""Runs a regression method on a design matrix, and takes its solution back to the user's units."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from robust_accessor import _normal
from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import single_blas, spans
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS, median
from robust_accessor.estimators.common.normal import truncation_factor
from robust_accessor.estimators.linear.errors import AUTOMATIC, Errors, errors_in_memory
from robust_accessor.estimators.linear.exact import on_plane, settle_exact_fit
from robust_accessor.estimators.linear.record import LinearFit, Rival
from robust_accessor.estimators.linear.standard_form import (
    OUTLIER_SCALES,
    Loss,
    StandardFit,
    StandardForm,
)
from robust_accessor.estimators.linear.standardize import Standardizer, standardize
from robust_accessor.estimators.methods import Choice, Method

# Every subset costs the cube of the columns searched over. Factor columns are not among them.
MOST_SEARCHED = 100
# A residual beyond this many units may be that of a row which was drawn in.
_SHRUNK = 1e12


def require_rows(method: Method, count: int, terms: int) -> None:
    """Refuse a design with too few rows for its terms."""
    needed = terms + (2 if method.breakdown else 1)
    if count < needed:
        raise UnfitDataError(
            f"method {method.name!r} needs at least {needed} complete rows for {terms} terms, "
            f"and there are {count}."
        )


def fit_design(
    x: Matrix,
    y: Vector,
    choice: Choice,
    *,
    weights: Vector | None = None,
    is_factor: Mask | None = None,
    cov_type: str | None = None,
    clusters: Indices | None = None,
    maxlags: int | None = None,
    remake_rows: Callable[[Mask], Matrix] | None = None,
    standardize: Callable[..., tuple[StandardForm, Standardizer]] = standardize,
) -> LinearFit:
    """Fit finite rows with positive weights. A ``cov_type`` that has a formula is computed too.

    Given ``remake_rows``, the fit overwrites ``x`` to save memory, and calls that for rows of it.
    """
    require_rows(choice.method, *x.shape)
    with single_blas, np.errstate(over="ignore", under="ignore", invalid="ignore"):
        standard, standardizer = standardize(
            x, y, weights, is_factor, choice, overwrite_x=bool(remake_rows)
        )
        solution, is_tied = solve(standard, choice)
        residuals = standard.residuals(solution.coef)
        if solution.scale == 0:
            residuals[on_plane(standard, solution.coef)] = 0.0
        robustness = robustness_weights(residuals, solution)
        errors = errors_in_memory(
            standard,
            solution,
            residuals,
            robustness,
            kind=cov_type,
            to_terms=standardizer.to_terms,
            clusters=clusters,
            maxlags=maxlags,
        )
        roots = (
            np.ones(1) if weights is None else np.sqrt(weights) / standardizer.scaling.root_weight
        )
        has_constant = standard.has_intercept or _spans(standard, roots)
        params, unit = standardizer.restore(solution.coef), standardizer.unit
        start = solution.coef if solution.start is None else solution.start
        rsquared = _rsquared(standard, solution, residuals, robustness, roots * has_constant)
        _restore_residuals(residuals, unit / roots, remake_rows or x.__getitem__, y, params)
        return LinearFit(
            params=params,
            scale=standardizer.restore_scale(solution.scale),
            resid=residuals,
            weights=robustness,
            start=standardizer.restore(start),
            converged=solution.converged,
            corner=solution.loss.corner if solution.loss else None,
            rsquared=rsquared,
            start_gap=_start_gap(standard, solution, start),
            has_constant=has_constant,
            is_tied=is_tied,
            is_yes_or_no=choice.method.name != "ols" and _is_yes_or_no(y),
            rivals=tuple(
                restore_rival(standardizer, each, _flagged_share(standard, each))
                for each in solution.rivals
            ),
            **error_fields(standardizer, errors, cov_type),
        )


def error_fields(standardizer: Standardizer, errors: Errors, asked: str | None) -> dict[str, Any]:
    """Return the fields of a ``LinearFit`` that hold these errors."""
    return {
        "cov_root": None if errors.root is None else standardizer.restore_root(errors.root),
        "cov_type": errors.kind,
        "df_inference": errors.freedom,
        "has_unequal_variances": asked == AUTOMATIC and errors.kind == "HC",
    }


def restore_rival(standardizer: Standardizer, rival: StandardFit, rejected: float) -> Rival:
    """Return a rival in the user's units."""
    return Rival(
        standardizer.restore(rival.coef), standardizer.restore_scale(rival.scale), rejected
    )


def solve(standard: StandardForm, choice: Choice) -> tuple[StandardFit, bool]:
    """Run the method, and tell whether ties in the response made the fit exact."""
    method = choice.method
    if standard.size == 0:
        raise UnfitDataError("every term is zero on these rows, so there is nothing to fit.")
    if "subsets" in method.options and standard.size - standard.factors > MOST_SEARCHED:
        raise ValueError(
            f"regression method {method.name!r} takes at most {MOST_SEARCHED} continuous terms, "
            f"and there are {standard.size - standard.factors}. Methods that can: 'huber', 'ols'."
        )
    solution = method.run(standard, choice.options)
    if choice.options.get("reweight"):
        solution = reweighted(standard, solution)
    is_tied = bool(method.breakdown == 0.5 and 2 * np.count_nonzero(standard.y) < len(standard.y))
    return settle_exact_fit(standard, solution, is_tied=is_tied)


def robustness_weights(residuals: Vector, solution: StandardFit) -> Vector:
    """Return an M-estimate's weights. Other fits accept or reject each row."""
    if solution.loss and solution.scale:
        return solution.loss.weights(residuals, solution.scale)
    return (np.abs(residuals) <= OUTLIER_SCALES * solution.scale) * 1.0


def _flagged_share(standard: StandardForm, fit: StandardFit) -> float:
    return float(np.mean(np.abs(standard.residuals(fit.coef)) > OUTLIER_SCALES * fit.scale))


def _is_yes_or_no(y: Vector) -> bool:
    return bool(y[0] in (0, 1) and 0 < np.count_nonzero(y) == np.count_nonzero(y == 1) < len(y))


def _restore_residuals(
    residuals: Vector, unit: Vector, rows_of_x: Callable[[Mask], Matrix], y: Vector, params: Vector
) -> None:
    """Restore the unit in place, and recompute rows so huge that the standard form shrank them."""
    huge = (residuals > _SHRUNK) | (residuals < -_SHRUNK)
    residuals *= unit
    if huge.any():
        direct = y[huge] - rows_of_x(huge) @ np.nan_to_num(params)
        residuals[huge] = np.where(np.isnan(direct), residuals[huge], direct)


def _spans(standard: StandardForm, column: Vector) -> bool:
    """Tell whether the columns add up to a constant, as all the dummies of a factor do."""
    constant = replace(standard, y=column * np.ones(len(standard.y)))
    misses = constant.residuals(constant.least_squares(standard.caution)) * standard.caution
    return bool(np.abs(misses).max() < 1e-8)


def _rsquared(
    standard: StandardForm,
    solution: StandardFit,
    residuals: Vector,
    weights: Vector,
    constant: Vector,
) -> float:
    """Return the weighted R-squared of Renaud and Victoria-Feser (2010)."""
    blocks, constant = spans(len(weights), BLOCK_ROWS), np.broadcast_to(constant, weights.shape)

    def fitted(rows: slice) -> Vector:
        return np.where(weights[rows] > 0, standard.y[rows] - residuals[rows], 0.0)

    def total(term: Callable[[slice], Vector]) -> float:
        return sum(np.dot(weights[rows], term(rows)) for rows in blocks)

    mean = 0.0
    if constant[0]:
        mean = total(lambda b: constant[b] * fitted(b)) / total(lambda b: constant[b] ** 2)
    explained = total(lambda b: (fitted(b) - mean * constant[b]) ** 2)
    unexplained = total(lambda b: residuals[b] ** 2) * shrinkage(solution.loss)
    is_varying = explained + unexplained > len(weights) * standard.floor**2
    return float(explained / (explained + unexplained)) if is_varying else np.nan


@lru_cache
def shrinkage(loss: Loss | None) -> float:
    """Return what makes the weighted mean square of normal residuals 1."""
    grid = np.linspace(-8, 8, 3200)
    weights = loss.weights(grid, 1.0) if loss else np.abs(grid) <= OUTLIER_SCALES
    mass = weights * np.exp(-(grid**2) / 2)
    return float(mass.sum() / (mass @ grid**2))


def _start_gap(standard: StandardForm, solution: StandardFit, start: Vector) -> float:
    """Return the median distance between the fitted values and the start's, in scales."""
    if solution.scale == 0 or solution.start is None:
        return np.nan
    moves = np.abs((solution.coef - start) @ standard.columns[:, standard.searched])
    return median(moves) / solution.scale


def reweighted(standard: StandardForm, raw: StandardFit) -> StandardFit:
    """Refit without the rows beyond 2.5 scales: Maronna and Yohai (1993), Section 7.2."""
    scale = standard.median_scale(raw.coef)
    if scale == 0:
        return raw._replace(scale=0.0, start=raw.coef)
    is_kept = np.abs(standard.residuals(raw.coef)) <= OUTLIER_SCALES * scale
    coef = standard.least_squares(is_kept * 1.0, start=raw.coef)
    squares = np.square(standard.residuals(coef)[is_kept]).sum()
    factor = truncation_factor(_normal.inside(OUTLIER_SCALES), 1)
    scale = float(np.sqrt(factor * squares / max(is_kept.sum() - standard.size, 1)))
    return StandardFit(
        coef, scale if scale >= standard.floor else 0.0, raw.converged, start=raw.coef
    )
