"""Exact order statistics of long vectors, from the few values near the ranks.

A sort or a scratch copy takes fresh memory for every value, which costs more than the search.
"""

import numpy as np

from robust_accessor import kernels
from robust_accessor._threads import spans, thread_map
from robust_accessor._types import Indices, Vector

# A vector up to this long is sorted or copied whole.
LONG = 1 << 17
_BIN_BITS = 17
_PROBES = 4096
# The median of the probes strays by about sqrt(_PROBES) / 2 ranks. This is nearly 5 times as far.
_MARGIN = 150


def positions_of_ranks(keys: Vector, ranks: Indices) -> Indices:
    """Return ``keys.argsort()[ranks]`` for keys that are not negative.

    A histogram shows which bins hold the ranks, and only the keys in those are sorted.
    """
    if len(keys) <= LONG:
        return keys.argsort()[ranks]
    bits = keys.view(np.int64)  # Such floats have the order of their bit patterns.
    least, blocks = bits.min(), spans(len(keys), LONG)
    shift = max(int(bits.max() - least).bit_length() - _BIN_BITS, 0)

    def bins(block: slice) -> Indices:
        return (bits[block] - least) >> shift

    counts = np.zeros(1 << _BIN_BITS, np.intp)
    for part in thread_map(lambda block: np.bincount(bins(block)), blocks):
        counts[: len(part)] += part
    holding = counts.cumsum().searchsorted(ranks, side="right")
    is_held = np.bincount(holding, minlength=len(counts)) > 0
    parts = thread_map(lambda block: block.start + is_held[bins(block)].nonzero()[0], blocks)
    near, skipped = np.concatenate(list(parts)), (counts * ~is_held).cumsum()
    return near[keys[near].argsort()[ranks - skipped[holding]]]


def long_median_and_mad(values: Vector) -> tuple[float, float]:
    """Return the median and the raw MAD of finite values."""
    if values[0] == values[-1] and values.min() == values.max():  # As an intercept is.
        return float(values[0]), 0.0
    centre = _median(values, 0.0, folds=False)
    with np.errstate(over="ignore"):
        return centre, _median(values, centre, folds=True)


def _median(values: Vector, centre: float, *, folds: bool) -> float:
    """Return the median of the differences from a centre, or of their sizes if it ``folds``."""

    def measured(part: Vector) -> Vector:
        return np.abs(part - centre) if folds else part - centre

    # The probes decide the speed alone. They are random, since data are often periodic.
    probes = measured(values[np.random.default_rng(0).integers(len(values), size=_PROBES)])
    low, high = np.sort(probes)[[_PROBES // 2 - _MARGIN, _PROBES // 2 + _MARGIN]]
    near = np.empty(len(values) // 8)
    below, at_low, between, at_high = kernels.selection.gather_between(
        values, centre, folds, low, high, near
    )
    ranks = np.array([len(values) - 1, len(values)]) // 2
    is_bracketed = below <= ranks[0] and ranks[1] < below + at_low + between + at_high
    if is_bracketed and between + 2 <= len(near):
        # One copy of each end stands for all its ties, which may be most of the values.
        near[between : between + 2] = low, high
        near, ranks = near[: between + 2], np.clip(ranks - below - at_low + 1, 0, between + 1)
    else:
        near = measured(values)
    lower, upper = kernels.selection.select(near, len(near), ranks[0])
    return lower if ranks[0] == ranks[1] else 0.5 * lower + 0.5 * upper
