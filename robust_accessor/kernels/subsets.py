"""Elemental subsets: as many random rows as there are columns, and the exact fit to them."""

import math

from numpy import int64, uint64

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import bare_summing_kernel

# A row whose part outside the span of the earlier ones is below this share depends on them.
_INDEPENDENT = 1e-9


@bare_summing_kernel
def fill_elemental_fits(
    columns: Matrix,
    target: Vector,
    offsets: Indices,
    seeds: Indices,
    fits: Matrix,
    subsets: Indices,
    order: Indices,
    basis: Matrix,
) -> None:
    """For each slice and seed, draw as many independent rows as there are columns, and fit them.

    Rows that depend on those already drawn are passed over, so that factors and ties do not make
    the subset singular. ``fits`` must start at 0, and ``order`` list all rows, which it shuffles
    within slices. The end of a subset is left as it was if rows run out. ``basis`` is scratch.
    """
    size = len(columns)
    for s in range(len(seeds)):
        rows, count = order[offsets[s] : offsets[s + 1]], offsets[s + 1] - offsets[s]
        for k in range(seeds.shape[1]):
            state, found = uint64(seeds[s, k]), 0
            for drawn in range(count):
                # A partial shuffle, driven by Knuth's 64-bit congruential generator.
                state = state * uint64(6364136223846793005) + uint64(1442695040888963407)
                pick = drawn + int64((state >> uint64(32)) * uint64(count - drawn) >> uint64(32))
                row = rows[pick]
                rows[pick], rows[drawn] = rows[drawn], row
                whole, residual, square = 0.0, target[row], 0.0
                for j in range(size):
                    basis[found, j] = columns[j, row]
                for j in range(size):
                    whole += basis[found, j] * basis[found, j]
                    residual -= basis[found, j] * fits[s, k, j]
                for earlier in range(found):
                    overlap = 0.0
                    for j in range(size):
                        overlap += basis[earlier, j] * basis[found, j]
                    for j in range(size):
                        basis[found, j] -= overlap * basis[earlier, j]
                for j in range(size):
                    square += basis[found, j] * basis[found, j]
                length = math.sqrt(square)
                if length <= _INDEPENDENT * math.sqrt(whole):
                    continue
                # Moving along the part orthogonal to the earlier rows fits this one too.
                for j in range(size):
                    basis[found, j] /= length
                    fits[s, k, j] += residual / length * basis[found, j]
                subsets[s, k, found] = row
                found += 1
                if found == size:
                    break
