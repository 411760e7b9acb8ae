"""The default regression's choice among fixed points.

The fit of smallest scale wins, unless its scale is small only because it passes through a cluster
of rows. Such a cluster shows in the projection onto the difference of two fits, as in Maronna and
Yohai (1993). The lists of fits are sorted by scale, and there is one for each slice of a stack.
"""

import numpy as np

from robust_accessor._types import Mask, Matrix
from robust_accessor.estimators.common.stacks import medians, medians_where
from robust_accessor.estimators.regression.search.fixed_points import Points

# tests/tuning/regression_search.py shows what each of these is worth.
# Rows are a cluster if their MAD over their median, along the difference of two fits, is under
# this many times their share of all rows. Real subgroups are looser than that. A small tuning
# constant can reject almost any subgroup, so a fit with one must show a tighter cluster.
CLUSTER_WIDTH, _NARROW_CLUSTER_WIDTH = 0.5, 0.2
_FEWEST_IN_CLUSTER = 4
# A cluster that moves the median fitted value by fewer scales than this does too little harm.
_HARMLESS = 0.3


def choose(efficient: Points, narrow: Points) -> Points:
    """Return each slice's efficient fit of smallest scale, or the first fit that beats it."""
    slices = np.arange(len(efficient.scale))
    best = efficient.pick((slices, 0))
    for points, first, width in (
        (efficient, 1, CLUSTER_WIDTH),
        (narrow, 0, _NARROW_CLUSTER_WIDTH),
    ):
        owners, places = points.is_present[:, first:].nonzero()
        if not len(owners):
            continue
        others = points.pick((owners, first + places))
        for pair in _beats(others, best.pick(owners), width).nonzero()[0][::-1]:
            for own, other in zip(best, others, strict=True):
                own[owners[pair]] = other[pair]
    return best


def _beats(other: Points, best: Points, width: float) -> Mask:
    """Tell whether a cluster moves the best fit far, and to the worse on rows that both accept."""
    answer = rests_on_cluster(best, other, width)
    if answer.any():
        other, best = other.pick(answer), best.pick(answer)
        is_undisputed = best.accepts & other.accepts
        squares, others_squares = (
            np.square(np.where(is_undisputed, each.residuals, 0.0)).sum(axis=1)
            for each in (best, other)
        )
        shift = medians(np.abs(other.residuals - best.residuals))
        answer[answer] = (shift > _HARMLESS * best.scale) & (others_squares < squares)
    return answer


def rests_on_cluster(own: Points, other: Points, width: float) -> Mask:
    """Tell, pair by pair, whether the rows that only the first fit accepts lie together."""
    return is_cluster(other.residuals - own.residuals, own.accepts & ~other.accepts, width)


def is_cluster(values: Matrix, is_marked: Mask, width: float) -> Mask:
    """Tell, row by row, whether the marked values lie together and away from 0."""
    counts = is_marked.sum(axis=1)
    answer = counts >= _FEWEST_IN_CLUSTER
    if answer.any():
        values, is_marked = values[answer], is_marked[answer]
        centre = medians_where(values, is_marked)
        spread = medians_where(np.abs(values - centre[:, None]), is_marked)
        answer[answer] = spread < width * (counts[answer] / is_marked.shape[1]) * np.abs(centre)
    return answer
