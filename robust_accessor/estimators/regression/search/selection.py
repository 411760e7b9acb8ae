"""The default regression's choice among fixed points.

The fit of smallest scale wins, unless its scale is small only because it passes through a cluster
of rows. Such a cluster shows in the projection onto the difference of two fits, as in Maronna and
Yohai (1993). The lists of fits are sorted by scale, and there is one for each slice of a stack.
"""

import numpy as np

from robust_accessor._types import Mask, Vector
from robust_accessor.estimators.common.stacks import WHOLE, Slices
from robust_accessor.estimators.regression.design.standard_form import StandardFit, StandardForm
from robust_accessor.estimators.regression.search.fixed_points import Points

# tests/tuning/regression_search.py shows what each of these is worth.
# Rows are a cluster if their MAD over their median, along the difference of two fits, is under
# this many times their share of all rows. Real subgroups are looser than that. A small tuning
# constant can reject almost any subgroup, so a fit with one must show a tighter cluster.
CLUSTER_WIDTH, _NARROW_CLUSTER_WIDTH = 0.5, 0.2
_FEWEST_IN_CLUSTER = 4
# A cluster that moves the median fitted value by fewer scales than this does too little harm.
_HARMLESS = 0.3


def choose(standard: StandardForm, efficient: Points, narrow: Points) -> Points:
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
        is_beaten = _beats(standard.at(owners), others.fit, best.pick(owners).fit, width)
        for pair in is_beaten.nonzero()[0][::-1]:
            for own, other in zip(best, others, strict=True):
                own[owners[pair]] = other[pair]
    return best


def _beats(standard: StandardForm, other: StandardFit, best: StandardFit, width: float) -> Mask:
    """Tell whether a cluster moves the best fit far, and to the worse on rows that both accept."""
    answer, slices = rests_on_cluster(standard, best, other, width), standard.slices
    if not answer.any():
        return answer
    own, theirs = standard.residuals(best.coef), standard.residuals(other.coef)
    is_undisputed = best.accepts(own, slices) & other.accepts(theirs, slices)
    squares = slices.sums(np.square(np.where(is_undisputed, [own, theirs], 0.0)))
    shift = slices.medians(np.abs(theirs - own))
    return answer & (shift > _HARMLESS * best.scale) & (squares[:, 1] < squares[:, 0])


def rests_on_cluster(
    standard: StandardForm, fit: StandardFit, other: StandardFit, width: float
) -> Mask:
    """Tell whether the rows that only the first fit accepts lie together."""
    own, theirs = standard.residuals(fit.coef), standard.residuals(other.coef)
    is_disputed = fit.accepts(own, standard.slices) & ~other.accepts(theirs, standard.slices)
    return is_cluster(theirs - own, is_disputed, width, standard.slices)


def is_cluster(values: Vector, is_marked: Mask, width: float, slices: Slices = WHOLE) -> Mask:
    """Tell whether the marked values lie together and away from 0."""
    counts = slices.sums(is_marked)
    answer = np.array(counts >= _FEWEST_IN_CLUSTER)
    if answer.any():
        is_marked = is_marked & slices.by_row(answer)
        centre, spread = slices.where(is_marked).medians_and_mads(values[is_marked])
        answer[answer] = spread < width * (counts / slices.counts(values))[answer] * np.abs(centre)
    return answer
