"""The linear algebra under the estimators' formulas, for dense columns or a stack of them.

``estimators.absorbed`` registers the same operations by group sums, for a large factor.
"""

from functools import singledispatch
from typing import Any, TypeAlias

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.matrices import kernel_ready
from robust_accessor.estimators.common.sandwich import meat_root
from robust_accessor.estimators.common.stacks import inverse_triangles, slices_where
from robust_accessor.estimators.linear import equations

# Each is a matrix, or what stands for one with a large factor.
Columns: TypeAlias = Any
Gram: TypeAlias = Any


@singledispatch
def block(columns: Columns, rows: slice) -> Matrix:
    """Return the columns on a span of rows, ready for a kernel."""
    return kernel_ready(columns[..., rows])


@singledispatch
def gram(columns: Columns, weights: Vector) -> Matrix:
    """Return ``X' W X``."""
    return equations.gram(columns, weights)


@singledispatch
def weighted_fits(columns: Columns, targets: Matrix, weights: Vector) -> Matrix:
    """Return a row of least-squares coefficients for each row of ``targets``."""
    factor = kernels.linear.cholesky(gram(columns, weights))
    scores = (targets * weights) @ columns.T
    return np.array([kernels.linear.cholesky_solve(factor, each) for each in scores])


@singledispatch
def squared_lengths(columns: Columns) -> Vector:
    """Return the sum of squares of each row of the design."""
    return np.einsum("...ji,...ji->...i", columns, columns)


@singledispatch
def leverages(columns: Columns, whitener: Matrix, weights: Vector) -> Vector:
    """Return the hat values, given the inverse root of all rows' ``X' W X``."""
    return squared_lengths(whitener.swapaxes(-1, -2) @ (columns * np.sqrt(weights)[..., None, :]))


@singledispatch
def cluster_sandwich_root(
    columns: Columns, curvature: Gram, scores: Vector, clusters: Indices
) -> Matrix:
    """Return the sandwich whose meat is made of the clusters' total scores."""
    bread = inverse_root(curvature)
    return bread @ (bread.T @ meat_root(columns * scores, clusters))


@singledispatch
def inverse_root(gram: Gram) -> Matrix:
    """Return R with ``R @ R.T`` the inverse, which is huge where the matrix is flat."""
    upper = equations.cholesky(gram).swapaxes(-1, -2)
    flat = slices_where(~upper.diagonal(0, -2, -1).all(axis=-1))
    for k in flat:
        upper[k] = np.eye(gram.shape[-1])
    root = inverse_triangles(upper)
    for k in flat:
        root[k] = _flat_inverse_root(gram[k])
    return root


def _flat_inverse_root(gram: Matrix) -> Matrix:
    unit = np.sqrt(np.maximum(np.abs(gram.diagonal()), 1e-300))
    values, vectors = np.linalg.eigh(gram / unit / unit[:, None])
    return vectors / np.sqrt(np.maximum(values, 1e-16)) / unit[:, None]


@singledispatch
def sandwich_root(curvature: Gram, meat: Matrix) -> Matrix:
    """Return the covariance of an M-estimate, given that of its summed scores."""
    bread = inverse_root(curvature)
    return bread @ (bread.swapaxes(-1, -2) @ equations.cholesky(meat))


@singledispatch
def sandwich_eigenvalues(curvature: Gram, meat: Matrix, other: Matrix) -> Vector:
    """Return the eigenvalues of the sandwich times another symmetric matrix."""
    root = sandwich_root(curvature, meat)
    return np.linalg.eigvalsh(root.swapaxes(-1, -2) @ other @ root)
