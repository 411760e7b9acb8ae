"""Sampling weights, of which only the ratios count."""

from collections.abc import Callable

import numpy as np

from robust_accessor._types import Vector


def checked_weights(weights: Vector, place_of: Callable[[int], str]) -> Vector:
    """Refuse a weight that is negative, missing or infinite, and say where it is."""
    if len(bad := np.flatnonzero(~(weights >= 0) | np.isinf(weights))):
        value = weights[bad[0]]
        what = "missing" if np.isnan(value) else f"negative, {value:g}" if value < 0 else "infinite"
        others = f", and {len(bad) - 1} more are unusable" * (len(bad) > 1)
        raise ValueError(
            f"the weight {place_of(int(bad[0]))} is {what}{others}. Weights must be finite and not "
            "negative; a weight of 0 drops a value."
        )
    return weights
