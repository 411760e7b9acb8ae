"""The default regression on rows that do not fit in memory: a search, then passes of sums."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from robust_accessor._threads import single_blas
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.rows import Rows
from robust_accessor.estimators.linear.covariance import WeightedRows
from robust_accessor.estimators.linear.errors import AUTOMATIC, ErrorSums
from robust_accessor.estimators.linear.fit import (
    error_fields,
    fit_design,
    restore_rival,
    shrinkage,
    solve,
)
from robust_accessor.estimators.linear.newton import Equations
from robust_accessor.estimators.linear.record import LinearFit
from robust_accessor.estimators.linear.standard_form import OUTLIER_SCALES, StandardFit
from robust_accessor.estimators.linear.standardize import Standardizer, standardize
from robust_accessor.estimators.linear.summable import Summable
from robust_accessor.estimators.methods import Choice

_MOST_PASSES = 50
# The passes end when a step moves the fit, and the scale, by less than this many standard errors.
_TOLERANCE = 0.02


@dataclass(frozen=True)
class _Sums(Summable):
    """What one pass adds up. The arrays have an entry for the fit and then for each rival."""

    errors: ErrorSums
    weighted_columns: Vector
    weighted_squares: float
    equations: "np.ndarray[Any, Any]"
    flagged: Vector


def fit_in_passes(
    rows: Rows, is_factor: Mask, choice: Choice, cov_type: str = AUTOMATIC
) -> tuple[LinearFit, int]:
    """Fit rows whose last column is the response. Returns the fit and the count of outliers.

    The sample at hand chooses the fixed point and its rivals, and Newton's method moves them to
    those of all rows. The errors are for independent rows, and a sandwich takes one more pass.
    """
    x, y = rows.at_hand[:, :-1], rows.at_hand[:, -1]
    on_sample = fit_design(x, y, choice, is_factor=is_factor, cov_type=cov_type)
    on_sample = replace(on_sample, resid=np.empty(0), weights=np.empty(0))
    if on_sample.scale == 0:
        return on_sample, rows.total(partial(_count_off_plane, np.nan_to_num(on_sample.params)))
    with single_blas, np.errstate(over="ignore", under="ignore", invalid="ignore"):
        standard, standardizer = standardize(x, y, None, is_factor, choice)
        solution = solve(standard, choice)[0]
    rivals = solution.rivals
    for _ in range(_MOST_PASSES):
        summed_at = solution
        sums: _Sums = rows.total(partial(_sum_up, standardizer, (solution, *rivals)))
        count, (own, *others) = sums.errors.moments.count, sums.equations
        solution = own.step(solution, count - standard.size, _TOLERANCE)
        rivals = tuple(e.step(at, None, _TOLERANCE) for e, at in zip(others, rivals, strict=True))
        if all(each.converged for each in (solution, *rivals)):
            break

    def total(summarise: Callable[[WeightedRows], Any]) -> Any:
        return rows.total(partial(_summarise_at, standardizer, summed_at, summarise))

    assert solution.loss is not None
    fit = replace(
        on_sample,
        params=standardizer.restore(solution.coef),
        scale=standardizer.restore_scale(solution.scale),
        converged=solution.converged,
        rsquared=_rsquared(solution, sums, on_sample.has_constant),
        rivals=tuple(map(partial(restore_rival, standardizer), rivals, sums.flagged[1:] / count)),
        **error_fields(standardizer, sums.errors.errors(cov_type, solution.loss, total), cov_type),
    )
    return fit, int(sums.flagged[0])


def _weighted(table: Matrix, at: StandardFit) -> WeightedRows:
    assert at.loss is not None
    residuals = table[-1] - at.coef @ table[:-1]
    weights = at.loss.weights(residuals, at.scale)
    return WeightedRows(table[:-1], residuals, weights, at.scale, at.loss)


def _summarise_at(
    standardizer: Standardizer,
    at: StandardFit,
    summarise: Callable[[WeightedRows], Any],
    part: Matrix,
) -> Any:
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        return summarise(_weighted(standardizer.rows(part[:, :-1], part[:, -1], None), at))


def _sum_up(standardizer: Standardizer, fits: Sequence[StandardFit], part: Matrix) -> _Sums:
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        table = standardizer.rows(part[:, :-1], part[:, -1], None)
        views = [_weighted(table, fit) for fit in fits]
        own = views[0]
        return _Sums(
            errors=ErrorSums.of(standardizer.to_terms, own),
            weighted_columns=own.columns @ own.weights,
            weighted_squares=float(own.scores @ own.residuals),
            equations=np.array(
                [Equations.of(v.columns, v.residuals, v.scale, v.loss) for v in views]
            ),
            flagged=np.array(
                [np.sum(np.abs(v.residuals) > OUTLIER_SCALES * v.scale) for v in views]
            ),
        )


def _rsquared(solution: StandardFit, sums: _Sums, has_constant: bool) -> float:
    moments = sums.errors.moments
    explained = solution.coef @ moments.information @ solution.coef
    explained -= has_constant * (solution.coef @ sums.weighted_columns) ** 2 / moments.weight
    return float(explained / (explained + sums.weighted_squares * shrinkage(solution.loss)))


def _count_off_plane(params: Vector, part: Matrix) -> int:
    misses = np.abs(part[:, -1] - part[:, :-1] @ params)
    return int(np.count_nonzero(misses > 1e-9 * (np.abs(part[:, :-1]) @ np.abs(params))))
