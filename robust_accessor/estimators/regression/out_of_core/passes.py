"""A bisquare regression on rows that do not fit in memory: a search, then passes of sums."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from robust_accessor._threads import single_blas
from robust_accessor._types import Mask, Vector
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.common.rows import Rows, Summable
from robust_accessor.estimators.regression.design.dense import DenseGram
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES, StandardFit
from robust_accessor.estimators.regression.design.standardize import Standardizer, standardize
from robust_accessor.estimators.regression.fitting import fit_design
from robust_accessor.estimators.regression.inference.covariance import Moments, WeightedRows
from robust_accessor.estimators.regression.inference.errors import AUTOMATIC, independent_errors
from robust_accessor.estimators.regression.inference.goodness_of_fit import consistency_factor
from robust_accessor.estimators.regression.inference.heteroscedasticity import Spreads
from robust_accessor.estimators.regression.linear_fit import LinearFit
from robust_accessor.estimators.regression.out_of_core import representative
from robust_accessor.estimators.regression.out_of_core.blocks import Block, Part, StreamedFit
from robust_accessor.estimators.regression.out_of_core.pilot import Lead, is_near
from robust_accessor.estimators.regression.scales.model import ScaleTerms
from robust_accessor.estimators.regression.search.newton import Equations, Step
from robust_accessor.estimators.regression.solved import error_fields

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
    scale_terms: ScaleTerms | None = None,
) -> tuple[LinearFit, int, int]:
    """Fit rows whose last column is the response. Also counts the rows flagged and rejected.

    The subsample chooses the fixed point, its rivals and any model of the scale, and Newton's
    method moves that point to the one of all rows. The errors are for independent rows, and a
    sandwich takes one more pass.
    A ``lead`` saves the first pass, if it goes to the same fixed point. For ``"minimax"`` the
    subsample's own fit and errors stand, if that point lies beyond their noise.
    """
    with single_blas, np.errstate(over="ignore", under="ignore", invalid="ignore"):
        standardizer = _standardizer(rows, is_factor, choice)
        if len(standardizer.kept) < len(is_factor):
            rows = representative.with_true_rank(rows, standardizer.scaling, standardizer.kept)
        rows = representative.with_true_ties(rows)
        for _ in range(_MOST_PLANES):
            x, y = rows.subsample[:, :-1], rows.subsample[:, -1]
            fit = fit_design(
                x, y, choice, is_factor=is_factor, cov_type="asymptotic", scale_terms=scale_terms
            )
            fit = replace(fit, resid=np.empty(0), weights=np.empty(0), relative_scales=None)
            if fit.scale > 0:
                break
            holds = representative.Plane.of(rows.subsample, fit.params).holds
            if 2 * (on_plane := representative.count_where(rows, holds)) > rows.count:
                kind = "asymptotic" if cov_type == AUTOMATIC else cov_type
                return replace(fit, cov_type=kind), rows.count - on_plane, rows.count - on_plane
            rows = representative.with_true_majority(rows, holds, on_plane)
        else:
            return replace(fit, converged=False), rows.count - on_plane, rows.count - on_plane
        if isinstance(rows, representative.Resampled):
            standardizer = _standardizer(rows, is_factor, choice)
        is_constrained = choice.method.name == "minimax"
        return _finished(rows, add_up, standardizer, fit, lead, cov_type, is_constrained)


def _standardizer(rows: Rows, is_factor: Mask, choice: Choice) -> Standardizer:
    return standardize(rows.subsample[:, :-1], rows.subsample[:, -1], None, is_factor, choice)[1]


def _finished(
    rows: Rows,
    add_up: AddUp,
    standardizer: Standardizer,
    on_sample: LinearFit,
    lead: Lead | None,
    cov_type: str,
    is_constrained: bool,
) -> tuple[LinearFit, int, int]:
    def total(summarise: Callable[[Block], Any]) -> Any:
        return add_up(partial(at.summed, summarise))

    at = StreamedFit.of(standardizer, on_sample)
    dof: int | None = rows.count - on_sample.rank
    step = None
    if on_sample.scale_model or is_constrained:  # The subsample's scales are held.
        dof = None
    elif lead:
        step = lead.step_near(
            on_sample, standardizer, len(rows.subsample), rows.count - on_sample.rank
        )
    step = step or total(Block.equations).step(at.fit, dof)
    for _ in range(_MOST_PASSES - 1):
        if is_refused := is_constrained and not is_near(on_sample, standardizer, step.fit):
            step = Step(StreamedFit.of(standardizer, on_sample).fit, 0.0)
        at, before = at._replace(fit=step.fit), step.length
        sums: _Sums = total(_Sums.of)
        step = step if is_refused else sums.equations.step(at.fit, dof)
        if converged := step.is_last(before, _TOLERANCE):
            break
    assert at.fit.loss is not None

    def total_of_rows(summarise: Callable[[WeightedRows], Any]) -> Any:
        return total(partial(_of_rows, summarise))

    kind, has_spreads = cov_type, on_sample.scale_model is not None
    if kind == AUTOMATIC:
        kind = "HC" if has_spreads or sums.spreads.are_heteroscedastic() else "asymptotic"
    # A sandwich needs only the information, which the sums have right under any scales.
    moments = total_of_rows(Moments.of) if has_spreads and kind == "asymptotic" else sums.moments
    errors = independent_errors(kind, moments, at.fit.loss, total_of_rows, has_spreads=has_spreads)
    if is_refused and errors.root is not None:
        errors = errors._replace(root=errors.root * np.sqrt(rows.count / len(rows.subsample)))
    fit = replace(
        on_sample,
        converged=converged,
        rsquared=_rsquared(step.fit, sums, on_sample.has_constant),
        **at._replace(fit=step.fit).in_user_units(),
        **error_fields(standardizer, errors, cov_type),
    )
    return fit, sums.flagged, sums.rejected


@dataclass(frozen=True)
class _Sums(Summable):
    """What a pass that may be the last adds up."""

    equations: Equations
    moments: Moments
    spreads: Spreads
    weighted_ones: float
    weighted_columns: Vector
    weighted_squares: float
    flagged: int
    rejected: int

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
            DenseGram(sums.information),
        )
        ones = 1.0 if block.relative is None else 1 / block.relative
        weighted_ones = weights if block.relative is None else weights * ones
        return cls(
            sums,
            moments,
            Spreads.of(block.terms, residuals, block.scale),
            float(np.sum(weighted_ones * ones)),
            block.columns @ weighted_ones,
            float(scores @ residuals),
            int(np.count_nonzero(np.abs(residuals) > OUTLIER_SCALES * block.scale)),
            int(np.count_nonzero(weights == 0)),
        )


def _of_rows(summarise: Callable[[WeightedRows], Any], block: Block) -> Any:
    return summarise(block.weighted_rows())


def _rsquared(solution: StandardFit, sums: _Sums, has_constant: bool) -> float:
    explained = solution.coef @ sums.equations.information @ solution.coef
    explained -= has_constant * (solution.coef @ sums.weighted_columns) ** 2 / sums.weighted_ones
    return float(
        explained / (explained + sums.weighted_squares * consistency_factor(solution.loss))
    )
