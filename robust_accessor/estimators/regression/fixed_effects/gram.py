"""The ``Gram`` protocol with fixed effects, whose block of ``X' W X`` is diagonal."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from robust_accessor import kernels
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.regression.design.dense import DenseGram
from robust_accessor.estimators.regression.fixed_effects.root import LevelRoot


@dataclass(frozen=True)
class LevelDirections:
    """Stands for orthonormal columns: a unit vector for each of ``levels``, then the ``shared``."""

    levels: Indices
    shared: Matrix

    __array_ufunc__ = None

    @property
    def size(self) -> int:
        return len(self.levels) + self.shared.size

    def __matmul__(self, moves: Vector) -> Vector:
        coef = self.shared @ moves[len(self.levels) :]
        coef[self.levels] += moves[: len(self.levels)]
        return coef

    def __rmatmul__(self, coef: Vector) -> Vector:
        return np.concatenate([coef[self.levels], coef @ self.shared])


@dataclass(frozen=True)
class LevelGram:
    """The matrix ``[[T, T M'], [M T, M T M' + S]]``, which is inverted by its Schur complement S.

    Attributes
    ----------
    totals : The diagonal of T, with the weight of each level.
    means : M, with the weighted mean of each dense column in each level.
    within : S, the cross-products of the dense columns about those means.
    """

    totals: Vector
    means: Matrix
    within: Matrix

    def __len__(self) -> int:
        return len(self.totals) + len(self.within)

    def __add__(self, other: "LevelGram") -> "LevelGram":
        """Pool two sets of rows, as Chan, Golub and LeVeque pool variances."""
        totals, shifts = self.totals + other.totals, other.means - self.means
        shares = ratio(other.totals, totals)
        between = (shifts * (self.totals * shares)) @ shifts.T
        return LevelGram(totals, self.means + shifts * shares, self.within + other.within + between)

    def __mul__(self, factor: float) -> "LevelGram":
        return replace(self, totals=self.totals * factor, within=self.within * factor)

    def inverse_root(self) -> LevelRoot:
        own, size = _diagonal(self._reciprocals() ** 0.5, len(self)), len(self.within)
        axes = np.eye(size, len(self), own.shape[0])
        return LevelRoot.of(own, self._lifted(self._within_root()), axes)

    def sandwich_root(self, meat: "LevelGram") -> LevelRoot:
        roots = np.sqrt(meat.totals)
        dense = np.hstack([meat.means * roots, kernels.linear.cholesky(meat.within)])
        return self.sandwich_from_roots(_diagonal(roots, len(meat)), dense)

    def sandwich_from_roots(self, levels: Any, dense: Matrix) -> LevelRoot:
        """Take the meat as its root: sparse rows for the levels, and dense ones for the rest."""
        own = _diagonal(self._reciprocals(), len(self.totals)) @ levels
        bread, centred = self._within_root(), dense - self.means @ levels
        return LevelRoot.of(own, self._lifted(bread), bread.T @ centred)

    def sandwich_eigenvalues(self, meat: "LevelGram", other: "LevelGram") -> Vector:
        """Approximate them by leaving out the blocks that join the levels to the dense columns."""
        own = (meat.totals * self._reciprocals()) * (other.totals * self._reciprocals())
        if not len(self.within):
            return own
        centred = meat.about(self.means), other.about(self.means)
        return np.concatenate([own, DenseGram(self.within).sandwich_eigenvalues(*centred)])

    def null_space(self, tolerance: float) -> LevelDirections:
        values, vectors = np.linalg.eigh(self.within)
        least = tolerance * max(values.max(initial=0), self.totals.max(initial=0))
        levels = np.flatnonzero(self.totals <= least)
        shared = self._lifted(vectors[:, values <= least])
        shared[levels] = 0.0
        return LevelDirections(levels, np.linalg.qr(shared)[0])

    def about(self, means: Matrix) -> DenseGram:
        """Return the cross-products of the dense columns about other means."""
        shifts = self.means - means
        return DenseGram(self.within + (shifts * self.totals) @ shifts.T)

    def _lifted(self, changes: Matrix) -> Matrix:
        """Extend columns of dense coefficients by those of the levels that undo their means."""
        return np.concatenate([-self.means.T @ changes, changes])

    def _reciprocals(self) -> Vector:
        """Invert T. As in a dense inverse, the result is huge for a level without weight."""
        return 1 / np.maximum(self.totals, 1e-16 * np.abs(self.totals) + 1e-150)

    def _within_root(self) -> Matrix:
        return DenseGram(self.within).inverse_root() if len(self.within) else self.within


def ratio(sums: Matrix, totals: Vector) -> Matrix:
    """Divide by the levels' totals, with 0 for a level that has no weight."""
    return np.divide(sums, totals, out=np.zeros_like(sums), where=totals != 0)


def _diagonal(entries: Vector, width: int) -> Any:
    places = np.arange(len(entries) + 1)
    return scipy.sparse.csr_array((entries, places[:-1], places), (len(entries), width))
