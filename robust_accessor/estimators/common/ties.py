"""Which values count as equal to a column's median, though their last bits differ."""

import numpy as np

from robust_accessor._constants import LAST_BITS, RESIDUE_RANGE, RESIDUES_APART
from robust_accessor._types import Vector
from robust_accessor.estimators.common.matrices import median

_EPSILON = float(np.finfo(float).eps)
_COMMONEST_SHARE = 0.2


def tie_width(column: Vector, centre: float, mad: float) -> float:
    """Return how far from the median a value may lie and be tied with it, if most are; else NaN.

    ``0.1 + 0.2`` and ``0.3`` are tied by their own size. ``0.1 + 0.2 - 0.3`` and ``0`` have
    none, so they are judged by the size of the column's other values.
    """
    width = max(LAST_BITS * abs(centre), 8 * mad) if mad <= LAST_BITS * abs(centre) else np.nan
    with np.errstate(over="ignore"):
        sizes = np.abs(column - centre)
    sizes = sizes[sizes > 0]
    if len(sizes) == 0 or sizes.max() / RESIDUES_APART <= sizes.min():
        return width
    sizes.sort()
    edges = [*(np.flatnonzero(sizes[1:] / RESIDUES_APART > sizes[:-1]) + 1), len(sizes)]
    for edge, end in zip(edges[-2::-1], edges[:0:-1], strict=True):
        last_bit = _EPSILON * max(abs(centre), median(sizes[edge:end]))
        widest, equal = sizes[edge - 1], len(column) - len(sizes)
        is_rounding = last_bit / RESIDUE_RANGE <= widest <= last_bit * RESIDUE_RANGE
        if mad <= widest and is_rounding and _look_like_residues(sizes[:edge], equal):
            return float(np.fmax(width, 2 * widest))
    return width


def _look_like_residues(sizes: Vector, equal: int) -> bool:
    """Tell rounding errors from real values that have outliers 1e16 times their size.

    Rounding errors repeat a few sizes, as measurements do not, and are not counts.
    """
    commonest = np.unique(sizes, return_counts=True)[1].max()
    are_counts = sizes[-1] < 1 / _EPSILON and (sizes == sizes.round()).all()
    repeats = max(commonest, equal) > 1 and commonest >= _COMMONEST_SHARE * len(sizes)
    return bool(repeats and not are_counts)
