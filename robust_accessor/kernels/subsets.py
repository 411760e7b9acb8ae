"""The one way to draw random subsets of rows."""

import numpy as np

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import kernel
from robust_accessor.kernels.linear import dot

# A row whose part outside the span of the earlier ones is below this share depends on them.
_INDEPENDENT = 1e-9


@kernel
def elemental_fits(rows: Matrix, target: Vector, seeds: Indices) -> tuple[Matrix, Indices]:
    """For each seed, draw as many independent rows as there are columns, and fit them exactly.

    Rows that depend on those already drawn are passed over, so that factors and ties do not
    make the subset singular. Returns the fits and the subsets, padded with -1 if rows run out.
    """
    count, size = rows.shape
    fits, subsets = np.zeros((len(seeds), size)), np.empty((len(seeds), size), np.intp)
    basis, order = np.empty((size, size)), np.arange(count)
    for s in range(len(seeds)):
        state, found = np.uint64(seeds[s]), 0
        for drawn in range(count):
            # A partial shuffle, driven by Knuth's 64-bit congruential generator.
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            pick = drawn + np.int64((state >> np.uint64(32)) * np.uint64(count - drawn) >> 32)
            order[drawn], order[pick] = order[pick], order[drawn]
            row, fresh = rows[order[drawn]], basis[found]
            for j in range(size):
                fresh[j] = row[j]
            for k in range(found):
                overlap = dot(basis[k], fresh)
                for j in range(size):
                    fresh[j] -= overlap * basis[k, j]
            length = np.sqrt(dot(fresh, fresh))
            if length <= _INDEPENDENT * np.sqrt(dot(row, row)):
                continue
            # Moving along the fresh part fits this row and leaves the earlier ones fitted.
            move = (target[order[drawn]] - dot(row, fits[s])) / length
            for j in range(size):
                fresh[j] /= length
                fits[s, j] += move * fresh[j]
            subsets[s, found] = order[drawn]
            found += 1
            if found == size:
                break
        for k in range(found, size):
            subsets[s, k] = -1
    return fits, subsets
