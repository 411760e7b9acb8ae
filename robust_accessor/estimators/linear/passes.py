"""The default regression on rows that do not fit in memory: a search, then passes of sums."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from robust_accessor import kernels
from robust_accessor._threads import single_blas, spans
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.rows import Rows
from robust_accessor.estimators.common.units import FAR
from robust_accessor.estimators.linear import representative
from robust_accessor.estimators.linear.covariance import Moments, WeightedRows
from robust_accessor.estimators.linear.errors import AUTOMATIC, ErrorSums
from robust_accessor.estimators.linear.fit import error_fields, fit_design
from robust_accessor.estimators.linear.measures import shrinkage
from robust_accessor.estimators.linear.newton import Equations
from robust_accessor.estimators.linear.record import LinearFit
from robust_accessor.estimators.linear.standard_form import OUTLIER_SCALES, Loss, StandardFit
from robust_accessor.estimators.linear.standardize import Standardizer, standardize
from robust_accessor.estimators.linear.summable import Summable
from robust_accessor.estimators.linear.variances import Spreads
from robust_accessor.estimators.methods import Choice

_MOST_PASSES, _MOST_PLANES = 50, 4
# The passes end when the fit, and the scale, have less than this many standard errors to go.
_TOLERANCE = 0.02
_BLOCK_ROWS = 8192

# Sums over some rows, which are also given as terms in robust units, to be overwritten.
_Summary = Callable[[WeightedRows, Matrix], Any]


def fit_in_passes(
    rows: Rows, is_factor: Mask, choice: Choice, cov_type: str = AUTOMATIC
) -> tuple[LinearFit, int]:
    """Fit rows whose last column is the response. Returns the fit and the count of outliers.

    The sample at hand chooses the fixed point and its rivals, and Newton's method moves that point
    to the one of all rows. The errors are for independent rows, and a sandwich takes one more pass.
    """
    with single_blas, np.errstate(over="ignore", under="ignore", invalid="ignore"):
        standardizer = _standardizer(rows, is_factor, choice)
        if len(standardizer.kept) < len(is_factor):
            rows = representative.with_true_rank(rows, standardizer.scaling, standardizer.kept)
        rows = representative.with_true_ties(rows)
        for _ in range(_MOST_PLANES):
            x, y = rows.at_hand[:, :-1], rows.at_hand[:, -1]
            fit = fit_design(x, y, choice, is_factor=is_factor, cov_type="asymptotic")
            fit = replace(fit, resid=np.empty(0), weights=np.empty(0))
            if fit.scale > 0:
                break
            holds = representative.Plane.of(rows.at_hand, fit.params).holds
            if 2 * (on_plane := representative.count_where(rows, holds)) > rows.count:
                kind = "asymptotic" if cov_type == AUTOMATIC else cov_type
                return replace(fit, cov_type=kind), rows.count - on_plane
            rows = representative.with_true_majority(rows, holds, on_plane)
        else:
            return replace(fit, converged=False), rows.count - on_plane
        if isinstance(rows, representative.Resampled):
            standardizer = _standardizer(rows, is_factor, choice)
        return _finished(rows, standardizer, fit, cov_type)


def _standardizer(rows: Rows, is_factor: Mask, choice: Choice) -> Standardizer:
    return standardize(rows.at_hand[:, :-1], rows.at_hand[:, -1], None, is_factor, choice)[1]


def _finished(
    rows: Rows, standardizer: Standardizer, on_sample: LinearFit, cov_type: str
) -> tuple[LinearFit, int]:
    def total(at: StandardFit, summarise: _Summary) -> Any:
        return rows.total(partial(_summarise_at, standardizer, at, summarise))

    loss, freedom = Loss("bisquare", on_sample.corner or np.inf), rows.count - on_sample.rank
    coef = _in_standard_form(standardizer, on_sample.params)
    at = StandardFit(coef, on_sample.scale / standardizer.unit, False, loss)
    solution, last_step = _stepped(total(at, _equations), at, freedom)
    for _ in range(_MOST_PASSES - 1):
        at = solution
        sums: _Sums = total(at, _Sums.of)
        solution, step = _stepped(sums.equations, at, freedom)
        # Steps that go on shrinking at this rate add up to step**2 / (last_step - step) more.
        if converged := step < _TOLERANCE or 2 * step**2 < _TOLERANCE * (last_step - step):
            break
        last_step = step
    errors = sums.errors.errors(cov_type, loss, lambda each: total(at, partial(_of_rows, each)))
    fit = replace(
        on_sample,
        params=standardizer.restore(solution.coef),
        scale=standardizer.restore_scale(solution.scale),
        converged=converged,
        rsquared=_rsquared(solution, sums, on_sample.has_constant),
        **error_fields(standardizer, errors, cov_type),
    )
    return fit, sums.flagged


@dataclass(frozen=True)
class _Sums(Summable):
    """What a pass that may be the last adds up."""

    equations: Equations
    errors: ErrorSums
    weighted_columns: Vector
    weighted_squares: float
    flagged: int

    @classmethod
    def of(cls, rows: WeightedRows, terms: Matrix) -> "_Sums":
        return cls(
            _equations(rows),
            ErrorSums(Moments.of(rows), Spreads.of(terms, rows.residuals, rows.scale)),
            rows.columns @ rows.weights,
            float(rows.scores @ rows.residuals),
            int(np.count_nonzero(np.abs(rows.residuals) > OUTLIER_SCALES * rows.scale)),
        )


def _equations(rows: WeightedRows, _: Matrix | None = None) -> Equations:
    return Equations(
        score=rows.columns @ rows.scores,
        information=kernels.linear.weighted_gram(rows.columns, rows.weights),
        curvature=kernels.linear.weighted_gram(rows.columns, rows.loss.slopes(rows.weights)),
        losses=np.array(kernels.reweighting.rho_sums(rows.residuals, rows.scale)),
    )


def _of_rows(summarise: Callable[[WeightedRows], Any], rows: WeightedRows, _: Matrix) -> Any:
    return summarise(rows)


def _summarise_at(
    standardizer: Standardizer, at: StandardFit, summarise: _Summary, part: Matrix
) -> Any:
    """Sum over a part in blocks, which share their scratch: fresh memory costs more than sums."""
    scratch = np.empty((2, part.shape[1] * min(len(part), _BLOCK_ROWS)))

    def on_block(block: slice) -> Any:
        assert at.loss is not None
        columns, y, terms = _standardized(standardizer, part[block], scratch)
        residuals = y - at.coef @ columns
        weights = at.loss.weights(residuals, at.scale)
        return summarise(WeightedRows(columns, residuals, weights, at.scale, at.loss), terms)

    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        return reduce(operator.add, map(on_block, spans(len(part), _BLOCK_ROWS) or [slice(0)]))


def _standardized(
    standardizer: Standardizer, rows: Matrix, scratch: Matrix
) -> tuple[Matrix, Vector, Matrix]:
    """Return the columns and response of ``standardizer.rows``, and the terms in robust units."""
    x, y, kept = standardizer.scaling.x, standardizer.scaling.y, standardizer.kept
    terms, columns = (
        each[: len(kept) * len(rows)].reshape(len(kept), len(rows)) for each in scratch
    )
    for term, j in zip(terms, kept, strict=True):
        np.subtract(rows[:, j], x.origin[j], out=term)
    terms /= x.unit[kept, None]
    response = y.deviations(rows[:, -1:])[:, 0] / y.unit
    reach = max(terms.max(initial=0), -terms.min(initial=0), np.abs(response).max(initial=0))
    if reach <= FAR and not x.tie.any():
        return np.matmul(standardizer.basis.T, terms, out=columns), response, terms
    table = standardizer.rows(rows[:, :-1], rows[:, -1], None)  # It mends ties and enormous rows.
    return table[:-1], table[-1], standardizer.to_terms @ table[:-1]


def _stepped(equations: Equations, at: StandardFit, freedom: int) -> tuple[StandardFit, float]:
    """Take Newton's step, and measure it in standard errors."""
    moved = equations.step(at, freedom, _TOLERANCE)
    shift, growth = (moved.coef - at.coef) / at.scale, np.log(moved.scale / at.scale)
    return moved, float(np.sqrt(shift @ equations.information @ shift + freedom * growth**2))


def _in_standard_form(standardizer: Standardizer, params: Vector) -> Vector:
    """Undo ``standardizer.restore``."""
    kept, size = standardizer.kept, len(standardizer.kept)
    jacobian = standardizer.restore_root(np.eye(size))[kept]
    sizes = np.abs(jacobian).max(axis=1)
    moves = (params - standardizer.restore(np.zeros(size)))[kept]
    return np.linalg.solve(jacobian / sizes[:, None], moves / sizes)


def _rsquared(solution: StandardFit, sums: _Sums, has_constant: bool) -> float:
    moments = sums.errors.moments
    explained = solution.coef @ moments.information @ solution.coef
    explained -= has_constant * (solution.coef @ sums.weighted_columns) ** 2 / moments.weight
    return float(explained / (explained + sums.weighted_squares * shrinkage(solution.loss)))
