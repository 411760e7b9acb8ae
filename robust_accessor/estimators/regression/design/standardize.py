"""From a design matrix to the standard form, and back."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import thread_each, thread_map
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import (
    inverse_triangles,
    kernel_ready,
    spread_out,
    triangle,
    triangles,
)
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.common.sampling import invariant_order, invariant_sample
from robust_accessor.estimators.common.stacks import (
    MOST_STACKED_ROWS,
    WHOLE,
    BySlice,
    Part,
    Slices,
    alike,
    by_entry,
    by_term,
    plain,
    slices_where,
    taken,
)
from robust_accessor.estimators.regression.design.column_kinds import (
    COLLINEAR,
    column_kinds,
    is_independent,
)
from robust_accessor.estimators.regression.design.scaling import Scaling, starts_with_intercept
from robust_accessor.estimators.regression.design.standard_form import StandardForm

# On large data the search uses this many rows, or this many for each column if that is more.
# Up to twice as many are all searched, as those of a slice in a stack must be.
_SAMPLE_ROWS = MOST_STACKED_ROWS // 2
_SAMPLE_ROWS_PER_COLUMN = 40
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
        return np.vstack(self.rotated(self.scaling(x, y, weights)))

    def rotated(self, scaled: Matrix, slices: Slices = WHOLE) -> tuple[Matrix, Vector]:
        """Return the standard form's columns, and its response, for rows in robust units."""
        rotation = np.zeros((*self.basis.shape[:-1], scaled.shape[1] - 1))
        rotation[..., self.kept] = self.basis.swapaxes(-1, -2)
        return slices.product(rotation, scaled.T[:-1]), scaled.T[-1]

    def restore(self, coef: Vector) -> Vector:
        """Return the user's coefficients, NaN for collinear terms."""
        restored = (self._jacobian @ coef[..., None])[..., 0] * by_term(self.unit)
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
    slices: Slices = WHOLE

    def at(self, part: Part) -> "Terms":
        if isinstance(part, tuple):
            return self
        slices, rows = self.slices.at(part)
        return Terms(taken(self.x.T, rows).T, self.y[rows], taken(self.weights, rows), slices)

    def on_rows(self, rows: slice | Indices) -> "Terms":
        """Select rows of one sample, or all those of a stack."""
        weights = None if self.weights is None else self.weights[rows]
        return Terms(self.x[rows], self.y[rows], weights, self.slices)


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
    terms: Terms, is_factor: Mask | None, choice: Choice, *, is_searched: bool = True
) -> Iterator[tuple[Indices, StandardForm, Standardizer]]:
    """Standardise a stack, in sets of slices whose terms play the same roles."""
    for outer in alike(starts_with_intercept(terms.x, terms.slices)[:, None]):
        survey = _Survey.of(terms.at(outer), is_factor, choice)
        for part in alike(survey.kinds):
            form = survey.at(part).standardized(choice, is_searched=is_searched)
            yield np.arange(*terms.slices.shape)[outer][part], *form


class _Survey(NamedTuple):
    """What a first pass finds: the units, each row's shrinkage, a QR's R, and each term's kind."""

    terms: Terms
    scaling: Scaling
    shrinkage: Vector
    upper: Matrix
    kinds: Indices

    @classmethod
    def of(cls, terms: Terms, is_factor: Mask | None, choice: Choice) -> "_Survey":
        scaling = Scaling.of(*terms, method=choice.method.name)
        shrinkage, slices = np.empty(terms.y.shape), terms.slices

        def factorise(span: slice) -> Matrix:
            columns = scaling(*terms.on_rows(span)).T[:-1]
            shrinkage[span] = row_shrinkage(np.abs(columns).max(axis=0))
            return slices.triangles(np.multiply(columns, shrinkage[span], out=columns))

        uppers = list(thread_map(factorise, slices.blocks(terms.y)))
        upper = uppers[0] if len(uppers) == 1 else triangle(np.concatenate(uppers))
        kinds = column_kinds(terms.x, scaling.x, is_factor, slices)
        kinds[~is_independent(upper, scaling.x.resolution)] = COLLINEAR
        return cls(terms, scaling, shrinkage, upper, kinds)

    def at(self, part: Part) -> "_Survey":
        if isinstance(part, tuple):
            return self
        arrays = self.shrinkage[self.terms.slices.at(part)[1]], self.upper[part], self.kinds[part]
        return _Survey(self.terms.at(part), self.scaling.at(part), *arrays)

    def standardizer(self) -> tuple[Standardizer, int]:
        """Return the map to the standard form, and how many of its columns are not searched."""
        kinds = self.kinds if self.kinds.ndim == 1 else self.kinds[0]
        dummies, sparse, searched, _ = np.bincount(kinds, minlength=COLLINEAR + 1).tolist()
        factors, slices = dummies + sparse, self.terms.slices
        kept, count = (
            kinds.argsort(kind="stable")[: factors + searched],
            slices.counts(self.terms.y),
        )
        basis = orthogonal_basis(self.upper.take(kept, axis=-1) / by_entry(np.sqrt(count)), dummies)
        has_far_rows = slices.any(self.shrinkage < _FAR) if searched > 1 else False
        for k in slices_where(has_far_rows):
            rows = far_rows(self.shrinkage[slices.span(k)])
            far = self.scaling.at(k)(*self.terms.at(k).on_rows(rows))
            basis[k][:, factors:] = aligned(basis[k][:, factors:], far[:, kept])
        return Standardizer(self.scaling, kept, basis), factors

    def standardized(
        self, choice: Choice, overwrite_x: bool = False, is_searched: bool = True
    ) -> tuple[StandardForm, Standardizer]:
        (standardizer, factors), terms, scaling = self.standardizer(), self.terms, self.scaling
        slices, count, size = terms.slices, len(terms.y), len(standardizer.kept)
        columns = kernel_ready(terms.x.T[:size]) if overwrite_x else np.empty((size, count))
        y = np.empty(count)

        def fill(span: slice) -> None:
            columns[:, span], y[span] = standardizer.rotated(scaling(*terms.on_rows(span)), slices)

        if size == 0:
            raise UnfitDataError("every term is zero on these rows, so there is nothing to fit.")
        thread_each(fill, slices.blocks(y))
        rng: BySlice = choice.generator()
        if slices.shape:
            rng = np.array([rng, *(choice.generator() for _ in range(1, *slices.shape))])
        coarsest = scaling.x.resolution[..., standardizer.kept].max(axis=-1, initial=0)
        if is_searched and choice.method.name != "quantile":  # That draws no subsets.
            searched = searched_rows(columns[max(factors, scaling.has_intercept) :], y, rng, slices)
        else:
            searched = np.arange(count)
        standard = StandardForm(
            columns=columns,
            y=y,
            factors=factors,
            has_intercept=scaling.has_intercept,
            leverage_weights=np.square(self.shrinkage, out=self.shrinkage),
            searched=searched - slices.by_row(slices.starts),
            floor=scaling.y.resolution[..., 0] + coarsest,
            dof=1.0 * (slices.counts(y) - size),
            rng=rng,
            slices=slices,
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


def searched_rows(columns: Matrix, y: Vector, rng: BySlice, slices: Slices = WHOLE) -> Indices:
    """List the rows to search on, in an order that no shuffle or affine map changes."""

    def with_y(span: slice) -> Matrix:
        return np.concatenate([columns[:, span], y[None, span]])

    size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN * (len(columns) + 1))
    if slices.shape or len(y) <= 2 * size:
        return invariant_order(with_y(slice(None)), _RESOLUTION, slices)
    return invariant_sample(lambda span: with_y(span).T, len(y), size, _RESOLUTION, rng)
