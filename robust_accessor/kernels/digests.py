"""Sorts a column's values into the cells between fixed edges."""

import numpy as np

from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.kernels.compile import kernel

# This many binary searches are interleaved, which hides the latency of their loads.
_BATCH = 256


@kernel
def tally_cells(
    values: Vector, edges: Vector, is_open: Mask, at_edges: Indices, sums: Matrix, kept: Vector
) -> int:
    """Count the values at each edge, copy those in open cells to ``kept``, and return how many.

    A closed cell's row of ``sums`` gains 1, u and u squared, with u from 0 to 1 across the cell.
    """
    count, places = 0, np.empty(_BATCH, np.uint64)
    for start in range(0, len(values), _BATCH):
        batch, length = values[start : start + _BATCH], len(edges)
        for i in range(len(batch)):
            places[i] = 0
        while length > 1:
            half = np.uint64(length >> 1)
            for i in range(len(batch)):
                places[i] += half * np.uint64(edges[places[i] + half] <= batch[i])
            length -= length >> 1
        for i in range(len(batch)):
            value, place = batch[i], np.intp(places[i])
            cell = place + (value > edges[place])
            if value == edges[place]:
                at_edges[place] += 1
            elif is_open[cell]:
                kept[count] = value
                count += value == value
            else:
                # Halves, since the whole width might overflow.
                low, high = 0.5 * edges[place], 0.5 * edges[cell]
                u = (0.5 * value - low) / (high - low) if high > low else 0.5
                sums[cell, 0] += 1.0
                sums[cell, 1] += u
                sums[cell, 2] += u * u
    return count
