"""Warns when many rows are flagged because columns are skewed, and not because rows are wrong."""

import numpy as np
import scipy

from robust_accessor._checks import listing, picked
from robust_accessor._types import Indices, Mask, Vector
from robust_accessor.estimators.common.method_table import Method
from robust_accessor.verbs.slices import SlicedTable

# The share flagged must exceed _EXCESS * alpha, and both that share and the skewness must be
# significant at the level _CHANCE. tests/tuning/verb_warnings.py shows what each is worth.
_EXCESS, _CHANCE = 3.0, 1e-4
# The least skewness that counts: about half of an exponential's, without its flagged tail.
_SKEWED = 0.4


def skew_problems(table: SlicedTable, flags: Mask, alpha: float, method: Method) -> list[Warning]:
    """Measure skewness on the unflagged rows, where a cluster of outliers adds none."""
    has_values, takes_missing = (
        ~np.isnan(table.x),
        method.takes_missing or method.equivariance == "column-wise",
    )
    is_judged = has_values.any(axis=1) if takes_missing else has_values.all(axis=1)
    count, flagged = np.count_nonzero(is_judged), np.count_nonzero(flags)
    if (
        flagged <= _EXCESS * alpha * count
        or scipy.special.bdtrc(flagged - 1, count, alpha) > _CHANCE
    ):
        return []
    slices = np.repeat(np.arange(table.count), np.diff(table.bounds))
    is_kept = table.sorted(is_judged & ~flags)
    is_skewed = [_is_skewed(table.sorted(x)[is_kept], slices[is_kept]) for x in table.x.T]
    if not any(is_skewed):
        return []
    return [
        UserWarning(
            f"{flagged / count:.0%} of the rows are flagged, far more than alpha={alpha:g}, and "
            f"the data are skewed in {listing(picked(table.labels, is_skewed))}. A long tail is "
            "no error: use audit(), which allows for it, or take logarithms first."
        )
    ]


def _is_skewed(values: Vector, slices: Indices) -> bool:
    """Pool the third moments of the slices, each about its own mean and in its own spread."""
    values, slices = values[np.isfinite(values)], slices[np.isfinite(values)]
    if len(np.unique(values)) <= 2:  # A binary column has no tail.
        return False
    sizes = np.maximum(np.bincount(slices), 1)
    with np.errstate(all="ignore"):
        centred = values - (np.bincount(slices, values) / sizes)[slices]
        scores = centred / np.sqrt(np.bincount(slices, centred**2) / sizes)[slices]
    cubes = scores[np.isfinite(scores)] ** 3
    by_chance = -scipy.special.ndtri(_CHANCE / 2) * np.sqrt(6 / max(len(cubes), 1))
    return len(cubes) > 0 and abs(cubes.mean()) > max(_SKEWED, by_chance)
