"""The choice among fixed points, and the rivals of the one chosen.

The tightest fit wins, unless it is tight only because it passes through a cluster of rows. Such a
cluster shows in the projection onto the difference of two fits, as in Maronna and Yohai (1993).
Everything here works on a stack of slices, whose lists of fits are tightest first.
"""

import numpy as np

from robust_accessor._types import Mask
from robust_accessor.estimators.common.stacks import medians, medians_where
from robust_accessor.estimators.linear.fixed_points import Points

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


def choose(efficient: Points, narrow: Points) -> Points:
    """Return each slice's tightest efficient fit, or the first that unseats it."""
    slices = np.arange(len(efficient.scale))
    best = efficient.pick((slices, 0))
    for points, first, width in (
        (efficient, 1, _CLUSTER_WIDTH),
        (narrow, 0, _NARROW_CLUSTER_WIDTH),
    ):
        owners, places = points.is_present[:, first:].nonzero()
        if not len(owners):
            continue
        others = points.pick((owners, first + places))
        for pair in _unseats(others, best.pick(owners), width).nonzero()[0][::-1]:
            for own, other in zip(best, others, strict=True):
                own[owners[pair]] = other[pair]
    return best


def contenders(best: Points, points: Points) -> Points:
    """List the distinct fits that are nearly as tight as the best, or reject a cluster in it."""
    is_supported = points.scale < _RIVAL_SCALE_RATIO * best.scale[:, None]
    owners, _ = loose = (points.is_present & ~is_supported).nonzero()
    if len(owners):
        is_supported[loose] = _rests_on_cluster(
            best.pick(owners), points.pick(loose), _CLUSTER_WIDTH
        )
    pairs = zip(best, points, strict=True)
    joined = Points(*(np.concatenate([own[:, None], others], axis=1) for own, others in pairs))
    joined.scale[:, 1:][~is_supported] = np.inf
    return distinct(joined)


def distinct(points: Points) -> Points:
    """Keep the first few fits after the best that differ clearly from it and from each other."""
    limits = points.scale[:, :1].repeat(points.scale.shape[1], axis=1)
    kept = points.thinned(points.is_present, limits, _RIVAL_SHARE, 1 + _MOST_RIVALS)
    return kept.pick(np.s_[:, 1:])


def _unseats(other: Points, best: Points, width: float) -> Mask:
    """Tell whether a cluster pulls the best fit well off, against the rows that both accept."""
    answer = _rests_on_cluster(best, other, width)
    if answer.any():
        other, best = other.pick(answer), best.pick(answer)
        is_undisputed = best.accepts & other.accepts
        misses, others_misses = (
            np.square(np.where(is_undisputed, each.residuals, 0.0)).sum(axis=1)
            for each in (best, other)
        )
        pull = medians(np.abs(other.residuals - best.residuals))
        answer[answer] = (pull > _HARMLESS * best.scale) & (others_misses < misses)
    return answer


def _rests_on_cluster(own: Points, other: Points, width: float) -> Mask:
    """Tell, pair by pair, whether the rows that only the first fit accepts lie together."""
    is_disputed = own.accepts & ~other.accepts
    counts = is_disputed.sum(axis=1)
    answer = counts >= _FEWEST_IN_CLUSTER
    if answer.any():
        projected, is_disputed = (other.residuals - own.residuals)[answer], is_disputed[answer]
        centre = medians_where(projected, is_disputed)
        spread = medians_where(np.abs(projected - centre[:, None]), is_disputed)
        answer[answer] = spread < width * (counts[answer] / is_disputed.shape[1]) * np.abs(centre)
    return answer
