"""Arrays with an optional first axis of slices, so that one formula serves one fit or many.

A slice must get the same bits in any stack as it gets alone. So the slices of a stack have equal
shapes, and every sum or product runs within one slice, along contiguous rows.
"""

from typing import Any, TypeAlias

import numpy as np
import scipy

from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import kernel_ready, triangle

# A number for one slice. For a stack, a vector of them, or one that all slices share.
BySlice: TypeAlias = Any
# Some slices of a stack, or one of them, which drops the axis. ALL also suits a slice alone.
Part: TypeAlias = Indices | int | tuple[()]
ALL: tuple[()] = ()
# LAPACK is called for each matrix past this many values. NumPy's loop over a stack copies more.
_LARGE = 2048


def of_part(values: BySlice, part: Part) -> BySlice:
    return values[part] if getattr(values, "ndim", 0) else values


def plain(values: BySlice) -> BySlice:
    """Turn one slice's number into a built-in one."""
    return values.item() if getattr(values, "ndim", 1) == 0 else values


def by_row(values: BySlice) -> BySlice:
    """Shape a number for each slice to go with a vector for each."""
    return values[:, None] if getattr(values, "ndim", 0) else values


def by_entry(values: BySlice) -> BySlice:
    """Shape a number for each slice to go with a matrix for each."""
    return values[:, None, None] if getattr(values, "ndim", 0) else values


def slices_where(mask: Any) -> list[Part]:
    """List the marked slices, to be taken one at a time."""
    return mask.nonzero()[0].tolist() if getattr(mask, "ndim", 0) else [ALL] * bool(mask)


def parts_where(mask: Any) -> list[Part]:
    """List the one part that the marked slices make, if there are any."""
    if not getattr(mask, "ndim", 0):
        return [ALL] * bool(mask)
    marked = mask.nonzero()[0]
    return [ALL] if len(marked) == len(mask) else [marked] * (len(marked) > 0)


def alike(keys: Any) -> list[Part]:
    """Split the slices into parts that have equal keys, which lie along the last axis."""
    if keys.ndim == 1 or (keys == keys[0]).all():
        return [ALL]
    labels = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]


def stacked(array: Matrix, axes: int) -> Matrix:
    """Return for a kernel a stack of arrays of this many axes, even if there is one."""
    return kernel_ready(array if array.ndim > axes else array[None])


def inner(left: Vector, right: Vector) -> BySlice:
    return (left[..., None, :] @ right[..., None])[..., 0, 0][()]


def on_rows(values: Any, rows: Indices) -> Any:
    """Take along the last axis, with a list of rows for each slice."""
    if rows.ndim == 1:
        return values.take(rows, axis=values.ndim - 1)
    starts = np.arange(0, values.size, values.shape[-1]).reshape(*values.shape[:-1], 1)
    return values.take(starts + (rows if values.ndim == 2 else rows[:, None]))


def medians(values: Matrix) -> BySlice:
    """Return the median along the last axis, which is sorted in place."""
    values.sort()
    count = values.shape[-1]
    return 0.5 * values[..., (count - 1) >> 1] + 0.5 * values[..., count >> 1]


def medians_where(values: Matrix, is_counted: Mask) -> Vector:
    """Return the median of the marked values in each row."""
    ordered, counts = np.where(is_counted, values, np.inf), is_counted.sum(axis=1)
    ordered.sort()
    rows = np.arange(len(values))
    return 0.5 * ordered[rows, (counts - 1) >> 1] + 0.5 * ordered[rows, counts >> 1]


def triangles(rows: Matrix) -> Matrix:
    """Return for each slice the square R of a QR decomposition, with a non-negative diagonal."""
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
