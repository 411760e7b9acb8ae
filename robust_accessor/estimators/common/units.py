"""Robust standardisation of columns, which makes every search equivariant to the data's units."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_accessor._constants import LAST_BITS, RESIDUES_APART
from robust_accessor._threads import spans, thread_map
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS, median
from robust_accessor.estimators.common.order_statistics import LONG, long_median_and_mad
from robust_accessor.estimators.common.stacks import WHOLE, Slices
from robust_accessor.estimators.common.ties import tie_width

# Far rows are shrunk to these many MADs: HUGE keeps squares finite, and FAR keeps a classical
# whitening from losing all its precision to them.
HUGE, FAR = 1e100, 1e6
_ROUNDING = 8 * np.finfo(float).eps
# Bounds on the resolution: sums round too, and a large offset alone must not make a fit exact.
_FINEST, _COARSEST = 1e-11, 1e-5


@dataclass(frozen=True)
class Units:
    """A robust origin and unit for each column.

    ``resolution`` is the size, in those units, below which a difference may be rounding error.
    ``tie`` is how far, in the data's units, the ties of a mostly tied column lie from its origin.
    """

    origin: Vector
    unit: Vector
    is_tied: Mask
    resolution: Vector
    tie: Vector

    def deviations(self, x: Matrix) -> Matrix:
        """Subtract the origin, leaving exactly 0 of the values that are tied with it."""
        deviations = x - self.origin
        for j in self.tie.nonzero()[0]:
            column = deviations[..., j]
            column[np.abs(column) <= self.tie[j]] = 0.0
        return deviations

    def fill_scaled(self, columns: Matrix, out: Matrix, slices: Slices) -> None:
        """Write the deviations over the unit, with a row of ``out`` for each column."""
        np.subtract(columns, slices.by_row(self.origin), out=out)
        for *k, j in zip(*self.tie.nonzero(), strict=True):
            column = out[j, slices.span(*k)]
            column[np.abs(column) <= self.tie[*k, j]] = 0.0
        out /= slices.by_row(self.unit)

    def standardize(self, x: Matrix, limit: float = HUGE) -> Matrix:
        """Return the rows in these units, each drawn in along its ray to at most ``limit``."""
        with np.errstate(over="ignore"):
            z = self.deviations(x) / self.unit
        return draw_in(z, limit)

    def __getitem__(self, places: Any) -> "Units":
        """Select columns, or slices of a stack."""
        return Units(*(values[places] for values in vars(self).values()))


def measure_units(
    x: Matrix,
    slices: Slices = WHOLE,
    *,
    centre: bool = True,
    extremes: tuple[Vector, Vector] | None = None,
) -> Units:
    """Find each column's median and MAD, and whether more than half of it is tied.

    A caller that has the columns' ``extremes_of`` saves a pass by giving them.
    """
    centres, mad = _medians_and_mads(x, slices)
    sizes = np.abs(centres)
    low, high = extremes or extremes_of(x, slices)
    is_tied, tie, varies = high == low, np.zeros(mad.shape), high != low
    is_suspect = mad <= np.maximum(LAST_BITS * sizes, np.maximum(high, -low) / RESIDUES_APART)
    for at, column in marked_columns(x, is_suspect & varies, slices):
        if (width := tie_width(column, centres[at], mad[at])) >= 0:
            is_tied[at], mad[at] = True, 0.0
            centres[at] = centres[at] if sizes[at] > width else 0.0
            tie[at] = width if centre or centres[at] == 0 else 0.0
    origin, unit = (centres, mad) if centre else (np.zeros_like(mad), np.hypot(centres, mad))
    unit = np.where(varies, unit, sizes + (sizes == 0))
    for at, column in marked_columns(x, unit == 0, slices):
        distances = np.abs(column - origin[at])
        is_apart = distances > tie[at]
        unit[at] = median(distances[is_apart]) if is_apart.any() else abs(origin[at]) or 1.0
        if np.count_nonzero(distances) == np.count_nonzero(is_apart):  # The ties are exact.
            tie[at] = 0.0
    resolution = np.minimum(_FINEST + _ROUNDING * (np.abs(origin) / unit), _COARSEST)
    return Units(origin, unit, is_tied, resolution, tie)


def extremes_of(x: Matrix, slices: Slices) -> tuple[Vector, Vector]:
    return slices.reduce(np.minimum, x.T), slices.reduce(np.maximum, x.T)


def marked_columns(x: Matrix, marks: Mask, slices: Slices) -> Iterator[tuple[Any, Vector]]:
    """Yield the place of each mark, and the values of that column in that slice."""
    for *k, j in zip(*marks.nonzero(), strict=True):
        yield (*k, j), x[slices.span(*k), j]


def _medians_and_mads(x: Matrix, slices: Slices) -> Matrix:
    if len(x) > LONG and not slices.shape:
        return np.column_stack(list(thread_map(long_median_and_mad, list(x.T))))
    tasks = spans(x.shape[1], 16 * BLOCK_ROWS // len(x))
    parts = thread_map(lambda task: slices.medians_and_mads(x[:, task].T), tasks)
    return np.concatenate(list(parts), axis=-1)


def draw_in(rows: Matrix, limit: float) -> Matrix:
    """Shrink each row whose largest entry is beyond ``limit``, nearly keeping its direction.

    Its ordinary entries stay, or they would all become ties at 0.
    """
    if max(rows.max(initial=0), -rows.min(initial=0)) <= limit:
        return rows
    sizes = np.abs(np.nan_to_num(rows))
    shrunk = sizes * (limit / np.maximum(sizes.max(axis=-1), limit))[..., None]
    return np.copysign(np.maximum(shrunk, np.minimum(sizes, np.sqrt(limit))), rows)
