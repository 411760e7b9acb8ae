"""The default regression on rows that do not fit in memory: a search, then passes of sums."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robust_accessor._threads import single_blas
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.rows import Rows
from robust_accessor.estimators.linear import covariance
from robust_accessor.estimators.linear.fit import fit_design, shrinkage, solve
from robust_accessor.estimators.linear.newton import Equations
from robust_accessor.estimators.linear.record import LinearFit
from robust_accessor.estimators.linear.standard_form import OUTLIER_SCALES, Loss, StandardFit
from robust_accessor.estimators.linear.standardize import Standardizer, standardize
from robust_accessor.estimators.methods import Choice

_MOST_PASSES = 50
# The passes end when a step moves the fit, and the scale, by less than this many standard errors.
_TOLERANCE = 0.02


@dataclass(frozen=True)
class _Sums(covariance.Summable):
    moments: covariance.Moments
    equations: Equations
    weighted_columns: Vector
    weighted_squares: float
    flagged: int


def fit_in_passes(rows: Rows, is_factor: Mask, choice: Choice) -> tuple[LinearFit, int]:
    """Fit rows whose last column is the response. Returns the fit and the count of outliers.

    The sample at hand chooses the fixed point, and Newton's method moves it to that of all rows.
    """
    x, y = rows.at_hand[:, :-1], rows.at_hand[:, -1]
    on_sample = fit_design(x, y, choice, is_factor=is_factor, cov_type="asymptotic")
    no_rows = {"resid": np.empty(0), "weights": np.empty(0)}
    if on_sample.scale == 0:
        flagged = rows.total(partial(_count_off_plane, np.nan_to_num(on_sample.params)))
        return replace(on_sample, **no_rows), flagged  # type: ignore[arg-type]
    with single_blas, np.errstate(over="ignore", under="ignore", invalid="ignore"):
        standard, standardizer = standardize(x, y, None, is_factor, choice)
        solution = solve(standard, choice)[0]
    assert solution.loss is not None
    for _ in range(_MOST_PASSES):
        sums: _Sums = rows.total(
            partial(_sum_up, standardizer, solution.coef, solution.scale, solution.loss)
        )
        solution = sums.equations.step(solution, sums.moments.count - standard.size, _TOLERANCE)
        if solution.converged:
            break
    fit = replace(
        on_sample,
        params=standardizer.restore(solution.coef),
        scale=float(solution.scale * standardizer.unit),
        converged=solution.converged,
        cov_root=standardizer.restore_root(sums.moments.asymptotic_root()),
        rsquared=_rsquared(solution, sums, on_sample.has_constant),
        **no_rows,  # type: ignore[arg-type]
    )
    return fit, sums.flagged


def _sum_up(
    standardizer: Standardizer, coef: Vector, scale: float, loss: Loss, part: Matrix
) -> _Sums:
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        table = standardizer.rows(part[:, :-1], part[:, -1], None)
        columns = table[:-1]
        residuals = table[-1] - coef @ columns
        weights = loss.weights(residuals, scale)
        return _Sums(
            moments=covariance.moments(columns, residuals, weights, loss),
            equations=Equations.of(columns, residuals, scale, loss),
            weighted_columns=columns @ weights,
            weighted_squares=float((weights * residuals) @ residuals),
            flagged=int(np.count_nonzero(np.abs(residuals) > OUTLIER_SCALES * scale)),
        )


def _rsquared(solution: StandardFit, sums: _Sums, has_constant: bool) -> float:
    explained = solution.coef @ sums.moments.information @ solution.coef
    explained -= has_constant * (solution.coef @ sums.weighted_columns) ** 2 / sums.moments.weight
    return float(explained / (explained + sums.weighted_squares * shrinkage(solution.loss)))


def _count_off_plane(params: Vector, part: Matrix) -> int:
    misses = np.abs(part[:, -1] - part[:, :-1] @ params)
    return int(np.count_nonzero(misses > 1e-9 * (np.abs(part[:, :-1]) @ np.abs(params))))
