"""Negative values in a column of amounts, such as refunds among fares."""

import numpy as np

from robust_accessor._types import Indices, Vector
from robust_accessor.estimators.audit import tuning
from robust_accessor.estimators.audit.margins import FEW_VALUES

_FEWEST = 3


def has_stray_negatives(distinct: Vector, counts: Indices) -> bool:
    """Say whether the density of the values drops at 0 as no tail's does.

    With m the median size of the negative values, compare the counts in (0, m] and [-m, 0). A tail
    that merely crosses 0 gives a ratio of 2 or 3.
    """
    is_negative = distinct < 0
    negatives = np.repeat(distinct[is_negative], counts[is_negative])
    if len(negatives) < _FEWEST or len(distinct) < FEW_VALUES:
        return False
    is_near = np.abs(distinct) <= -negatives[len(negatives) // 2]
    above, below = counts[is_near & (distinct > 0)].sum(), counts[is_near & is_negative].sum()
    return bool(above > tuning.DROP_AT_ZERO * below)
