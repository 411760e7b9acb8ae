"""Orders and samples rows so that no search depends on their order or coordinates."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from robust_accessor._threads import spans, thread_each, thread_map
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS, triangle, with_ones
from robust_accessor.estimators.common.order_statistics import positions_of_ranks
from robust_accessor.estimators.common.stacks import WHOLE, BySlice, Slices, by_term
from robust_accessor.estimators.common.units import FAR, draw_in


def invariant_sample(
    standard: Callable[[slice], Matrix],
    count: int,
    size: int,
    resolution: float,
    rng: Generator | None,
    strata: Vector | float = 0.0,
) -> Indices:
    """Choose and order rows by their leverage, which no affine map or shuffle changes.

    ``standard`` gives any span of the ``count`` rows in robust units. Past ``size`` rows,
    one is drawn from each of ``size`` equal bands of leverage, so the sample has the same share
    of far rows as the data. The same goes for each whole number in ``strata``. Without a
    generator, the middle row of each band is taken.
    """

    def padded(span: slice) -> Matrix:
        return with_ones(draw_in(standard(span), FAR)).T

    if count <= size:
        return invariant_order(standard(slice(None)).T, resolution)
    blocks, leverages = spans(count, BLOCK_ROWS), np.empty(count)
    uppers = thread_map(lambda span: triangle(padded(span)), blocks)
    axes = _whitener(triangle(np.concatenate(list(uppers))), count, resolution)
    thread_each(lambda b: np.square(axes @ padded(b).T).sum(axis=0, out=leverages[b]), blocks)
    leverages += strata  # A leverage is at most 1.
    edges = np.arange(size + 1) * count // size
    low, high = edges[:-1], edges[1:]
    ranks = (low + high) // 2 if rng is None else rng.integers(low, high)
    return positions_of_ranks(leverages, ranks)


def invariant_order(columns: Matrix, resolution: BySlice, slices: Slices = WHOLE) -> Indices:
    """Order all rows by their leverage within their slice."""
    by_value, leverages = ordered_leverages(columns, resolution, slices)
    return by_value[slices.order(leverages)]


def ordered_leverages(
    columns: Matrix, resolution: BySlice, slices: Slices
) -> tuple[Indices, Vector]:
    """Order the rows by their values, and return that order with their leverages in it."""
    padded = with_ones(draw_in(columns.T, FAR))
    # Rows of equal leverage, common in whole numbers, keep one order.
    by_value = slices.order(padded[-1])
    last = padded[-1, by_value]
    if (last[1:] == last[:-1]).any():  # Only ties need the slow sort by all columns.
        by_value = slices.lexsort(padded[1:])
    padded = padded.take(by_value, axis=1)
    axes = _whitener(slices.triangles(padded), slices.counts(padded), resolution)
    whitened = slices.product(axes, padded)
    return by_value, np.square(whitened, out=whitened).sum(axis=0)


def _whitener(upper: Matrix, count: BySlice, resolution: BySlice) -> Matrix:
    _, lengths, axes = np.linalg.svd(upper)
    return axes / np.where(lengths > by_term(count**0.5 * resolution), lengths, np.inf)[..., None]


def sample_first(sampled: Indices, count: int) -> Indices:
    """Order all ``count`` rows so that the sampled ones lead."""
    return np.concatenate([sampled, np.delete(np.arange(count), sampled)])
