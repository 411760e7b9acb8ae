"""Warns when a long tail passes for outliers, or a robust location for the mean."""

import numpy as np
import scipy

from robust_accessor._checks import listing, picked
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.method_table import Method
from robust_accessor.verbs.slices import SlicedTable

# The share flagged must exceed _EXCESS * alpha, and both that share and the skewness must be
# significant at the level _CHANCE. tests/tuning/verb_warnings.py shows what each is worth.
_EXCESS, _CHANCE = 3.0, 1e-4
# The least skewness that counts: about half of an exponential's, without its flagged tail.
_SKEWED = 0.4
# A location is not the mean if the octile skewness exceeds _OCTILE_SKEW (a lognormal with sigma 0.5
# has 0.28) and three times its error at the normal, 1.07 / sqrt(n); and if the two then differ by
# over _APART of the mean absolute deviation. Under an eighth of outliers hardly move the octiles.
_OCTILE_SKEW, _APART = 0.25, 0.1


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
            "no error. To find wrong values use audit(), which allows for it. To find a rare "
            "class, take logarithms and rank the rows by distances()."
        )
    ]


def not_the_mean(table: SlicedTable, centres: Matrix, method: str) -> list[Warning]:
    """Warn of the columns whose slices are so skewed that their means and locations differ."""
    members, is_skewed = table.members(), []
    for j in range(table.x.shape[1]):
        count, sums = 0, np.zeros(2)
        for rows, centre in zip(members, centres[:, j], strict=True):
            x, weights = table.sample(rows, j)
            if len(x) > 2:
                count, sums = count + len(x), sums + len(x) * _asymmetry(x, weights, centre)
        skewness, shift = np.abs(sums)
        least = max(_OCTILE_SKEW * count, 3 * 1.07 * np.sqrt(count))
        is_skewed.append(skewness > least and shift > _APART * count)
    if not any(is_skewed):
        return []
    return [
        UserWarning(
            f"the groups are skewed in {listing(picked(table.labels, is_skewed))}, so the "
            f"{method!r} location is that of a typical value, and not the mean that makes the "
            'total. If the total matters, as with revenue, use method="mean".'
        )
    ]


def _asymmetry(x: Vector, weights: Vector | None, centre: float) -> Vector:
    """Return the octile skewness, and the mean deviation from the centre over its mean size."""
    with np.errstate(all="ignore"):
        low, median, high = np.quantile(x, [0.125, 0.5, 0.875])
        if low == high:  # Nearly all are tied, as where few visitors buy.
            low, high = x.min(), x.max()
        shift, size = (np.average(each, weights=weights) for each in (x - centre, abs(x - centre)))
        return np.nan_to_num([(high + low - 2 * median) / (high - low), shift / size])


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
