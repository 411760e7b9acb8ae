"""All that IRLS and the covariances ask of a design matrix ``X`` and of ``X' W X``.

``dense`` meets these protocols with arrays. ``fixed_effects`` meets them with sums within the
levels of a factor, and never forms a column for each level.
"""

from typing import Any, Protocol, Self, TypeAlias

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.stacks import Slices

# A matrix, or a sparse stand-in that has its products.
Operator: TypeAlias = Any


class Gram(Protocol):
    """A symmetric matrix ``A = X' W X``. Those of two sets of rows add up."""

    def __len__(self) -> int: ...

    def __add__(self, other: Self) -> Self: ...

    def __mul__(self, factor: Any) -> Self: ...

    def inverse_root(self) -> Operator:
        """Return R with ``R R' = A^-1``, which is huge where A is singular."""

    def sandwich_root(self, meat: Self) -> Operator:
        """Return R with ``R R' = A^-1 B A^-1``, where B is the meat."""

    def sandwich_eigenvalues(self, meat: Self, other: Self) -> Vector:
        """Return the eigenvalues of ``A^-1 B A^-1 C``, where C is the other matrix."""

    def null_space(self, tolerance: float) -> Operator:
        """Return the eigenvectors whose eigenvalue is under this share of the largest."""


class Design(Protocol):
    """A design matrix ``X``. W is the diagonal matrix of the weights."""

    @property
    def columns(self) -> Operator:
        """``X'``."""

    @property
    def slices(self) -> Slices: ...

    def on_rows(self, rows: slice) -> Self: ...

    def gram(self, weights: Vector) -> Gram:
        """Return ``X' W X``."""

    def solve(self, targets: Matrix, weights: Vector) -> Matrix:
        """Return ``(X' W X)^-1 X' W y`` for one target or several, with 0 where unidentified."""

    def squared_lengths(self) -> Vector:
        """Return the diagonal of ``X X'``."""

    def leverages(self, whitener: Operator, weights: Vector) -> Vector:
        """Return the hat values, given the ``inverse_root`` of all rows' ``X' W X``."""

    def cluster_root(self, hessian: Any, scores: Vector, clusters: Indices) -> Operator:
        """Return the root of a sandwich whose meat sums ``u u'``, with u a cluster's ``X' e``."""

    def term_sums(self, terms: Matrix, weights: Vector) -> Vector:
        """Return ``terms @ weights``, where the terms are functions of the columns."""

    def along(self, directions: Operator) -> Operator:
        """Return the columns of ``X D``, for part of a ``null_space`` D."""

    def interpolate(self, residuals: Vector, least: Vector) -> Vector:
        """Fit one row exactly for each column, taking the smallest residuals first.

        A row is passed over once its squared length apart from those fitted is at most ``least``.
        """
