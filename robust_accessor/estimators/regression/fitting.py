"""Runs a regression method on a design matrix, checks its residuals, and finds its errors."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from robust_accessor import _normal
from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import single_blas
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common import stacks
from robust_accessor.estimators.common.method_table import Choice, Method
from robust_accessor.estimators.common.normal import truncation_factor
from robust_accessor.estimators.common.screening import rows_where
from robust_accessor.estimators.common.stacks import ALL, WHOLE, BySlice, Stack, plain
from robust_accessor.estimators.regression.design.standard_form import (
    OUTLIER_SCALES,
    StandardFit,
    StandardForm,
)
from robust_accessor.estimators.regression.design.standardize import (
    Standardizer,
    Terms,
    standardize,
    standardize_stack,
)
from robust_accessor.estimators.regression.inference.covariance import WeightedRows
from robust_accessor.estimators.regression.inference.diagnostics import Doubts
from robust_accessor.estimators.regression.inference.errors import (
    AUTOMATIC,
    RESAMPLED,
    Errors,
    errors_in_memory,
)
from robust_accessor.estimators.regression.linear_fit import LinearFit, LinearFits
from robust_accessor.estimators.regression.methods import quantile
from robust_accessor.estimators.regression.scales import selection
from robust_accessor.estimators.regression.scales.irls import RowScales, divided, with_own_scales
from robust_accessor.estimators.regression.scales.model import DEFAULT_METHOD, ScaleTerms
from robust_accessor.estimators.regression.search.exact import settle_exact_fit
from robust_accessor.estimators.regression.solved import Solved

# An elemental fit costs the cube of the number of continuous columns, so that is limited.
MOST_SEARCHED = 100
# Past this many columns, or the rows that are all searched, the default does not resample.
_MOST_RESAMPLED = 30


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
    scale_terms: ScaleTerms | None = None,
    remake_rows: Callable[[Mask], Matrix] | None = None,
    standardize: Callable[..., tuple[StandardForm, Standardizer]] = standardize,
) -> LinearFit:
    """Fit finite rows with positive weights. A ``cov_type`` that has a formula is computed too.

    Without ``scale_terms`` all rows have one scale.
    Given ``remake_rows``, the fit overwrites ``x`` to save memory, and calls that for rows of it.
    """
    require_rows(choice.method, *x.shape)
    request = _Request(choice, cov_type, scale_terms, clusters, maxlags, remake_rows)
    slices = stacks.slices_for(*x.shape) if request.suits_stack else WHOLE
    if slices.shape or choice.method.name == "theil_sen":
        ((_, fits),) = request.fit_stack(Terms(x, y, weights, Stack.of_one(len(y))), is_factor)
        return fits.at(0)
    with single_blas, np.errstate(over="ignore", under="ignore", invalid="ignore"):
        standard, standardizer = standardize(
            x, y, weights, is_factor, choice, overwrite_x=bool(remake_rows)
        )
        ((_, solution, is_tied),) = _solutions(standard, choice)
        solved = Solved(Terms(x, y, weights), standard, standardizer, solution, is_tied)
        ((_, fits),) = request.finished(solved)
        return fits.at(ALL)


def fit_stack(
    terms: Terms,
    choice: Choice,
    *,
    is_factor: Mask | None = None,
    cov_type: str | None = None,
    maxlags: int | None = None,
    scale_terms: ScaleTerms | None = None,
) -> list[tuple[Indices, LinearFits]]:
    """Fit a stack of designs as ``fit_design`` does each. Returns sets of slices and their fits."""
    require_rows(choice.method, terms.slices.counts(terms.y).min(), terms.x.shape[1])
    return _Request(choice, cov_type, scale_terms, maxlags=maxlags).fit_stack(terms, is_factor)


class _Request(NamedTuple):
    """What the caller of a fit asked for."""

    choice: Choice
    cov_type: str | None
    scale_terms: ScaleTerms | None
    clusters: Indices | None = None
    maxlags: int | None = None
    remake_rows: Callable[[Mask], Matrix] | None = None

    @property
    def suits_stack(self) -> bool:
        """Whether all that is known of the rows is in the design."""
        has_matrix = self.scale_terms is not None and self.scale_terms.matrix is not None
        return self.clusters is None and self.remake_rows is None and not has_matrix

    def fit_stack(self, terms: Terms, is_factor: Mask | None) -> list[tuple[Indices, LinearFits]]:
        found, choice, counts = [], self.choice, terms.slices.counts(terms.y)
        with single_blas, np.errstate(over="ignore", under="ignore", invalid="ignore"):
            if choice.method.name == "theil_sen":  # Its ties would not survive the standard form.
                parts = stacks.alike(counts[:, None])
                return [(np.arange(len(counts))[p], self._by_ranks(terms.at(p))) for p in parts]
            for slices, standard, standardizer in standardize_stack(terms, is_factor, choice):
                alike = terms if len(slices) == len(counts) else terms.at(slices)
                for part, solution, is_tied in _solutions(standard, choice):
                    own = alike.at(part), standard.at(part), standardizer.at(part)
                    for some, fits in self.finished(Solved(*own, solution, is_tied)):
                        found.append((np.atleast_1d(slices[part][some]), fits.as_stack()))
        return found

    def _by_ranks(self, terms: Terms) -> LinearFits:
        fits: LinearFits = self.choice.method.run(terms, self.choice.options)
        if self.cov_type == "bootstrap":  # Left to be computed on first use.
            fits.fields.update(cov_root=None, cov_type=None, df_inference=None, rank_test=None)
        return fits

    def finished(self, solved: Solved) -> Iterator[tuple[stacks.Part, LinearFits]]:
        """Check the residuals, and finish the slices. One with a model of its scale comes alone."""
        standard, rows, is_automatic = solved.standard, solved.rows(), self.cov_type == AUTOMATIC
        if not (np.count_nonzero(rows.scale) and (is_automatic or self.scale_terms)):
            yield ALL, self._restored(solved, rows, "asymptotic" if is_automatic else self.cov_type)
            return
        is_default = self.choice.method.name == DEFAULT_METHOD
        is_small = not standard.is_sampled and standard.size <= _MOST_RESAMPLED
        is_thorough = is_small and (is_default or self.choice.method.name == "minimax")
        doubts = Doubts.of(rows, solved.standardizer.to_terms, is_thorough=is_thorough)
        sandwich = (RESAMPLED if is_thorough else "HC") if is_automatic else self.cov_type
        has_one_scale, is_doubted = np.ones(doubts.scale.shape, bool), np.array(doubts.formula)
        if self.scale_terms:
            is_asked = self.scale_terms.matrix is not None or not is_default
            for k in stacks.slices_where(doubts.scale | is_asked):
                own = solved.at(k)
                found, is_doubted[k] = self._scale_model(own, bool(is_doubted[k]))
                if found and (scaled := self._with_scales(own, found)):
                    has_one_scale[k] = False
                    yield k, self._restored(scaled, scaled.rows(), sandwich)
        for part in stacks.parts_where(has_one_scale):
            kind: BySlice = self.cov_type
            if is_automatic:
                kind = plain(np.where(is_doubted[part], str(sandwich), "asymptotic"))
            yield part, self._restored(solved.at(part), rows.at(part), kind)

    def _design_on(self, solved: Solved) -> Callable[[Mask], Matrix]:
        return self.remake_rows or partial(rows_where, solved.terms.x)

    def _scale_model(self, solved: Solved, is_doubted: bool) -> tuple[selection.Found | None, bool]:
        """Fit or choose the terms of one slice's scale, and tell whether one scale is in doubt."""
        assert self.scale_terms is not None
        (terms, matrix), standard, pilot = self.scale_terms, solved.standard, solved.solution
        if matrix is not None:
            return selection.fit_given(standard, pilot, terms, matrix), True
        design_on = self._design_on(solved)
        return selection.choose(standard, pilot, terms, design_on, is_doubted=is_doubted)

    def _with_scales(self, solved: Solved, found: selection.Found) -> Solved | None:
        """Fit one slice again under these scales, unless chosen ones spoil the fit."""
        assert self.scale_terms is not None
        matrix, standard, pilot = self.scale_terms.matrix, solved.standard, solved.solution
        if matrix is None:
            matrix = self._design_on(solved)(np.ones(standard.count, bool))
        relative = found.model.relative_scales(matrix)
        scales = RowScales.of(found.model, relative, self.choice.method.name)
        rows = divided(standard, scales.divisors)
        if self.choice.method.name == DEFAULT_METHOD:
            solution = with_own_scales(standard, pilot, found.start, relative)
        else:
            solution = _run(rows, self.choice)
        if found.model.is_chosen and selection.spoils_mean(
            standard.residuals(pilot.coef), standard.residuals(solution.coef)
        ):
            return None
        return solved._replace(standard=rows, solution=solution, scales=scales)

    def _errors(self, solved: Solved, rows: WeightedRows, kind: BySlice) -> Errors:
        if not np.ndim(kind) and kind in (None, "bootstrap"):
            return Errors()
        solution = solved.solution
        if self.choice.method.name == "quantile":
            q = self.choice.options["q"]
            return Errors(quantile.sandwich_root(solved.standard, solution, q, self.clusters), kind)
        if solution.loss is None or not np.count_nonzero(solution.scale):
            return Errors(np.broadcast_to(0.0, (*solution.coef.shape, solved.standard.size)), kind)
        return errors_in_memory(rows, kind, self.clusters, self.maxlags)

    def _restored(self, solved: Solved, rows: WeightedRows, kind: BySlice) -> LinearFits:
        errors = self._errors(solved, rows, kind)
        return solved.restored(rows, errors, self.choice, self.cov_type, self.remake_rows)


def _solutions(
    standard: StandardForm, choice: Choice
) -> Iterator[tuple[stacks.Part, StandardFit, bool]]:
    """Run the method. An exact fit comes alone, and tells whether ties in the response made it."""
    method = choice.method
    if "subsets" in method.options and standard.size - standard.factors > MOST_SEARCHED:
        raise ValueError(
            f"regression method {method.name!r} takes at most {MOST_SEARCHED} continuous terms, "
            f"and there are {standard.size - standard.factors}. Methods that can: 'huber', 'ols'."
        )
    solution = _run(standard, choice)
    is_tied = (method.breakdown == 0.5) & (
        2 * standard.slices.sums(standard.y != 0) < standard.count
    )
    is_exact = is_tied | (solution.scale == 0)
    for part in stacks.parts_where(~is_exact):
        yield part, solution.at(part), False
    for k in stacks.slices_where(is_exact):
        yield k, *settle_exact_fit(standard.at(k), solution.at(k), is_tied=bool(is_tied[k]))


def _run(standard: StandardForm, choice: Choice) -> StandardFit:
    solution: StandardFit = choice.method.run(standard, choice.options)
    return _reweighted_stack(standard, solution) if choice.options.get("reweight") else solution


def _reweighted_stack(standard: StandardForm, raw: StandardFit) -> StandardFit:
    if not standard.is_stack:
        return reweighted(standard, raw)
    slices = standard.slices.each()
    return StandardFit.of_slices([reweighted(standard.at(k), raw.at(k)) for k in slices])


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
