"""A solution in standard form, and the fit in the user's units that it gives."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common import stacks
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.common.stacks import BySlice, Slices, plain
from robust_accessor.estimators.regression.design.standard_form import (
    OUTLIER_SCALES,
    Loss,
    StandardFit,
    StandardForm,
)
from robust_accessor.estimators.regression.design.standardize import (
    Standardizer,
    Terms,
)
from robust_accessor.estimators.regression.inference import goodness_of_fit
from robust_accessor.estimators.regression.inference.covariance import WeightedRows
from robust_accessor.estimators.regression.inference.errors import (
    AUTOMATIC,
    Errors,
)
from robust_accessor.estimators.regression.linear_fit import LinearFits
from robust_accessor.estimators.regression.methods import quantile
from robust_accessor.estimators.regression.scales.irls import RowScales
from robust_accessor.estimators.regression.search.exact import on_plane

# A residual beyond this many units may be that of a row which the standard form shrank.
_SHRUNK = 1e12


class Solved(NamedTuple):
    """A design or a stack of them, with its solution in standard form."""

    terms: Terms
    standard: StandardForm
    standardizer: Standardizer
    solution: StandardFit
    is_tied: bool = False
    scales: RowScales | None = None

    def at(self, part: stacks.Part) -> "Solved":
        if isinstance(part, tuple):
            return self
        own = self.terms.at(part), self.standard.at(part), self.standardizer.at(part)
        return Solved(*own, self.solution.at(part))

    def rows(self) -> WeightedRows:
        standard, solution = self.standard, self.solution
        residuals = standard.residuals(solution.coef)
        if not np.count_nonzero(solution.scale):
            residuals[on_plane(standard, solution.coef)] = 0.0
        spreads = self.scales.spreads if self.scales else None
        scores = residuals if spreads is None else residuals / spreads
        weights = robustness_weights(scores, solution, standard.slices)
        loss = solution.loss or Loss("squares")
        return WeightedRows(standard.design, residuals, weights, solution.scale, loss, spreads)

    def restored(
        self,
        rows: WeightedRows,
        errors: Errors,
        choice: Choice,
        asked: str | None,
        remake_rows: Callable[[Mask], Matrix] | None,
    ) -> LinearFits:
        """Measure the fit, and restore all units. ``asked`` is the caller's ``cov_type``."""
        terms, standard, standardizer, solution, is_tied, scales = self
        residuals, slices, roots = rows.residuals, standard.slices, np.ones(1)
        if terms.weights is not None:
            roots = standardizer.scaling.roots(terms.weights, slices)
        roots = roots if scales is None else roots / scales.divisors
        has_constant = standard.has_intercept or goodness_of_fit.spans_constant(standard, roots)
        constant = roots * slices.by_row(has_constant)
        rsquared = goodness_of_fit.rsquared(standard, solution, residuals, rows.weights, constant)
        params = standardizer.restore(solution.coef)
        unit = slices.by_row(standardizer.unit) / roots
        _restore_residuals(residuals, unit, terms, params, remake_rows)
        fields = {
            "params": params,
            "scale": standardizer.restore_scale(solution.scale),
            "resid": residuals,
            "weights": rows.weights,
            "start": params if solution.start is None else standardizer.restore(solution.start),
            "converged": solution.converged,
            "tuning": solution.loss.tuning if solution.loss else None,
            "rsquared": rsquared,
            "start_gap": goodness_of_fit.start_gap(standard, solution),
            "has_constant": has_constant,
            "is_tied": is_tied,
            "is_binary": choice.method.name != "ols" and _is_binary(terms.y, slices),
            "scale_model": scales and scales.model,
            "relative_scales": scales and scales.relative,
        }
        if choice.method.name == "quantile":
            fields |= quantile.own_measures(standard, solution, choice.options["q"], constant)
        rivals = [_restored_rival(self, each) for each in solution.rivals]
        fields |= error_fields(standardizer, errors, asked)
        return LinearFits(fields, slices, rivals)


def error_fields(standardizer: Standardizer, errors: Errors, asked: str | None) -> dict[str, Any]:
    """Return the fields of a ``LinearFit`` that hold these errors."""
    return {
        "cov_root": None if errors.root is None else standardizer.restore_root(errors.root),
        "cov_type": errors.kind,
        "df_inference": plain(errors.dof),
        "is_heteroscedastic": asked == AUTOMATIC and errors.kind == "HC",
    }


def _restored_rival(solved: Solved, rival: StandardFit) -> tuple[BySlice, ...]:
    """Return a rival's coefficients and scale in the user's units, and the share that it flags."""
    standard, standardizer = solved.standard, solved.standardizer
    sizes = np.abs(standard.residuals(rival.coef))
    if solved.scales and solved.scales.spreads is not None:
        sizes /= solved.scales.spreads
    is_flagged = sizes > standard.slices.by_row(OUTLIER_SCALES * rival.scale)
    scale, share = standardizer.restore_scale(rival.scale), standard.slices.means(is_flagged)
    return standardizer.restore(rival.coef), scale, np.where(rival.scale < np.inf, share, np.nan)


def robustness_weights(residuals: Vector, solution: StandardFit, slices: Slices) -> Vector:
    """Return an M-estimate's weights. Other fits accept or reject each row."""
    if solution.loss and np.count_nonzero(solution.scale):
        return solution.loss.weights(residuals, solution.scale, slices)
    return (np.abs(residuals) <= slices.by_row(OUTLIER_SCALES * solution.scale)) * 1.0


def _is_binary(y: Vector, slices: Slices) -> BySlice:
    if not np.any((y[slices.starts] == 0) | (y[slices.starts] == 1)):
        return False
    ones, zeros = slices.sums(y == 1), slices.sums(y == 0)
    return (ones > 0) & (zeros > 0) & (ones + zeros == slices.counts(y))


def _restore_residuals(
    residuals: Vector,
    unit: Vector,
    terms: Terms,
    params: Vector,
    remake_rows: Callable[[Mask], Matrix] | None,
) -> None:
    """Restore the unit in place, and recompute rows so huge that the standard form shrank them."""
    is_huge = (residuals > _SHRUNK) | (residuals < -_SHRUNK)
    residuals *= unit
    for k in stacks.slices_where(terms.slices.any(is_huge)):
        rows = terms.slices.span(k)
        huge, own = is_huge[rows], residuals[rows]
        x = remake_rows(huge) if remake_rows else terms.x[rows][huge]
        direct = terms.y[rows][huge] - x @ np.nan_to_num(params[k])
        own[huge] = np.where(np.isnan(direct), own[huge], direct)
