"""Minorities that stand apart from the rest of a column, and that would mask themselves."""

import numpy as np
import scipy

from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.audit import tuning
from robust_accessor.estimators.audit.margins import RAW, STRAIGHT, Margins, thinned
from robust_accessor.estimators.audit.sampling import LEVEL_ROWS


def detached_cells(scaled: Matrix, margins: Margins, straight: Matrix) -> Mask:
    """Find values, or errors of prediction, beyond a gap on either scale.

    Short of a gulf, a sizeable cluster that differs in other columns too is a real subgroup.
    """
    is_detached = np.zeros(scaled.shape[1:], bool)
    for j in np.flatnonzero(margins.has_shape):
        for scale in (STRAIGHT, RAW):
            column = scaled[scale, :, j]
            values, _ = thinned(column[np.isfinite(column)])
            for side, ordered in ((1, values), (-1, -values[::-1])):
                is_member = side * column > _cluster_edge(ordered, margins.step[j])
                if is_member.sum() < tuning.SUBGROUP_ROWS or not differs(
                    is_member, np.delete(straight, j, 1)
                ):
                    is_detached[:, j] |= is_member
                if scale == STRAIGHT:
                    is_detached[:, j] |= side * column > _gulf_edge(ordered)
    return is_detached


def differs(is_member: Mask, others: Matrix) -> bool:
    """Say whether some rows' mean in any column is clearly and significantly off that of all."""
    deviations = np.nan_to_num(others.clip(-3, 3))
    deviations -= deviations.mean(axis=0)
    limit = max(tuning.SUBGROUP_SHIFT, 3.5 / np.sqrt(is_member.sum())) * deviations.std(axis=0)
    return bool(np.any(np.abs(deviations[is_member].mean(axis=0)) > limit))


def _reach(values: Vector, ends: Vector) -> Vector:
    """Return the distance from the median to the top of ``values[:end]``, allowing for ties."""
    return np.maximum(values[ends] - values[ends // 2], (values[ends] - values[ends // 10]) / 2)


def _gulf_edge(values: Vector) -> float:
    """Return a point in the first gulf among the upper sorted values, or infinity."""
    count = len(values)
    ends = np.arange(int((1 - tuning.LARGEST_SHARE) * count), count - 1 - count // 50)
    # A few stragglers do not close it.
    beyond, reach = np.minimum(ends + 2 + count // 100, count - 1), _reach(values, ends)
    edges = values[ends] + tuning.GULF / 2 * reach
    return edges[values[beyond] - values[ends] > tuning.GULF * reach].min(initial=np.inf)


def _cluster_edge(values: Vector, step: float) -> float:
    """Return a point in the gap before a far and compact upper cluster, or infinity.

    In an exponential tail the spacings, times the count beyond them, are alike. So those across
    the gap, against those in the cluster's first half, have an F distribution.
    """
    count = len(values)
    sizes = np.arange(
        max(3, int(tuning.SMALLEST_SHARE * count)), int(tuning.LARGEST_SHARE * count) + 1
    )
    spanned = 1 + sizes // 10
    starts = count - sizes + spanned // 2
    ends, middles = starts - spanned, values[count - (sizes + 1) // 2]
    gaps = values[starts] - values[ends]
    upper_spread = values[ends * 84 // 100] - values[ends // 2]
    spread = np.maximum(upper_spread, (values[ends * 84 // 100] - values[ends * 16 // 100]) / 2)
    is_far = middles - values[ends // 2] > tuning.FAR_CLUSTER * np.maximum(spread, step)
    widths = middles - values[starts]
    # Values in too large a unit are not far, but crowd together near 0. True zeros are tied.
    is_crowded = (widths > 0) & (gaps > tuning.CROWDED * (widths + step))
    found = np.flatnonzero(is_crowded | (is_far & (gaps > tuning.GAP * _reach(values, ends))))
    ratios = (gaps * sizes / spanned * np.log(2) / (widths + step))[found]
    p_values = scipy.special.fdtrc(2 * spanned[found], sizes[found], ratios)
    if p_values.min(initial=1) > tuning.CLUSTER_LEVEL:
        return np.inf
    best = found[p_values.argmin()]
    return values[ends[best]] + gaps[best] / np.e


def in_subgroups(is_odd: Mask, straight: Matrix, labels: list[Vector]) -> Mask:
    """Find the odd cells that a label accounts for: most rows with that label are like them."""
    is_explained = np.zeros_like(is_odd)
    columns = np.flatnonzero(is_odd.sum(axis=0) >= LEVEL_ROWS)
    for label in labels if len(columns) else ():
        levels, codes = np.unique(label, return_inverse=True)
        for j in columns:
            is_finite = np.isfinite(straight[:, j])
            odd, counts = (np.bincount(codes, w & is_finite) for w in (is_odd[:, j], True))
            for level in np.flatnonzero(
                (odd >= LEVEL_ROWS) & (odd > counts / 2) & ~np.isnan(levels)
            ):
                rows = np.flatnonzero((codes == level) & is_finite)
                offsets = np.abs(straight[rows, j] - np.median(straight[rows, j]))
                limit = tuning.FAR_CLUSTER * max(np.median(offsets) / NORMAL_MAD, 1)
                is_explained[rows, j] |= offsets < limit
    return is_explained


def is_labelled(is_member: Mask, labels: list[Vector]) -> bool:
    """Say whether some label tells which rows are members, with under one error for every ten."""
    for label in labels:
        codes = np.unique(label, return_inverse=True)[1]
        members, sizes = np.bincount(codes, is_member), np.bincount(codes)
        if 10 * np.minimum(members, sizes - members).sum() < is_member.sum():
            return True
    return False
