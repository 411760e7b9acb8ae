"""Orders and samples rows so that no search depends on their order or coordinates."""

from collections.abc import Callable

import numpy as np
import scipy
from numpy.random import Generator

from robust_accessor._threads import spans, thread_each, thread_map
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.matrices import (
    BLOCK_ROWS,
    triangle,
    with_ones,
)
from robust_accessor.estimators.common.order_statistics import (
    positions_of_ranks,
)
from robust_accessor.estimators.common.units import (
    FAR,
    draw_in,
)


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
    low, high = edges[:-1], edges[1:]
    ranks = (low + high) // 2 if rng is None else rng.integers(low, high)
    return positions_of_ranks(leverages, ranks)


def sample_first(sampled: Indices, count: int) -> Indices:
    """Order all ``count`` rows so that the sampled ones lead."""
    return np.concatenate([sampled, np.delete(np.arange(count), sampled)])
