"""A scatter matrix by its leading eigenvectors, so that a wide one is never formed or inverted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robust_accessor import kernels
from robust_accessor._storage import Stored
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import kernel_ready

# The least variance in robust units. It keeps rows that satisfy a linear relation at a finite
# distance, and leaves half of the digits to the inverse.
LEAST_VARIANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Spectrum(Stored):
    """The scatter that has ``variances`` along the rows of ``axes``, and ``rest`` across them."""

    axes: Matrix
    variances: Vector
    rest: float = 0.0

    @classmethod
    def of_matrix(cls, scatter: Matrix) -> "Spectrum":
        """Decompose a symmetric matrix, largest eigenvalue first."""
        variances, axes = np.linalg.eigh(scatter)
        return cls(np.ascontiguousarray(axes.T[::-1]), variances[::-1].copy())

    @classmethod
    def of_root(cls, root: Matrix) -> "Spectrum":
        """Decompose ``root.T @ root`` through the smaller of the two products."""
        if len(root) >= root.shape[1]:
            return cls.of_matrix(root.T @ root)
        dual = cls.of_matrix(root @ root.T)
        is_spanned = dual.variances > 1e-12 * dual.variances[0]
        variances = dual.variances[is_spanned]
        return cls(dual.axes[is_spanned] @ root / np.sqrt(variances)[:, None], variances)

    @property
    def is_partial(self) -> bool:
        return len(self.axes) < self.axes.shape[1]

    @property
    def least(self) -> float:
        """The least eigenvalue."""
        return float(self.variances.min(initial=self.rest if self.is_partial else np.inf))

    @property
    def log_determinant(self) -> float:
        others = self.axes.shape[1] - len(self.axes)
        return float(np.log(self.variances).sum() + (others and others * np.log(self.rest)))

    @property
    def diagonal(self) -> Vector:
        return (self.variances - self.rest) @ np.square(self.axes) + self.rest

    @cached_property
    def precision(self) -> Matrix:
        return self.power(-1)

    def power(self, exponent: float) -> Matrix:
        """Form the matrix, raised to a power."""
        rest = self.rest**exponent if self.is_partial else 0.0
        matrix = self.axes.T * (self.variances**exponent - rest) @ self.axes
        matrix[np.diag_indices_from(matrix)] += rest
        return (matrix + matrix.T) / 2

    def floored(self, least: float = LEAST_VARIANCE) -> "Spectrum":
        return Spectrum(self.axes, np.maximum(self.variances, least), max(self.rest, least))

    def shrunk(self, weight: float) -> "Spectrum":
        """Mix with this weight of the identity."""
        variances, rest = ((1 - weight) * own + weight for own in (self.variances, self.rest))
        return Spectrum(self.axes, np.asarray(variances), float(rest)).floored()

    def solve(self, rows: Matrix) -> Matrix:
        """Multiply rows by the inverse."""
        rest = 1 / self.rest if self.is_partial else 0.0
        return (rows @ self.axes.T * (1 / self.variances - rest)) @ self.axes + rest * rows

    def squared_distances(self, rows: Matrix) -> Vector:
        """Measure centred rows, each on the cells that it has."""
        rows = self.filled(rows)
        scores = rows @ self.axes.T
        squares = np.square(scores) @ (1 / self.variances)
        if self.is_partial:
            squares += np.square(rows - scores @ self.axes).sum(axis=1) / self.rest
        return squares

    def filled(self, rows: Matrix, covariance: Matrix | None = None) -> Matrix:
        """Impute centred rows by their conditional means, which add no distance.

        Their conditional covariances are added to ``covariance``.
        """
        if not np.isnan(rows).any():
            return rows
        filled = np.array(rows, order="C")
        total = np.empty((0, 0)) if covariance is None else covariance
        kernels.missing.fill_missing(filled, kernel_ready(self.precision), total)
        return filled

    def em_step(self, rows: Matrix) -> tuple[Vector, Matrix]:
        """Return EM's next mean and covariance for centred rows that have missing cells."""
        squares = np.zeros((rows.shape[1], rows.shape[1]))
        filled = self.filled(rows, squares)
        mean = filled.mean(axis=0)
        centred = filled - mean
        return mean, (squares + centred.T @ centred) / len(rows)
