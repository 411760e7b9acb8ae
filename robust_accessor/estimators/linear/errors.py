"""Which covariance a fit gets, and the degrees of freedom of its tests."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import spans, thread_map
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS
from robust_accessor.estimators.common.stacks import BySlice, parts_where
from robust_accessor.estimators.linear import algebra, covariance
from robust_accessor.estimators.linear.covariance import Moments, SandwichSums, WeightedRows
from robust_accessor.estimators.linear.standard_form import Loss, StandardFit, StandardForm
from robust_accessor.estimators.linear.summable import Summable
from robust_accessor.estimators.linear.variances import Spreads, term_spreads

# The kind that is the sandwich if the residuals contradict equal variances, and else asymptotic.
AUTOMATIC = "auto"
FORMULAS = ("asymptotic", *covariance.SANDWICH_POWERS, "HAC", "cluster")

# What the weights cost a test in rows, for each coefficient, times the square of the corner. Fitted
# to the 1% and 5% points of t statistics on 5 to 30 normal rows with 2 to 8 coefficients.
_ROWS_SPENT = {"bisquare": 95.0, "huber": 5.5}


class Errors(NamedTuple):
    """A root of the covariance in standard form, its kind, and the freedom of its tests."""

    root: Matrix | None = None
    kind: BySlice = None
    freedom: BySlice = None


@dataclass(frozen=True)
class ErrorSums(Summable):
    """The sums of the one pass that asymptotic errors need, and the choice of the sandwich."""

    moments: Moments
    spreads: Spreads

    @classmethod
    def of(cls, to_terms: Matrix, rows: WeightedRows) -> "ErrorSums":
        """Sum over these rows. The variances are tested against ``to_terms @ columns``."""
        spreads = term_spreads(rows.columns, to_terms, rows.residuals, rows.scale)
        return cls(Moments.of(rows), spreads)

    def errors(
        self, kind: str, loss: Loss, total: Callable[[Callable[[WeightedRows], Any]], Any]
    ) -> Errors:
        """Return those for independent rows. A sandwich takes one more ``total`` over the rows."""
        if kind == AUTOMATIC:
            kind = "HC" if self.spreads.are_unequal() else "asymptotic"
        count, size, information = self.moments.count, self.moments.size, self.moments.information
        freedom = _test_freedom(count, size, loss)
        if kind == "asymptotic":
            return Errors(self.moments.asymptotic_root(), kind, freedom)
        if loss.kind == "huber":  # Its asymptotic formula has the rows unweighted.
            information = total(WeightedRows.information)
        sums = total(partial(SandwichSums.of, kind, algebra.inverse_root(information)))
        factor = count / (count - size) if kind == "HC1" else 1.0
        if freedom is not None:
            freedom = np.minimum(freedom, sums.freedom(information))
        return Errors(algebra.sandwich_root(sums.curvature, factor * sums.meat), kind, freedom)


def errors_in_memory(
    standard: StandardForm,
    solution: StandardFit,
    residuals: Vector,
    weights: Vector,
    *,
    kind: str | None,
    to_terms: Matrix,
    clusters: Indices | None,
    maxlags: int | None,
) -> Errors:
    """Return the errors of this kind, if a formula gives them. An exact fit comes alone."""
    if kind is None or kind == "bootstrap":
        return Errors()
    if solution.loss is None or not np.count_nonzero(solution.scale):
        zeros = np.broadcast_to(0.0, (*solution.coef.shape, standard.size))
        return Errors(zeros, "asymptotic" if kind == AUTOMATIC else kind)
    rows = WeightedRows(standard.columns, residuals, weights, solution.scale, solution.loss)
    if kind == "HAC":
        return _serial_errors(rows, math.isqrt(standard.count) // 2 if maxlags is None else maxlags)
    if clusters is not None:
        if clusters.max() == 0:
            raise UnfitDataError("cov_type='cluster' needs at least 2 clusters, and there is 1.")
        return Errors(covariance.cluster_root(rows, clusters), kind)
    total = partial(_total, rows)
    sums = total(partial(ErrorSums.of, to_terms if kind == AUTOMATIC else to_terms[..., :0, :]))
    if kind != AUTOMATIC or not standard.is_stack:
        return sums.errors(kind, rows.loss, total)
    root, _, freedom = sums.errors("asymptotic", rows.loss, total)
    is_unequal, freedom = sums.spreads.are_unequal(), np.full(len(root), freedom)
    for part in parts_where(is_unequal):
        total = partial(_total, rows.at(part))
        sums = total(partial(ErrorSums.of, to_terms[part][:, :0]))
        root[part], _, freedom[part] = sums.errors("HC", rows.loss.at(part), total)
    return Errors(root, np.where(is_unequal, "HC", "asymptotic"), freedom)


def _total(rows: WeightedRows, summarise: Callable[[WeightedRows], Any]) -> Any:
    def on_block(block: slice) -> Any:
        columns = algebra.block(rows.columns, block)
        residuals, weights = rows.residuals[..., block], rows.weights[..., block]
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            return summarise(WeightedRows(columns, residuals, weights, rows.scale, rows.loss))

    return reduce(operator.add, thread_map(on_block, spans(rows.weights.shape[-1], BLOCK_ROWS)))


def _serial_errors(rows: WeightedRows, lags: int) -> Errors:
    size, count = rows.columns.shape[-2:]
    if lags >= count:
        raise UnfitDataError(f"maxlags must be less than the {count} rows used; got {lags}.")
    freedom = _test_freedom(count, size, rows.loss)
    if freedom is not None:
        # A variance from Bartlett's weights is as noisy as one from this many independent values.
        freedom = np.minimum(freedom, 1.5 * count / (lags + 1))
    return Errors(covariance.serial_root(rows, lags), "HAC", freedom)


def _test_freedom(count: float, size: int, loss: Loss) -> BySlice:
    """Return fewer degrees of freedom than least squares has, or None for least squares.

    In a small sample a robust fit may by chance find some rows that line up, and reject the rest.
    Its t statistic therefore has longer tails.
    """
    if loss.kind == "squares":
        return None
    spare, spent = count - size, _ROWS_SPENT[loss.kind] * (size + 1) / (loss.corner * loss.corner)
    return np.minimum(1 + spare**2 / (spare + spent), spare)
