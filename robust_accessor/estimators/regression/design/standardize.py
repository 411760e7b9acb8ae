"""From a design matrix to the standard form, and back."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robust_accessor._threads import spans, thread_each, thread_map
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import (
    BLOCK_ROWS,
    kernel_ready,
    spread_out,
    triangle,
)
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.common.sampling import invariant_order, invariant_sample
from robust_accessor.estimators.common.stacks import (
    BySlice,
    Part,
    alike,
    by_entry,
    by_row,
    inverse_triangles,
    plain,
    slices_where,
    triangles,
)
from robust_accessor.estimators.regression.design.column_kinds import (
    COLLINEAR,
    column_kinds,
    is_independent,
)
from robust_accessor.estimators.regression.design.scaling import Scaling, starts_with_intercept
from robust_accessor.estimators.regression.design.standard_form import StandardForm

# On large data the search uses this many rows, or this many for each column if that is more.
_SAMPLE_ROWS = 1500
_SAMPLE_ROWS_PER_COLUMN = 40
# Up to this many rows are all searched, whatever the columns. Only such slices are stacked.
MOST_STACKED_ROWS = 2 * _SAMPLE_ROWS
_RESOLUTION = 1e-11
# Rows beyond this many MADs count as if they lay there, for rank and conditioning.
_ORDINARY = 6.0
# A row that is shrunk by more than this factor would make the normal equations ill-conditioned.
_FAR, _MOST_FAR_ROWS = 1e-3, 1000


@dataclass(frozen=True)
class Standardizer:
    """The map between the user's terms and the standard form's columns.

    ``kept`` lists the terms that are not collinear with earlier ones, in the standard form's order.
    The slices of a stack share it.
    """

    scaling: Scaling
    kept: Indices
    basis: Matrix

    @property
    def unit(self) -> BySlice:
        """The size of 1 in the standard form's response."""
        return self.scaling.y.unit[..., 0][()]

    def at(self, part: Part) -> "Standardizer":
        if isinstance(part, tuple):
            return self
        return Standardizer(self.scaling.at(part), self.kept, self.basis[part])

    def rows(self, x: Matrix, y: Vector, weights: Vector | None) -> Matrix:
        """Return the standard form's columns for these rows, with the response as one more."""
        return np.concatenate(self.rotated(self.scaling(x, y, weights)), axis=-2)

    def rotated(self, scaled: Matrix) -> tuple[Matrix, Matrix]:
        """Return the standard form's columns, and its response, for rows in robust units."""
        terms = scaled.swapaxes(-1, -2)
        rotation = np.zeros((*self.basis.shape[:-1], terms.shape[-2] - 1))
        rotation[..., self.kept] = self.basis.swapaxes(-1, -2)
        return rotation @ terms[..., :-1, :], terms[..., -1:, :]

    def restore(self, coef: Vector) -> Vector:
        """Return the user's coefficients, NaN for collinear terms."""
        restored = (self._jacobian @ coef[..., None])[..., 0] * by_row(self.unit)
        restored[..., 0] += self.scaling.y.origin[..., 0] / self.scaling.x.unit[..., 0]
        if len(self.kept) < restored.shape[-1]:
            restored[..., np.bincount(self.kept, minlength=restored.shape[-1]) == 0] = np.nan
        return restored

    def coef_of(self, params: Vector) -> Vector:
        """Undo ``restore``, for one slice."""
        size = len(self.kept)
        jacobian = self.restore_root(np.eye(size))[self.kept]
        sizes = np.abs(jacobian).max(axis=1)
        moves = (params - self.restore(np.zeros(size)))[self.kept]
        return np.linalg.solve(jacobian / sizes[:, None], moves / sizes)

    def restore_scale(self, scale: BySlice) -> BySlice:
        """Return a scale in the user's units, for a row of weight 1."""
        return plain(scale * self.unit * self.scaling.root_weight)

    def restore_root(self, root: Matrix) -> Matrix:
        """Return a root of the covariance of the user's coefficients, 0 for collinear terms."""
        return self._jacobian @ root * by_entry(self.unit)

    @cached_property
    def to_terms(self) -> Matrix:
        """The matrix that maps the standard form's columns to the kept terms in robust units."""
        return np.linalg.inv(self.basis.swapaxes(-1, -2))

    @cached_property
    def _jacobian(self) -> Matrix:
        units = self.scaling.x
        jacobian = np.zeros((*units.unit.shape, len(self.kept)))
        jacobian[..., self.kept, :] = self.basis / units.unit[..., self.kept, None]
        jacobian[..., :1, :] -= units.origin[..., None, :] @ jacobian / units.unit[..., :1, None]
        return jacobian


class Terms(NamedTuple):
    """A design in the user's terms, or a stack of designs."""

    x: Matrix
    y: Vector
    weights: Vector | None

    def at(self, part: Part) -> "Terms":
        weights = None if self.weights is None else self.weights[part]
        return Terms(self.x[part], self.y[part], weights)

    def on_rows(self, rows: slice | Indices) -> "Terms":
        weights = None if self.weights is None else self.weights[..., rows]
        return Terms(self.x[..., rows, :], self.y[..., rows], weights)


def standardize(
    x: Matrix,
    y: Vector,
    weights: Vector | None,
    is_factor: Mask | None,
    choice: Choice,
    *,
    overwrite_x: bool = False,
) -> tuple[StandardForm, Standardizer]:
    """Centre, scale and orthogonalise a design, leaving out collinear terms."""
    return _Survey.of(Terms(x, y, weights), is_factor, choice).standardized(choice, overwrite_x)


def standardize_stack(
    terms: Terms, is_factor: Mask | None, choice: Choice
) -> Iterator[tuple[Indices, StandardForm, Standardizer]]:
    """Standardise a stack, in sets of slices whose terms play the same roles."""
    for outer in alike(starts_with_intercept(terms.x)[:, None]):
        survey = _Survey.of(terms.at(outer), is_factor, choice)
        for part in alike(survey.kinds):
            yield np.arange(len(terms.y))[outer][part], *survey.at(part).standardized(choice)


class _Survey(NamedTuple):
    """What a first pass finds: the units, each row's shrinkage, a QR's R, and each term's kind."""

    terms: Terms
    scaling: Scaling
    shrinkage: Vector
    upper: Matrix
    kinds: Indices

    @classmethod
    def of(cls, terms: Terms, is_factor: Mask | None, choice: Choice) -> "_Survey":
        scaling = Scaling.of(*terms, is_unbounded=choice.method.name == "ols")
        shrinkage = np.empty(terms.y.shape)

        def factorise(span: slice) -> Matrix:
            rows = scaling(*terms.on_rows(span))[..., :-1]
            shrinkage[..., span] = row_shrinkage(np.abs(rows).max(axis=-1))
            return triangles(np.multiply(rows, shrinkage[..., span, None], out=rows))

        uppers = list(thread_map(factorise, spans(terms.y.shape[-1], BLOCK_ROWS)))
        upper = uppers[0] if len(uppers) == 1 else triangle(np.concatenate(uppers))
        kinds = column_kinds(terms.x, scaling.x, is_factor)
        kinds[~is_independent(upper, scaling.x.resolution)] = COLLINEAR
        return cls(terms, scaling, shrinkage, upper, kinds)

    def at(self, part: Part) -> "_Survey":
        arrays = self.shrinkage[part], self.upper[part], self.kinds[part]
        return _Survey(self.terms.at(part), self.scaling.at(part), *arrays)

    def standardizer(self) -> tuple[Standardizer, int]:
        """Return the map to the standard form, and how many of its columns are not searched."""
        kinds = self.kinds if self.kinds.ndim == 1 else self.kinds[0]
        dummies, sparse, searched, _ = np.bincount(kinds, minlength=COLLINEAR + 1).tolist()
        factors, count = dummies + sparse, self.shrinkage.shape[-1]
        kept = kinds.argsort(kind="stable")[: factors + searched]
        basis = orthogonal_basis(self.upper.take(kept, axis=-1) / np.sqrt(count), dummies)
        for k in slices_where(self.shrinkage.min(axis=-1) < _FAR) if searched > 1 else []:
            far = self.scaling.at(k)(*self.terms.at(k).on_rows(far_rows(self.shrinkage[k])))
            basis[k][:, factors:] = aligned(basis[k][:, factors:], far[:, kept])
        return Standardizer(self.scaling, kept, basis), factors

    def standardized(
        self, choice: Choice, overwrite_x: bool = False
    ) -> tuple[StandardForm, Standardizer]:
        (standardizer, factors), terms, scaling = self.standardizer(), self.terms, self.scaling
        (*slices, count), size = terms.y.shape, len(standardizer.kept)
        columns = (
            kernel_ready(terms.x.T[:size]) if overwrite_x else np.empty((*slices, size, count))
        )
        y = np.empty(terms.y.shape)

        def fill(span: slice) -> None:
            rotated = standardizer.rotated(scaling(*terms.on_rows(span)))
            columns[..., span], y[..., None, span] = rotated

        thread_each(fill, spans(count, BLOCK_ROWS))
        rng = np.array([choice.generator() for _ in y]) if slices else choice.generator()
        coarsest = scaling.x.resolution[..., standardizer.kept].max(axis=-1, initial=0)
        if choice.method.name == "quantile":  # It draws no subsets, so any order will do.
            searched = np.broadcast_to(np.arange(count), y.shape)
        else:
            searched = searched_rows(columns[..., max(factors, scaling.has_intercept) :, :], y, rng)
        standard = StandardForm(
            columns=columns,
            y=y,
            factors=factors,
            has_intercept=scaling.has_intercept,
            leverage_weights=np.square(self.shrinkage, out=self.shrinkage),
            searched=searched,
            floor=scaling.y.resolution[..., 0] + coarsest,
            dof=float(count - size),
            rng=rng,
        )
        return standard, standardizer


def row_shrinkage(sizes: Vector) -> Vector:
    """Return the factors that bring rows of these sizes, in MADs, among the ordinary ones."""
    return _ORDINARY / np.maximum(sizes, _ORDINARY)


def far_rows(shrinkage: Vector) -> Indices:
    """List some of the rows that would make the normal equations ill-conditioned."""
    return spread_out((shrinkage < _FAR).nonzero()[0], _MOST_FAR_ROWS)


def orthogonal_basis(design: Matrix, dummies: int) -> Matrix:
    """Orthogonalise each column against those before it, but keep dummy columns sparse."""
    if design.shape[-1] == 0:
        return np.empty((*design.shape[:-2], 0, 0))
    basis = inverse_triangles(triangles(design))
    lengths = np.sqrt(np.square(design[..., None, :dummies]).sum(axis=-3))
    basis[..., :dummies, :dummies] = np.eye(dummies) / lengths
    return basis


def aligned(basis: Matrix, far: Matrix) -> Matrix:
    """Rotate the columns so that far rows lie along few of them.

    A row that is huge in two columns makes them look collinear in any fit that gives it weight.
    Huge in one, it only changes that column's scale.
    """
    return basis @ np.linalg.svd(triangle(far @ basis))[2].T


def searched_rows(columns: Matrix, y: Vector, rng: BySlice) -> Indices:
    """List the rows to search on, in an order that no shuffle or affine map changes."""

    def with_y(span: slice) -> Matrix:
        return np.concatenate([columns[..., span], y[..., None, span]], axis=-2)

    size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN * (columns.shape[-2] + 1))
    if y.shape[-1] <= 2 * size:
        return invariant_order(with_y(slice(None)), _RESOLUTION)
    return invariant_sample(lambda span: with_y(span).T, len(y), size, _RESOLUTION, rng)
