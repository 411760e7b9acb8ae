"""Steps that make every search blind to units, coordinates and the order of the rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.random import Generator

from robust_accessor import kernels
from robust_accessor._threads import spans, thread_each, thread_map
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.order_statistics import (
    LONG,
    long_median_and_mad,
    positions_of_ranks,
)

BLOCK_ROWS = 16_384
# Rows are drawn in to these many MADs: to keep squares finite, and to keep a classical
# whitening from spending all its digits on them.
HUGE, FAR = 1e100, 1e6
_ROUNDING = 8 * np.finfo(float).eps
# Bounds on the resolution: sums round too, and a large offset alone must not make a fit exact.
_FINEST, _COARSEST = 1e-11, 1e-5


@dataclass(frozen=True)
class Units:
    """A robust origin and unit for each column.

    ``resolution`` is the size, in those units, below which a difference may be rounding error.
    """

    origin: Vector
    unit: Vector
    is_tied: Mask
    resolution: Vector

    def standardize(self, x: Matrix, limit: float = HUGE) -> Matrix:
        """Return the rows in these units, each drawn in along its ray to at most ``limit``."""
        with np.errstate(over="ignore"):
            z = (x - self.origin) / self.unit
        return draw_in(z, limit)

    def __getitem__(self, columns: Indices | Mask) -> "Units":
        return Units(*(values[columns] for values in vars(self).values()))


def measure_units(x: Matrix, *, centre: bool = True) -> Units:
    """Find each column's median and MAD, and whether more than half of it is tied."""
    centres, mad = _medians_and_mads(x)
    is_tied = mad <= _ROUNDING / 8 * np.abs(centres)
    origin, unit = (centres, mad) if centre else (np.zeros_like(mad), np.hypot(centres, mad))
    for j in (is_tied if centre else unit == 0).nonzero()[0]:
        gaps = np.abs(x[:, j] - origin[j])
        gaps = gaps[gaps > _ROUNDING * abs(origin[j])]
        unit[j] = median(gaps) if len(gaps) else abs(origin[j]) or 1.0
    resolution = np.minimum(_FINEST + _ROUNDING * (np.abs(origin) / unit), _COARSEST)
    return Units(origin, unit, is_tied, resolution)


def _medians_and_mads(x: Matrix) -> Matrix:
    if len(x) > LONG:
        return np.column_stack(list(thread_map(long_median_and_mad, list(x.T))))
    tasks = spans(x.shape[1], 16 * BLOCK_ROWS // len(x))
    parts = thread_map(lambda task: kernels.medians_and_mads(columns_of(x[:, task])), tasks)
    return np.concatenate(list(parts), axis=1)


def draw_in(rows: Matrix, limit: float) -> Matrix:
    """Shrink each row whose largest entry is beyond ``limit``, nearly keeping its direction.

    Its ordinary entries stay, or they would all become ties at 0.
    """
    if max(rows.max(initial=0), -rows.min(initial=0)) <= limit:
        return rows
    sizes = np.abs(np.nan_to_num(rows))
    shrunk = sizes * (limit / np.maximum(sizes.max(axis=1), limit))[:, None]
    return np.copysign(np.maximum(shrunk, np.minimum(sizes, np.sqrt(limit))), rows)


def triangle(rows: Matrix) -> Matrix:
    """Return the square R of a QR decomposition, with a non-negative diagonal."""
    return kernels.upper_triangle(scipy.linalg.lapack.dgeqrf(rows, lwork=64 * rows.shape[1])[0].T)


def median(values: Vector) -> float:
    """Return the median, in a tenth of the time that NumPy takes on a short vector."""
    return kernels.median(values.copy(), len(values))


def invariant_sample(
    standard: Callable[[slice], Matrix],
    count: int,
    size: int,
    resolution: float,
    rng: Generator,
    strata: Vector | float = 0.0,
) -> Indices:
    """Choose and order rows by their leverage, which no affine map or shuffle changes.

    ``standard`` gives any span of the ``count`` rows in robust units. Past ``size`` rows,
    one is drawn from each of ``size`` equal bands of leverage, so the sample has the same share
    of far rows as the data. The same goes for each whole number in ``strata``.
    """

    def padded(span: slice) -> Matrix:
        return with_ones(draw_in(standard(span), FAR)).T

    def whitener(upper: Matrix) -> Matrix:
        _, lengths, axes, _ = scipy.linalg.lapack.dgesvd(upper)
        is_spanned = lengths > count**0.5 * resolution
        return axes[is_spanned] / lengths[is_spanned, None]

    if count <= size:
        rows = padded(slice(None))
        # Rows of equal leverage, common in whole numbers, keep one order.
        by_value = np.lexsort(rows.T[1:])
        rows = rows[by_value]
        return by_value[np.square(whitener(triangle(rows)) @ rows.T).sum(axis=0).argsort()]
    blocks, leverages = spans(count, BLOCK_ROWS), np.empty(count)
    uppers = thread_map(lambda span: triangle(padded(span)), blocks)
    axes = whitener(triangle(np.concatenate(list(uppers))))
    thread_each(lambda b: np.square(axes @ padded(b).T).sum(axis=0, out=leverages[b]), blocks)
    leverages += strata  # A leverage is at most 1.
    edges = np.arange(size + 1) * count // size
    return positions_of_ranks(leverages, rng.integers(edges[:-1], edges[1:]))


def sample_first(sampled: Indices, count: int) -> Indices:
    """Order all ``count`` rows so that the sampled ones lead."""
    return np.concatenate([sampled, np.delete(np.arange(count), sampled)])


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
    """Scale rows to length 1, leaving out those of length 0."""
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    return rows / lengths if lengths.all() else unit_rows(rows[lengths[:, 0] > 0])


def spread_out(rows: Matrix, count: int) -> Matrix:
    """Take at most ``count`` rows, evenly spaced."""
    return rows if len(rows) <= count else rows[np.arange(count) * (len(rows) - 1) // (count - 1)]
