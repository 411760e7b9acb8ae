"""Which values count as equal to a column's median, though their last bits differ."""

import numpy as np

from robust_accessor._constants import LAST_BITS
from robust_accessor._types import Vector
from robust_accessor.estimators.common.matrices import median

_EPSILON = float(np.finfo(float).eps)
# What cancellation leaves of zero lies this far below every real deviation, at least, and
# within this factor of the last bit of a typical one.
GULF, _BITS_LEFT = 1e9, 256.0
_COMMONEST_SHARE = 0.2


def tie_width(column: Vector, centre: float, mad: float) -> float:
    """Return how far from the median a value may lie and be tied with it, if most are; else NaN.

    ``0.1 + 0.2`` and ``0.3`` are tied by their own size. ``0.1 + 0.2 - 0.3`` and ``0`` have
    none, so they are judged by the size of the column's other values.
    """
    width = max(LAST_BITS * abs(centre), 8 * mad) if mad <= LAST_BITS * abs(centre) else np.nan
    with np.errstate(over="ignore"):
        gaps = np.abs(column - centre)
    gaps = gaps[gaps > 0]
    if len(gaps) == 0 or gaps.max() / GULF <= gaps.min():
        return width
    gaps.sort()
    edges = [*(np.flatnonzero(gaps[1:] / GULF > gaps[:-1]) + 1), len(gaps)]
    for edge, end in zip(edges[-2::-1], edges[:0:-1], strict=True):
        last_bit = _EPSILON * max(abs(centre), median(gaps[edge:end]))
        widest, equal = gaps[edge - 1], len(column) - len(gaps)
        is_rounding = last_bit / _BITS_LEFT <= widest <= last_bit * _BITS_LEFT
        if mad <= widest and is_rounding and _look_like_residues(gaps[:edge], equal):
            return float(np.fmax(width, 2 * widest))
    return width


def _look_like_residues(gaps: Vector, equal: int) -> bool:
    """Tell rounding errors from real values that have outliers 1e16 times their size.

    Rounding errors repeat a few sizes, as measurements do not, and are not counts.
    """
    commonest = np.unique(gaps, return_counts=True)[1].max()
    are_counts = gaps[-1] < 1 / _EPSILON and (gaps == gaps.round()).all()
    repeats = max(commonest, equal) > 1 and commonest >= _COMMONEST_SHARE * len(gaps)
    return bool(repeats and not are_counts)
