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
from robust_accessor.estimators.common.rows import Summable
from robust_accessor.estimators.common.stacks import BySlice, parts_where
from robust_accessor.estimators.regression.design.standard_form import (
    Loss,
    StandardFit,
    StandardForm,
)
from robust_accessor.estimators.regression.inference import covariance
from robust_accessor.estimators.regression.inference.covariance import (
    Moments,
    SandwichSums,
    WeightedRows,
)
from robust_accessor.estimators.regression.inference.heteroscedasticity import Spreads

# The kind that is the sandwich if the residuals are heteroscedastic, and otherwise asymptotic.
AUTOMATIC = "auto"
FORMULAS = ("asymptotic", *covariance.SANDWICH_POWERS, "HAC", "cluster")

# The constant a of ``_test_dof``. tests/tuning/regression_errors.py fits it to the 1% and 5% points
# of t statistics in small normal samples.
_ROWS_SPENT = {"bisquare": 95.0, "huber": 5.5}


class Errors(NamedTuple):
    """A root of the covariance in standard form, its kind, and its degrees of freedom."""

    root: Matrix | None = None
    kind: BySlice = None
    dof: BySlice = None


@dataclass(frozen=True)
class ErrorSums(Summable):
    """The sums of the one pass that asymptotic errors need, and the test for heteroscedasticity."""

    moments: Moments
    spreads: Spreads

    @classmethod
    def of(cls, to_terms: Matrix, rows: WeightedRows) -> "ErrorSums":
        """Sum over these rows. The test is against the terms ``to_terms @ columns``."""
        terms = to_terms @ rows.design.columns
        spreads = Spreads.of(terms, rows.residuals, rows.scale, rows.design.term_sums)
        return cls(Moments.of(rows), spreads)

    def errors(
        self, kind: str, loss: Loss, total: Callable[[Callable[[WeightedRows], Any]], Any]
    ) -> Errors:
        """Return those for independent rows. A sandwich takes one more ``total`` over the rows."""
        if kind == AUTOMATIC:
            kind = "HC" if self.spreads.are_heteroscedastic() else "asymptotic"
        count, size, information = self.moments.count, self.moments.size, self.moments.information
        dof = _test_dof(count, size, loss)
        if kind == "asymptotic":
            return Errors(self.moments.asymptotic_root(), kind, dof)
        if loss.kind == "huber":  # Its asymptotic formula has the rows unweighted.
            information = total(WeightedRows.information)
        sums = total(partial(SandwichSums.of, kind, information.inverse_root()))
        factor = count / (count - size) if kind == "HC1" else 1.0
        if dof is not None:
            dof = np.minimum(dof, sums.dof(information))
        return Errors(sums.hessian.sandwich_root(sums.meat * factor), kind, dof)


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
    rows = WeightedRows(standard.design, residuals, weights, solution.scale, solution.loss)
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
    root, _, dof = sums.errors("asymptotic", rows.loss, total)
    needs_sandwich, dof = sums.spreads.are_heteroscedastic(), np.full(len(root), dof)
    for part in parts_where(needs_sandwich):
        total = partial(_total, rows.at(part))
        sums = total(partial(ErrorSums.of, to_terms[part][:, :0]))
        root[part], _, dof[part] = sums.errors("HC", rows.loss.at(part), total)
    return Errors(root, np.where(needs_sandwich, "HC", "asymptotic"), dof)


def _total(rows: WeightedRows, summarise: Callable[[WeightedRows], Any]) -> Any:
    def on_block(block: slice) -> Any:
        design = rows.design.on_rows(block)
        residuals, weights = rows.residuals[..., block], rows.weights[..., block]
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            return summarise(WeightedRows(design, residuals, weights, rows.scale, rows.loss))

    return reduce(operator.add, thread_map(on_block, spans(rows.weights.shape[-1], BLOCK_ROWS)))


def _serial_errors(rows: WeightedRows, lags: int) -> Errors:
    size, count = rows.design.columns.shape[-2:]
    if lags >= count:
        raise UnfitDataError(f"maxlags must be less than the {count} rows used; got {lags}.")
    dof = _test_dof(count, size, rows.loss)
    if dof is not None:
        # A variance from Bartlett's weights is as noisy as one from this many independent values.
        dof = np.minimum(dof, 1.5 * count / (lags + 1))
    return Errors(covariance.serial_root(rows, lags), "HAC", dof)


def _test_dof(count: float, size: int, loss: Loss) -> BySlice:
    """Return fewer degrees of freedom than least squares has, or None for least squares.

    In a small sample a robust fit may by chance find some rows that line up, and reject the rest.
    Its t statistic therefore has longer tails. With ``m = n - p`` and the tuning constant c, the
    degrees of freedom are ``min(m, 1 + m^2 / (m + a (p + 1) / c^2))``.
    """
    if loss.kind == "squares":
        return None
    spare, spent = count - size, _ROWS_SPENT[loss.kind] * (size + 1) / (loss.tuning * loss.tuning)
    return np.minimum(1 + spare**2 / (spare + spent), spare)
