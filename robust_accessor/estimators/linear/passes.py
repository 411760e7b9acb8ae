"""The default regression on rows that do not fit in memory: a search, then passes of sums."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from robust_accessor._threads import single_blas
from robust_accessor._types import Mask, Vector
from robust_accessor.estimators.common.rows import Rows
from robust_accessor.estimators.linear import representative
from robust_accessor.estimators.linear.covariance import Moments, WeightedRows
from robust_accessor.estimators.linear.errors import AUTOMATIC, ErrorSums
from robust_accessor.estimators.linear.fit import error_fields, fit_design
from robust_accessor.estimators.linear.lead import Lead
from robust_accessor.estimators.linear.measures import shrinkage
from robust_accessor.estimators.linear.newton import Equations
from robust_accessor.estimators.linear.record import LinearFit
from robust_accessor.estimators.linear.standard_form import OUTLIER_SCALES, StandardFit
from robust_accessor.estimators.linear.standardize import Standardizer, standardize
from robust_accessor.estimators.linear.streamed import Block, Part, StreamedFit
from robust_accessor.estimators.linear.summable import Summable
from robust_accessor.estimators.linear.variances import Spreads
from robust_accessor.estimators.methods import Choice

_MOST_PASSES, _MOST_PLANES = 50, 4
# The passes end when the fit, and the scale, have less than this many standard errors to go.
_TOLERANCE = 0.01
# Like ``Rows.total``, with each part handed over as its columns.
AddUp = Callable[[Callable[[Part], Any]], Any]


def fit_in_passes(
    rows: Rows,
    add_up: AddUp,
    is_factor: Mask,
    choice: Choice,
    cov_type: str = AUTOMATIC,
    lead: Lead | None = None,
) -> tuple[LinearFit, int]:
    """Fit rows whose last column is the response. Returns the fit and the count of outliers.

    The sample at hand chooses the fixed point and its rivals, and Newton's method moves that point
    to the one of all rows. The errors are for independent rows, and a sandwich takes one more pass.
    A ``lead`` saves the first pass, if it goes to the same fixed point.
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
        return _finished(rows, add_up, standardizer, fit, lead, cov_type)


def _standardizer(rows: Rows, is_factor: Mask, choice: Choice) -> Standardizer:
    return standardize(rows.at_hand[:, :-1], rows.at_hand[:, -1], None, is_factor, choice)[1]


def _finished(
    rows: Rows,
    add_up: AddUp,
    standardizer: Standardizer,
    on_sample: LinearFit,
    lead: Lead | None,
    cov_type: str,
) -> tuple[LinearFit, int]:
    def total(summarise: Callable[[Block], Any]) -> Any:
        return add_up(partial(at.summed, summarise))

    at, freedom = StreamedFit.of(standardizer, on_sample), rows.count - on_sample.rank
    step = lead and lead.step_near(on_sample, standardizer, len(rows.at_hand), freedom)
    step = step or total(Block.equations).step(at.fit, freedom)
    for _ in range(_MOST_PASSES - 1):
        at, before = at._replace(fit=step.fit), step.length
        sums: _Sums = total(_Sums.of)
        step = sums.equations.step(at.fit, freedom)
        if converged := step.is_last(before, _TOLERANCE):
            break
    assert at.fit.loss is not None
    errors = sums.errors.errors(cov_type, at.fit.loss, lambda each: total(partial(_of_rows, each)))
    fit = replace(
        on_sample,
        converged=converged,
        rsquared=_rsquared(step.fit, sums, on_sample.has_constant),
        **at._replace(fit=step.fit).in_user_units(),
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
    def of(cls, block: Block) -> "_Sums":
        sums, residuals = block.equations(), block.residuals
        weights, scores, slopes = block.derivatives
        moments = Moments(  # Not Moments.of, which would weigh the rows and sum their Gram again.
            len(weights),
            sums.weight,
            scores @ scores,
            slopes.sum(),
            slopes @ slopes,
            sums.information,
        )
        return cls(
            sums,
            ErrorSums(moments, Spreads.of(block.terms, residuals, block.scale)),
            block.columns @ weights,
            float(scores @ residuals),
            int(np.count_nonzero(np.abs(residuals) > OUTLIER_SCALES * block.scale)),
        )


def _of_rows(summarise: Callable[[WeightedRows], Any], block: Block) -> Any:
    weights = block.loss.weights(block.residuals, block.scale)
    return summarise(WeightedRows(block.columns, block.residuals, weights, block.scale, block.loss))


def _rsquared(solution: StandardFit, sums: _Sums, has_constant: bool) -> float:
    moments = sums.errors.moments
    explained = solution.coef @ moments.information @ solution.coef
    explained -= has_constant * (solution.coef @ sums.weighted_columns) ** 2 / moments.weight
    return float(explained / (explained + sums.weighted_squares * shrinkage(solution.loss)))
