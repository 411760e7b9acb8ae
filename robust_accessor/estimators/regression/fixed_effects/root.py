"""A root of the covariance of a regression with fixed effects, in O(levels) memory."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from robust_accessor._storage import Stored
from robust_accessor._types import Indices, Matrix, Vector


@dataclass(frozen=True, eq=False)
class LevelRoot(Stored):
    """Stands for ``R = own + loadings @ axes``, with ``R @ R.T`` the covariance.

    ``own`` is sparse, and holds the error that each level has from its own rows. The rest has the
    rank of the other terms, whose errors all levels share. The ``axes`` are orthonormal rows.

    Attributes
    ----------
    entries, places, starts : ``own``, in compressed rows.
    """

    entries: Vector
    places: Indices
    starts: Indices
    loadings: Matrix
    axes: Matrix

    __array_ufunc__ = None

    @classmethod
    def of(cls, own: Any, left: Matrix, right: Matrix) -> "LevelRoot":
        """Hold ``own + left @ right``. The sparse ``own`` may lack the last rows, which are 0."""
        own, (axes, upper) = own.tocsr(), np.linalg.qr(right.T)
        starts = np.pad(own.indptr, (0, len(left) - own.shape[0]), mode="edge")
        return cls(own.data, own.indices, starts, left @ upper.T, axes.T)

    @cached_property
    def own(self) -> Any:
        shape = len(self.loadings), self.axes.shape[1]
        return scipy.sparse.csr_array((self.entries, self.places, self.starts), shape, copy=True)

    def __rmul__(self, factor: float) -> "LevelRoot":
        return replace(self, entries=self.entries * factor, loadings=self.loadings * factor)

    def __rmatmul__(self, matrix: Matrix) -> Matrix:
        """Return the dense root for a few combinations of the coefficients."""
        return matrix @ self.own + (matrix @ self.loadings) @ self.axes

    def dense(self, rows: Indices) -> Matrix:
        """Return some rows of R."""
        return self.own[rows, :].toarray() + self.loadings[rows] @ self.axes

    def split(self) -> tuple[Vector, Matrix]:
        """Return the length of each row of R apart from the axes, and its coordinates on them."""
        unit = np.abs(self.entries).max(initial=0) or 1.0
        own = self.own / unit
        along = own @ self.axes.T
        apart = (own * own).sum(axis=1) - np.square(along).sum(axis=1)
        return unit * np.sqrt(np.maximum(apart, 0)), unit * along + self.loadings
