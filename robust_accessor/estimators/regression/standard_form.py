"""From a design matrix to a ``Problem``, and back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.random import Generator

from robust_accessor._threads import spans, thread_each, thread_map
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.regression.problem import Problem
from robust_accessor.estimators.standardize import (
    BLOCK_ROWS,
    HUGE,
    Units,
    draw_in,
    invariant_sample,
    measure_units,
    spread_out,
    triangle,
)
from robust_accessor.estimators.table import Choice

_SAMPLE_ROWS = 1500
_SAMPLE_ROWS_PER_COLUMN = 40
# Rows beyond this many MADs count as if they lay there, for rank and conditioning.
_ORDINARY = 6.0
_FAR = 1e-3
# Beyond this many MADs, rounding hides whether a row lies on a plane. Predictors are drawn in to
# here and the response is not, so that a row of fill values is an outlier to every fit.
_UNFITTABLE = 1e15
# Mostly tied columns are searched over while they are this few, and each is this full.
_MOST_SPARSE, _LEAST_FILL = 3, 0.1
_COLLINEAR = 1e-9


@dataclass(frozen=True)
class StandardForm:
    """The map between the user's terms and a problem's columns.

    ``kept`` lists the terms that are not collinear with earlier ones, in the problem's order.
    """

    units: Units
    y_units: Units
    kept: Indices
    basis: Matrix
    root_weight: float

    def rows(self, x: Matrix, y: Vector, weights: Vector | None) -> Matrix:
        """Return the problem's columns for these rows, with the response as one more."""
        scaled = _scaled(self.units, self.y_units, x, y, weights, self.root_weight)
        return np.concatenate([self.basis.T @ scaled.T[self.kept], scaled.T[-1:]])

    @cached_property
    def jacobian(self) -> Matrix:
        """The derivative of the user's coefficients, for a unit response, in the problem's."""
        jacobian = np.zeros((len(self.units.unit), len(self.kept)))
        jacobian[self.kept] = self.basis / self.units.unit[self.kept, None]
        jacobian[0] -= self.units.origin @ jacobian / self.units.unit[0]
        return jacobian

    @cached_property
    def is_aliased(self) -> Mask:
        return np.bincount(self.kept, minlength=len(self.units.unit)) == 0

    def restore(self, coef: Vector) -> Vector:
        """Return the user's coefficients, NaN for collinear terms."""
        restored = self.jacobian @ coef * self.y_units.unit[0]
        restored[0] += self.y_units.origin[0] / self.units.unit[0]
        restored[self.is_aliased] = np.nan
        return restored

    def restore_root(self, root: Matrix) -> Matrix:
        """Return a root of the covariance of the user's coefficients, 0 for collinear terms."""
        return self.jacobian @ root * self.y_units.unit[0]


def standardise(
    x: Matrix, y: Vector, weights: Vector | None, is_factor: Mask | None, choice: Choice
) -> tuple[Problem, StandardForm]:
    """Centre, scale and orthogonalise a design, leaving out collinear terms."""
    has_intercept = bool(x[0, 0] > 0 and (x[:, 0] == x[0, 0]).all())
    units = measure_units(x, centre=has_intercept)
    if has_intercept:
        units.origin[0], units.unit[0], units.resolution[0] = 0.0, x[0, 0], units.resolution.min()
    y_units = measure_units(y[:, None], centre=has_intercept)
    for own, values in ((units, x), (y_units, y[:, None])):
        _widen(own, values, feels_all=choice.method.name == "ols")
    rng = choice.generator()
    root_weight = 1.0 if weights is None else float(np.sqrt(np.median(weights)))
    blocks = spans(len(y), BLOCK_ROWS)
    caution = np.empty(len(y))

    def part(span: slice | Indices) -> tuple[Matrix, Vector, Vector | None]:
        return x[span], y[span], None if weights is None else weights[span]

    def factorise(span: slice) -> Matrix:
        rows = _scaled(units, y_units, *part(span), root_weight)[:, :-1]
        caution[span] = _ORDINARY / np.maximum(np.abs(rows).max(axis=1), _ORDINARY)
        return triangle(rows * caution[span, None])

    uppers = list(thread_map(factorise, blocks))
    upper = uppers[0] if len(uppers) == 1 else triangle(np.concatenate(uppers))
    independent = _independent(upper, units.resolution)
    is_level = _is_two_valued(x) if is_factor is None else _is_two_valued(x) | is_factor
    is_blind = is_level | _is_too_sparse(x, units, ~is_level)
    if (is_blind & ~is_level).any():
        is_blind |= _is_mostly_spanned(
            units.standardize(spread_out(x, 10 * _SAMPLE_ROWS), 1e4), is_blind
        )
    kinds = np.where(is_level, 0, np.where(is_blind, 1, 2))
    kept = independent[np.argsort(kinds[independent], kind="stable")]
    basis = _basis(upper[:, kept] / np.sqrt(len(y)), int(is_level[kept].sum()))
    factors = int(is_blind[kept].sum())
    if len(far := (caution < _FAR).nonzero()[0]) and len(kept) > factors + 1:
        far_rows = _scaled(units, y_units, *part(spread_out(far, 1000)), root_weight)
        basis[:, factors:] = _aligned(basis[:, factors:], far_rows[:, kept])
    form = StandardForm(units, y_units, kept, basis, root_weight)

    table = np.empty((len(kept) + 1, len(y)))
    thread_each(lambda span: np.copyto(table[:, span], form.rows(*part(span))), blocks)
    problem = Problem(
        columns=table[:-1],
        y=table[-1],
        factors=factors,
        has_intercept=has_intercept,
        caution=np.square(caution, out=caution),
        searched=_searched_rows(table, factors, has_intercept, rng),
        floor=float(y_units.resolution[0] + units.resolution[kept].max(initial=0)),
        freedom=float(len(y) - len(kept)),
        rng=rng,
    )
    return problem, form


def _widen(units: Units, x: Matrix, *, feels_all: bool) -> None:
    """Enlarge, in place, the units in which ordinary values would pass for enormous ones.

    A spline's column is 0 on exactly half of the rows, so its MAD is all but 0. And least
    squares must feel every value, so none may be drawn in.
    """
    reach = np.maximum(x.max(axis=0) - units.origin, units.origin - x.min(axis=0))
    for j in (reach * _FAR**2 > units.unit).nonzero()[0]:
        just_past_half = np.quantile(np.abs(x[:, j] - units.origin[j]), 0.52, method="lower")
        if just_past_half * _FAR > units.unit[j]:
            units.unit[j] = just_past_half
        if feels_all:
            units.unit[j] = max(units.unit[j], reach[j] / (_UNFITTABLE / 100))


def _scaled(
    units: Units, y_units: Units, x: Matrix, y: Vector, weights: Vector | None, root_weight: float
) -> Matrix:
    """Return ``[x, y]`` in robust units."""
    rows = np.empty((len(y), x.shape[1] + 1), order="F")
    with np.errstate(over="ignore"):
        np.divide(x - units.origin, units.unit, out=rows[:, :-1])
        rows[:, -1] = (y - y_units.origin) / y_units.unit
        if weights is not None:
            rows *= (np.sqrt(weights) / root_weight)[:, None]
    if max(rows.max(initial=0), -rows.min(initial=0)) > _UNFITTABLE:
        rows[:, :-1] = draw_in(rows[:, :-1], _UNFITTABLE)
        np.clip(rows[:, -1], -HUGE, HUGE, out=rows[:, -1])
    return rows


def _independent(upper: Matrix, resolution: Vector) -> Indices:
    """List the columns that are not combinations of earlier ones."""
    limits = np.linalg.norm(upper, axis=0) * (_COLLINEAR + np.maximum.accumulate(resolution))
    if (upper.diagonal() > limits).all():
        return np.arange(len(upper))
    kept: list[int] = []
    spanned = np.zeros_like(upper)
    for j, column in enumerate(upper.T):
        for _ in range(2):  # One pass of Gram-Schmidt leaves too much rounding error.
            column = column - (spanned[: len(kept)] @ column) @ spanned[: len(kept)]
        if (length := np.linalg.norm(column)) > limits[j]:
            spanned[len(kept)] = column / length
            kept.append(j)
    return np.array(kept, np.intp)


def _is_two_valued(x: Matrix) -> Mask:
    def at_extremes(values: Matrix) -> Mask:
        return ((values == values.min(axis=0)) | (values == values.max(axis=0))).all(axis=0)

    answer = at_extremes(x[:256])
    if len(x) > 256:
        for j in np.flatnonzero(answer):
            answer[j] = at_extremes(x[:, j])
    return answer


def _is_too_sparse(x: Matrix, units: Units, among: Mask) -> Mask:
    is_sparse = units.is_tied & among
    if is_sparse.sum() <= _MOST_SPARSE:
        for j in np.flatnonzero(is_sparse):
            is_sparse[j] = np.mean(x[:, j] != np.median(x[:, j])) < _LEAST_FILL
    return is_sparse


def _is_mostly_spanned(rows: Matrix, is_blind: Mask) -> Mask:
    """Find columns like ``x`` beside all of ``g:x``, where only the baseline's rows inform it."""
    blind, others = rows[:, is_blind], rows[:, ~is_blind]
    rest = others - blind @ np.linalg.lstsq(blind, others, rcond=None)[0]
    answer = np.zeros(len(is_blind), bool)
    answer[~is_blind] = np.mean(np.abs(rest) < 1e-7, axis=0) > 0.5
    return answer


def _basis(design: Matrix, levels: int) -> Matrix:
    """Orthogonalise each column against those before it, but keep dummy columns sparse."""
    if design.shape[1] == 0:
        return np.empty((0, 0))
    basis = scipy.linalg.lapack.dtrtri(triangle(design))[0]
    basis[:levels, :levels] = np.diag(1 / np.linalg.norm(design[:, :levels], axis=0))
    return basis


def _aligned(basis: Matrix, far_rows: Matrix) -> Matrix:
    """Turn the columns so that far rows lie along few of them.

    A row that is huge in two columns makes them look collinear in any fit that gives it weight.
    Huge in one, it only changes that column's scale.
    """
    return basis @ np.linalg.svd(triangle(far_rows @ basis))[2].T


def _searched_rows(table: Matrix, factors: int, has_intercept: bool, rng: Generator) -> Indices:
    rows = table[max(factors, has_intercept) :].T
    size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN * rows.shape[1])
    width = rows.shape[1]
    as_given = Units(np.zeros(width), np.ones(width), np.zeros(width, bool), np.full(width, 1e-11))
    return invariant_sample(rows, as_given, len(rows) if len(rows) <= 2 * size else size, rng)
