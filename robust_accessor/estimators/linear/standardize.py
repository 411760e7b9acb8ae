"""From a design matrix to the standard form, and back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.random import Generator

from robust_accessor._threads import spans, thread_each, thread_map
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import (
    BLOCK_ROWS,
    kernel_ready,
    spread_out,
    triangle,
)
from robust_accessor.estimators.common.sampling import invariant_sample
from robust_accessor.estimators.linear.column_kinds import (
    DUMMY,
    SEARCHED,
    column_kinds,
    independent_columns,
)
from robust_accessor.estimators.linear.scaling import Scaling
from robust_accessor.estimators.linear.standard_form import StandardForm
from robust_accessor.estimators.methods import Choice

_SAMPLE_ROWS = 1500
_SAMPLE_ROWS_PER_COLUMN = 40
_RESOLUTION = 1e-11
# Rows beyond this many MADs count as if they lay there, for rank and conditioning.
_ORDINARY = 6.0
# Rows that this shrinks by more than this factor are far enough to spoil the normal equations.
_FAR, _MOST_FAR_ROWS = 1e-3, 1000


@dataclass(frozen=True)
class Standardizer:
    """The map between the user's terms and the standard form's columns.

    ``kept`` lists the terms that are not collinear with earlier ones, in the standard form's order.
    """

    scaling: Scaling
    kept: Indices
    basis: Matrix

    @property
    def unit(self) -> float:
        """The size of 1 in the standard form's response."""
        return float(self.scaling.y.unit[0])

    def rows(self, x: Matrix, y: Vector, weights: Vector | None) -> Matrix:
        """Return the standard form's columns for these rows, with the response as one more."""
        scaled = self.scaling(x, y, weights).T
        return np.concatenate([self.basis.T @ scaled[self.kept], scaled[-1:]])

    def restore(self, coef: Vector) -> Vector:
        """Return the user's coefficients, NaN for collinear terms."""
        restored = self._jacobian @ coef * self.unit
        restored[0] += self.scaling.y.origin[0] / self.scaling.x.unit[0]
        restored[np.bincount(self.kept, minlength=len(restored)) == 0] = np.nan
        return restored

    def restore_scale(self, scale: float) -> float:
        """Return a scale in the user's units, for a row of weight 1."""
        return float(scale * self.unit * self.scaling.root_weight)

    def restore_root(self, root: Matrix) -> Matrix:
        """Return a root of the covariance of the user's coefficients, 0 for collinear terms."""
        return self._jacobian @ root * self.unit

    @cached_property
    def to_terms(self) -> Matrix:
        """The matrix that turns the standard form's columns into the kept terms in robust units."""
        return np.linalg.inv(self.basis.T)

    @cached_property
    def _jacobian(self) -> Matrix:
        units = self.scaling.x
        jacobian = np.zeros((len(units.unit), len(self.kept)))
        jacobian[self.kept] = self.basis / units.unit[self.kept, None]
        jacobian[0] -= units.origin @ jacobian / units.unit[0]
        return jacobian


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
    scaling = Scaling.of(x, y, weights, feels_all=choice.method.name == "ols")
    blocks, shrinkage = spans(len(y), BLOCK_ROWS), np.empty(len(y))

    def part(rows: slice | Indices) -> tuple[Matrix, Vector, Vector | None]:
        return x[rows], y[rows], None if weights is None else weights[rows]

    def factorise(span: slice) -> Matrix:
        rows = scaling(*part(span))[:, :-1]
        shrinkage[span] = row_shrinkage(np.abs(rows).max(axis=1))
        return triangle(rows * shrinkage[span, None])

    uppers = list(thread_map(factorise, blocks))
    upper = uppers[0] if len(uppers) == 1 else triangle(np.concatenate(uppers))
    kinds = column_kinds(x, scaling.x, is_factor)
    kept = independent_columns(upper, scaling.x.resolution)
    kept = kept[kinds[kept].argsort(kind="stable")]
    factors = int(np.count_nonzero(kinds[kept] != SEARCHED))
    basis = orthogonal_basis(
        upper[:, kept] / np.sqrt(len(y)), int(np.count_nonzero(kinds[kept] == DUMMY))
    )
    if len(far := far_rows(shrinkage)) and len(kept) > factors + 1:
        basis[:, factors:] = aligned(basis[:, factors:], scaling(*part(far))[:, kept])
    standardizer, rng = Standardizer(scaling, kept, basis), choice.generator()

    columns = kernel_ready(x.T[: len(kept)]) if overwrite_x else np.empty((len(kept), len(y)))
    response = np.empty(len(y))

    def fill(span: slice) -> None:
        rows = standardizer.rows(*part(span))
        columns[:, span], response[span] = rows[:-1], rows[-1]

    thread_each(fill, blocks)
    standard = StandardForm(
        columns=columns,
        y=response,
        factors=factors,
        has_intercept=scaling.has_intercept,
        caution=np.square(shrinkage, out=shrinkage),
        searched=searched_rows(columns[max(factors, scaling.has_intercept) :], response, rng),
        floor=float(scaling.y.resolution[0] + scaling.x.resolution[kept].max(initial=0)),
        freedom=float(len(y) - len(kept)),
        rng=rng,
    )
    return standard, standardizer


def row_shrinkage(sizes: Vector) -> Vector:
    """Return the factors that bring rows of these sizes, in MADs, among the ordinary ones."""
    return _ORDINARY / np.maximum(sizes, _ORDINARY)


def far_rows(shrinkage: Vector) -> Indices:
    """List some of the rows that would spoil the normal equations."""
    return spread_out((shrinkage < _FAR).nonzero()[0], _MOST_FAR_ROWS)


def orthogonal_basis(design: Matrix, dummies: int) -> Matrix:
    """Orthogonalise each column against those before it, but keep dummy columns sparse."""
    if design.shape[1] == 0:
        return np.empty((0, 0))
    basis = scipy.linalg.lapack.dtrtri(triangle(design))[0]
    basis[:dummies, :dummies] = np.diag(1 / np.linalg.norm(design[:, :dummies], axis=0))
    return basis


def aligned(basis: Matrix, far: Matrix) -> Matrix:
    """Turn the columns so that far rows lie along few of them.

    A row that is huge in two columns makes them look collinear in any fit that gives it weight.
    Huge in one, it only changes that column's scale.
    """
    return basis @ np.linalg.svd(triangle(far @ basis))[2].T


def searched_rows(columns: Matrix, y: Vector, rng: Generator) -> Indices:
    def rows(span: slice) -> Matrix:
        return np.concatenate([columns[:, span], y[None, span]]).T

    size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN * (len(columns) + 1))
    size = size if len(y) > 2 * size else len(y)
    return invariant_sample(rows, len(y), size, _RESOLUTION, rng)
