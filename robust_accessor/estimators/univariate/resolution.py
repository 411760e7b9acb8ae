"""The step to which a series of readings is rounded."""

import numpy as np

from robust_accessor._types import Vector
from robust_accessor.estimators.univariate.estimate import merge_near_ties

# The least move would be set by one interpolated reading, so this share of moves is passed over.
_STRAY_SHARE = 0.05


def rounding_step(series: Vector) -> float:
    """Return the least usual move between successive readings, or 0 if no reading repeats."""
    readings = series[np.isfinite(series)]
    if len(readings) < 2:
        return 0.0
    levels = np.sort(readings)
    merged = levels.copy()
    merge_near_ties(merged[None])
    if (merged[1:] != merged[:-1]).all():
        return 0.0
    if (merged != levels).any():
        readings = merged[np.searchsorted(levels, readings)]
    with np.errstate(over="ignore"):
        moves = np.abs(np.diff(readings))
    moves = moves[moves > 0]
    rank = int(_STRAY_SHARE * len(moves))
    return float(np.partition(moves, rank)[rank]) if len(moves) else 0.0
