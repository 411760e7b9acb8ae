"""Small operations on matrices, alone or one for each slice, and the layouts that kernels take."""

from typing import Any

import numpy as np
import scipy

from robust_accessor import kernels
from robust_accessor._types import Indices, Matrix, Vector

BLOCK_ROWS = 16_384
# From this many rows on, the kernels for tall data are worth compiling.
TALL = 4096
# Past this many columns LAPACK's QR is faster than ours.
_WIDEST = 64
# LAPACK is called for each matrix past this many values. NumPy's loop over a stack copies more.
_LARGE = 2048


def triangle(rows: Matrix) -> Matrix:
    """Return the square R of a QR decomposition, with a non-negative diagonal."""
    count, size = rows.shape
    if count < TALL or size > _WIDEST:
        return kernels.linear.upper_triangle(scipy.linalg.lapack.dgeqrf(rows, lwork=64 * size)[0].T)
    upper = np.zeros((size, size))
    kernels.tall.fill_triangle(columns_of(rows), upper, np.empty((size, kernels.tall.BLOCK)))
    return np.where(upper.diagonal()[:, None] < 0, -upper, upper)


def median(values: Vector) -> float:
    """Return the median, in a tenth of the time that NumPy takes on a short vector."""
    return kernels.selection.median(values.copy(), len(values))


def kernel_ready(array: Matrix) -> Matrix:
    """Return a writeable C array, since any other kind would compile each kernel again."""
    return array if array.flags.carray else np.array(array, order="C")


def columns_of(rows: Matrix) -> Matrix:
    """Transpose for a kernel."""
    return kernel_ready(rows.T)


def with_ones(rows: Matrix) -> Matrix:
    """Transpose for a kernel, after a column of ones."""
    columns = np.ones((rows.shape[1] + 1, len(rows)))
    columns[1:] = rows.T
    return columns


def unit_rows(rows: Matrix) -> Matrix:
    """Scale rows to length 1, leaving out those of length 0. A stack of tables keeps them as 0."""
    if rows.ndim > 2:
        lengths = np.sqrt(np.einsum("...j,...j->...", rows, rows))
        return rows / (lengths + (lengths == 0))[..., None]
    return kernels.projections.unit_rows(kernel_ready(rows))


def spread_out(rows: Matrix, count: int) -> Matrix:
    """Take at most ``count`` rows, evenly spaced."""
    return rows if len(rows) <= count else rows[np.arange(count) * (len(rows) - 1) // (count - 1)]


def kept_columns(kept: Indices, x: Matrix) -> Matrix:
    """Select columns, without a copy if that is all of them."""
    return x if len(kept) == x.shape[1] else x[:, kept]


def stacked(array: Matrix, axes: int) -> Matrix:
    """Return for a kernel a stack of arrays of this many axes, even if there is one."""
    return kernel_ready(array if array.ndim > axes else array[None])


def dot(left: Vector, right: Vector) -> Any:
    """Return the inner product of each slice's two vectors."""
    return (left * right).sum(axis=-1)


def times(matrix: Matrix, vector: Vector) -> Vector:
    """Return each slice's matrix times its vector."""
    return (matrix @ vector[..., None])[..., 0]


def triangles(rows: Matrix) -> Matrix:
    """Return each matrix's square R of a QR decomposition, with a non-negative diagonal."""
    count, size = rows.shape[-2:]
    if count * size > _LARGE or count < size:
        return triangle(rows) if rows.ndim == 2 else np.array([triangle(each) for each in rows])
    factored = np.linalg.qr(rows, mode="raw")[0].swapaxes(-1, -2)[..., :size, :]
    signs, places = np.copysign(1.0, factored.diagonal(0, -2, -1)), np.arange(size)
    return np.multiply(factored, signs[..., None] * (places[:, None] <= places), order="C")


def inverse_triangles(upper: Matrix) -> Matrix:
    """Invert upper triangular matrices that have no zero on the diagonal."""
    if upper.shape[-1] ** 2 <= _LARGE:
        return np.linalg.inv(upper)
    inverses = [scipy.linalg.lapack.dtrtri(each)[0] for each in stacked(upper, 2)]
    return np.array(inverses).reshape(upper.shape)
