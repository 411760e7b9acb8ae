"""The ``Design`` and ``Gram`` protocols for arrays, of one sample or a stack."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.matrices import inverse_triangles, kernel_ready, stacked
from robust_accessor.estimators.common.sandwich import meat_root
from robust_accessor.estimators.common.stacks import WHOLE, Slices, slices_where


@dataclass(slots=True)
class DenseGram:
    matrix: Matrix

    def __len__(self) -> int:
        return int(self.matrix.shape[-1])

    def __add__(self, other: "DenseGram") -> "DenseGram":
        return DenseGram(self.matrix + other.matrix)

    def __mul__(self, factor: Any) -> "DenseGram":
        return DenseGram(self.matrix * factor)

    def inverse_root(self) -> Matrix:
        upper = cholesky(self.matrix).swapaxes(-1, -2)
        singular = slices_where(~upper.diagonal(0, -2, -1).all(axis=-1))
        for k in singular:
            upper[k] = np.eye(upper.shape[-1])
        root = inverse_triangles(upper)
        for k in singular:
            unit = np.sqrt(np.maximum(np.abs(self.matrix[k].diagonal()), 1e-300))
            values, vectors = np.linalg.eigh(self.matrix[k] / unit / unit[:, None])
            root[k] = vectors / np.sqrt(np.maximum(values, 1e-16)) / unit[:, None]
        return root

    def sandwich_root(self, meat: "DenseGram") -> Matrix:
        bread = self.inverse_root()
        return bread @ (bread.swapaxes(-1, -2) @ cholesky(meat.matrix))

    def sandwich_eigenvalues(self, meat: "DenseGram", other: "DenseGram") -> Vector:
        root = self.sandwich_root(meat)
        return np.linalg.eigvalsh(root.swapaxes(-1, -2) @ other.matrix @ root)

    def null_space(self, tolerance: float) -> Matrix:
        values, vectors = np.linalg.eigh(self.matrix)
        return vectors[:, values <= tolerance * values[-1]]


@dataclass(slots=True)
class DenseDesign:
    columns: Matrix
    slices: Slices = WHOLE

    def on_rows(self, rows: slice) -> "DenseDesign":
        return DenseDesign(kernel_ready(self.columns[:, rows]), self.slices)

    def normal_equations(self, weights: Vector, target: Vector) -> Matrix:
        """Return ``[X' W X, X' W y]``."""
        size, slices = len(self.columns), self.slices
        sums = np.empty((*slices.shape, size, size + 1))
        rows = map(kernel_ready, (self.columns, weights, target))
        kernels.linear.fill_systems(*rows, slices.offsets(weights), stacked(sums, 2))
        return sums

    def gram(self, weights: Vector) -> DenseGram:
        return DenseGram(np.ascontiguousarray(self.normal_equations(weights, weights)[..., :-1]))

    def term_sums(self, terms: Matrix, weights: Vector) -> Vector:
        return self.slices.inner(terms, weights)

    def solve(self, targets: Matrix, weights: Vector) -> Matrix:
        if targets.ndim == 1:
            return _solve(self.normal_equations(weights, targets))
        factor = kernels.linear.cholesky(self.gram(weights).matrix)
        scores = (targets * weights) @ self.columns.T
        return np.array([kernels.linear.cholesky_solve(factor, each) for each in scores])

    def squared_lengths(self) -> Vector:
        return np.einsum("ji,ji->i", self.columns, self.columns)

    def leverages(self, whitener: Matrix, weights: Vector) -> Vector:
        whitened = self.slices.product(whitener.swapaxes(-1, -2), self.columns * np.sqrt(weights))
        return DenseDesign(whitened).squared_lengths()

    def cluster_root(self, hessian: DenseGram, scores: Vector, clusters: Indices) -> Matrix:
        bread = hessian.inverse_root()
        return bread @ (bread.T @ meat_root(self.columns * scores, clusters))

    def along(self, directions: Matrix) -> Matrix:
        return directions.T @ self.columns

    def interpolate(self, residuals: Vector, least: Vector) -> Vector:
        columns, coef = self.columns, np.zeros(len(self.columns))
        while (is_free := (lengths := np.square(columns).sum(axis=0)) > least).any():
            row = np.where(is_free, np.abs(residuals), np.inf).argmin()
            step = columns[:, row] / lengths[row]
            moves = step @ columns
            coef += residuals[row] * step
            residuals = residuals - residuals[row] * moves
            columns = columns - np.outer(columns[:, row], moves)
        return coef


def cholesky(grams: Matrix) -> Matrix:
    """Return the lower factor, with a zero column for a variable that earlier ones span."""
    sums = np.zeros((*grams.shape[:-1], grams.shape[-1] + 1))
    sums[..., :-1] = grams
    _solve(sums)
    return sums[..., :-1].swapaxes(-1, -2).copy()


def _solve(sums: Matrix) -> Matrix:
    """Solve normal equations, leaving their Cholesky factors in their place."""
    solutions = np.empty(sums.shape[:-1])
    kernels.linear.solve_systems(stacked(sums, 2), stacked(solutions, 1))
    return solutions
