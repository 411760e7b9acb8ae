"""Runs a regression method on a design matrix, and takes its solution back to the user's units."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from robust_accessor._checks import listing, picked
from robust_accessor._errors import ConvergenceWarning, DegenerateDataWarning, UnfitDataError
from robust_accessor._storage import Stored
from robust_accessor._threads import single_blas, spans
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.regression import covariance
from robust_accessor.estimators.regression.exact import on_plane, settle_exact_fit
from robust_accessor.estimators.regression.least_squares import reweighted
from robust_accessor.estimators.regression.problem import (
    MOST_STEPS,
    OUTLIER_SCALES,
    Loss,
    Problem,
    Solution,
)
from robust_accessor.estimators.regression.standard_form import standardise
from robust_accessor.estimators.standardize import BLOCK_ROWS, kernel_ready, median
from robust_accessor.estimators.table import Choice, Method

# Every subset costs the cube of the columns searched over. Factor columns are not among them.
_MOST_SEARCHED = 100
# A residual beyond this many units may be that of a row which was drawn in.
_SHRUNK = 1e12


@dataclass(frozen=True, eq=False)
class RegressionFit(Stored):
    """A fitted regression.

    Attributes
    ----------
    params : ndarray
        The coefficients, NaN for a column that is collinear with earlier ones.
    scale : float
        The errors' robust standard deviation.
    resid, weights : ndarray
        Each row's residual, and the weight from 0 to 1 that the fit gives it.
    start : ndarray
        The initial estimate, or ``params`` if the method has none.
    converged : bool
    """

    params: Vector
    scale: float
    resid: Vector
    weights: Vector
    start: Vector
    converged: bool
    _cov_root: Matrix | None
    _corner: float | None
    _rsquared: float
    _start_gap: float
    _has_constant: bool
    _is_tied: bool

    @property
    def _rank(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.params)))

    def _problems(self, terms: Sequence[Any], response: Any) -> list[Warning]:
        """Describe what the user should know, in terms of the columns' names."""
        problems: list[Warning] = []
        if aliased := picked(terms, np.isnan(self.params)):
            message = f"{listing(aliased)} cannot be estimated: constant, empty or collinear with "
            problems.append(DegenerateDataWarning(f"{message}earlier terms. The result is NaN."))
        if self.scale == 0:
            cause = (
                f"more than half of the values of {response!r} are tied"
                if self._is_tied
                else f"{response!r} is an exact linear function of the terms on most rows"
            )
            effect = "the fit is exact there, its scale is 0, and any other row is an outlier"
            problems.append(DegenerateDataWarning(f"{cause}, so {effect}."))
        if not self.converged:
            message = f"the fit of {response!r} did not converge within {MOST_STEPS} steps."
            problems.append(ConvergenceWarning(message))
        return problems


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
    remake_rows: Callable[[Mask], Matrix] | None = None,
) -> RegressionFit:
    """Fit finite rows with positive weights. A ``cov_type`` that has a formula is computed too.

    Given ``remake_rows``, the fit overwrites ``x`` to save memory, and calls that for rows of it.
    """
    require_rows(choice.method, *x.shape)
    with single_blas, np.errstate(over="ignore", under="ignore", invalid="ignore"):
        problem, form = standardise(x, y, weights, is_factor, choice, overwrite_x=bool(remake_rows))
        solution, is_tied = solve(problem, choice)
        residuals = problem.residuals(solution.coef)
        if solution.scale == 0:
            residuals[on_plane(problem, solution.coef)] = 0.0
        robustness = robustness_weights(residuals, solution)
        root = _covariance_root(problem, solution, residuals, robustness, cov_type, clusters)
        roots = np.ones(1) if weights is None else np.sqrt(weights) / form.scaling.root_weight
        has_constant = problem.has_intercept or _spans(problem, roots)
        params, unit = form.restore(solution.coef), form.unit
        start = solution.coef if solution.start is None else solution.start
        rsquared = _rsquared(problem, solution, residuals, robustness, roots * has_constant)
        _restore_residuals(residuals, unit / roots, remake_rows or x.__getitem__, y, params)
        return RegressionFit(
            params=params,
            scale=float(solution.scale * unit * form.scaling.root_weight),
            resid=residuals,
            weights=robustness,
            start=form.restore(start),
            converged=solution.converged,
            _cov_root=None if root is None else form.restore_root(root),
            _corner=solution.loss.corner if solution.loss else None,
            _rsquared=rsquared,
            _start_gap=_start_gap(problem, solution, start),
            _has_constant=has_constant,
            _is_tied=is_tied,
        )


def solve(problem: Problem, choice: Choice) -> tuple[Solution, bool]:
    """Run the method, and tell whether ties in the response made the fit exact."""
    method = choice.method
    if problem.size == 0:
        raise UnfitDataError("every term is zero on these rows, so there is nothing to fit.")
    if "subsets" in method.options and problem.size - problem.factors > _MOST_SEARCHED:
        raise ValueError(
            f"regression method {method.name!r} takes at most {_MOST_SEARCHED} continuous terms, "
            f"and there are {problem.size - problem.factors}. Methods that can: 'huber', 'ols'."
        )
    solution = method.run(problem, choice.options)
    if choice.options.get("reweight"):
        solution = reweighted(problem, solution)
    is_tied = bool(method.breakdown == 0.5 and 2 * np.count_nonzero(problem.y) < len(problem.y))
    return settle_exact_fit(problem, solution, is_tied=is_tied)


def robustness_weights(residuals: Vector, solution: Solution) -> Vector:
    """Return an M-estimate's weights. Other fits accept or reject each row."""
    if solution.loss and solution.scale:
        return solution.loss.weights(residuals, solution.scale)
    return (np.abs(residuals) <= OUTLIER_SCALES * solution.scale) * 1.0


def _covariance_root(
    problem: Problem,
    solution: Solution,
    residuals: Vector,
    weights: Vector,
    cov_type: str | None,
    clusters: Indices | None,
) -> Matrix | None:
    if cov_type in (None, "bootstrap"):
        return None
    if solution.scale == 0 or solution.loss is None:
        return np.zeros((problem.size, problem.size))
    if cov_type == "asymptotic":
        parts = (
            covariance.moments(
                kernel_ready(problem.columns[:, b]), residuals[b], weights[b], solution.loss
            )
            for b in spans(len(residuals), BLOCK_ROWS)
        )
        return reduce(operator.add, parts).asymptotic_root()
    if clusters is None:
        return covariance.sandwich_root(problem, residuals, weights, solution.loss, str(cov_type))
    if clusters.max() == 0:
        raise UnfitDataError("cov_type='cluster' needs at least 2 clusters, and there is 1.")
    return covariance.cluster_root(problem, residuals, weights, solution.loss, clusters)


def _restore_residuals(
    residuals: Vector, unit: Vector, rows_of_x: Callable[[Mask], Matrix], y: Vector, params: Vector
) -> None:
    """Restore the unit in place, and recompute rows so huge that the standard form shrank them."""
    huge = (residuals > _SHRUNK) | (residuals < -_SHRUNK)
    residuals *= unit
    if huge.any():
        direct = y[huge] - rows_of_x(huge) @ np.nan_to_num(params)
        residuals[huge] = np.where(np.isnan(direct), residuals[huge], direct)


def _spans(problem: Problem, column: Vector) -> bool:
    """Tell whether the columns add up to a constant, as all the dummies of a factor do."""
    constant = replace(problem, y=column * np.ones(len(problem.y)))
    misses = constant.residuals(constant.least_squares(problem.caution)) * problem.caution
    return bool(np.abs(misses).max() < 1e-8)


def _rsquared(
    problem: Problem, solution: Solution, residuals: Vector, weights: Vector, constant: Vector
) -> float:
    """Return the weighted R-squared of Renaud and Victoria-Feser (2010)."""
    blocks, constant = spans(len(weights), BLOCK_ROWS), np.broadcast_to(constant, weights.shape)

    def fitted(rows: slice) -> Vector:
        return np.where(weights[rows] > 0, problem.y[rows] - residuals[rows], 0.0)

    def total(term: Callable[[slice], Vector]) -> float:
        return sum(np.dot(weights[rows], term(rows)) for rows in blocks)

    mean = 0.0
    if constant[0]:
        mean = total(lambda b: constant[b] * fitted(b)) / total(lambda b: constant[b] ** 2)
    explained = total(lambda b: (fitted(b) - mean * constant[b]) ** 2)
    unexplained = total(lambda b: residuals[b] ** 2) * shrinkage(solution.loss)
    is_varying = explained + unexplained > len(weights) * problem.floor**2
    return float(explained / (explained + unexplained)) if is_varying else np.nan


@lru_cache
def shrinkage(loss: Loss | None) -> float:
    """Return what makes the weighted mean square of normal residuals 1."""
    grid = np.linspace(-8, 8, 3200)
    weights = loss.weights(grid, 1.0) if loss else np.abs(grid) <= OUTLIER_SCALES
    mass = weights * np.exp(-(grid**2) / 2)
    return float(mass.sum() / (mass @ grid**2))


def _start_gap(problem: Problem, solution: Solution, start: Vector) -> float:
    """Return the median distance between the fitted values and the start's, in scales."""
    if solution.scale == 0 or solution.start is None:
        return np.nan
    moves = np.abs((solution.coef - start) @ problem.columns[:, problem.searched])
    return median(moves) / solution.scale
