"""The choice among fixed points, and the rivals of the one chosen.

The tightest fit wins, unless it is tight only because it passes through a cluster of rows. Such a
cluster shows in the projection onto the difference of two fits, as in Maronna and Yohai (1993).
"""

from collections.abc import Sequence

import numpy as np

from robust_accessor.estimators.common.matrices import median
from robust_accessor.estimators.linear.fixed_points import Point

# These four were tuned on the studies in tests/simulations: accuracy.py and real_regressions.py.
# Rows are a cluster if their MAD over their median, along the difference of two fits, is under
# this many times their share of all rows. Real subgroups are looser than that. Narrow weights can
# reject almost any subgroup, so a fit with those must show a tighter cluster.
_CLUSTER_WIDTH, _NARROW_CLUSTER_WIDTH = 0.5, 0.2
_FEWEST_IN_CLUSTER = 4
# A cluster that moves the median fitted value by fewer scales than this does too little harm.
_HARMLESS = 0.3

# These only decide what is reported. A rival differs by a scale on this share of the rows.
_RIVAL_SHARE, _RIVAL_SCALE_RATIO, _MOST_RIVALS = 0.1, 2.0, 3


def choose(efficient: Sequence[Point], narrow: Sequence[Point]) -> Point:
    """Return the tightest efficient fit, or one that unseats it. Each list is tightest first."""
    best = efficient[0]
    for others, width in ((efficient[1:], _CLUSTER_WIDTH), (narrow, _NARROW_CLUSTER_WIDTH)):
        best = next((other for other in others if _unseats(other, best, width)), best)
    return best


def contenders(best: Point, points: Sequence[Point]) -> list[Point]:
    """List the distinct fits that are nearly as tight as the best, or reject a cluster in it."""
    supported = [
        point
        for point in points
        if point.fit.scale < _RIVAL_SCALE_RATIO * best.fit.scale
        or _rests_on_cluster(best, point, _CLUSTER_WIDTH)
    ]
    return distinct(best, supported)


def distinct(best: Point, points: Sequence[Point]) -> list[Point]:
    """Keep the first few fits that differ clearly from the best and from each other."""
    kept = [best]
    for point in points:
        gaps = (np.abs(point.residuals - other.residuals) for other in kept)
        if all(np.mean(gap > best.fit.scale) >= _RIVAL_SHARE for gap in gaps):
            kept.append(point)
    return kept[1 : 1 + _MOST_RIVALS]


def _unseats(other: Point, best: Point, width: float) -> bool:
    """Tell whether a cluster pulls the best fit well off, against the rows that both accept."""
    if not _rests_on_cluster(best, other, width):
        return False
    is_undisputed = best.accepts & other.accepts
    misses, others_misses = best.residuals[is_undisputed], other.residuals[is_undisputed]
    pull = median(np.abs(other.residuals - best.residuals))
    return bool(
        pull > _HARMLESS * best.fit.scale and others_misses @ others_misses < misses @ misses
    )


def _rests_on_cluster(own: Point, other: Point, width: float) -> bool:
    """Tell whether the rows that only the first fit accepts lie together."""
    is_disputed = own.accepts & ~other.accepts
    if np.count_nonzero(is_disputed) < _FEWEST_IN_CLUSTER:
        return False
    projected = other.residuals[is_disputed] - own.residuals[is_disputed]
    centre = median(projected)
    return bool(median(np.abs(projected - centre)) < width * is_disputed.mean() * abs(centre))
