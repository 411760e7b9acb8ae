"""Other fits that much of the data supports. They are reported, and never change the chosen fit."""

from collections.abc import Callable

import numpy as np

from robust_accessor.estimators.common.stacks import parts_where
from robust_accessor.estimators.regression.design.standard_form import (
    Loss,
    StandardFit,
    StandardForm,
)
from robust_accessor.estimators.regression.search.fixed_points import Points
from robust_accessor.estimators.regression.search.identification import identified
from robust_accessor.estimators.regression.search.newton import approach
from robust_accessor.estimators.regression.search.selection import CLUSTER_WIDTH, rests_on_cluster

# A rival differs from the chosen fit by a scale on this share of the rows.
RIVAL_SHARE, _RIVAL_SCALE_RATIO, _MOST_RIVALS = 0.1, 2.0, 3
# Rejected rows get a fit of their own if they are this share of all.
_MINORITY = 0.25


def contenders(
    standard: StandardForm, best: Points, points: Points, loss: Loss
) -> tuple[StandardFit, ...]:
    """List the distinct fits whose scale is near the best one's, or that reject a cluster in it."""
    is_supported = points.scale < _RIVAL_SCALE_RATIO * best.scale[:, None]
    owners, _ = loose = (points.is_present & ~is_supported).nonzero()
    if len(owners):
        fits = best.pick(owners).fit, points.pick(loose).fit
        is_supported[loose] = rests_on_cluster(standard.at(owners), *fits, CLUSTER_WIDTH)
    pairs = zip(best, points, strict=True)
    joined = Points(*(np.concatenate([own[:, None], others], axis=1) for own, others in pairs))
    joined.scale[:, 1:][~is_supported] = np.inf
    return _distinct(standard, joined, loss)


def rivals_of(
    standard: StandardForm,
    best: StandardFit,
    contenders: tuple[StandardFit, ...],
    search: Callable[[StandardForm], StandardFit],
    loss: Loss,
) -> tuple[StandardFit, ...]:
    """Iterate the contenders on all rows, and keep those that stay apart, smallest scale first."""
    sample, fits = standard.sample(), [best]
    for rival in (*contenders, *_minority(sample, best, search, loss)):
        for part in parts_where(rival.scale < np.inf):
            fits.append(rival.moved(part, identified(standard.at(part), rival.at(part), approach)))
    if len(fits) == 1:
        return ()
    coef, scales = (
        np.array(each).swapaxes(0, 1) if sample.is_stack else np.array([each])
        for each in zip(*(fit[:2] for fit in fits), strict=True)
    )
    order = np.zeros(scales.shape, np.intp)
    order[:, 1:] = 1 + scales[:, 1:].argsort(kind="stable")
    points = Points(coef, scales, np.full(scales.shape, loss.tuning))
    kept = _distinct(sample, points.pick((np.arange(len(order))[:, None], order)), loss)
    return kept if sample.is_stack else tuple(each.at(0) for each in kept)


def _minority(
    sample: StandardForm,
    best: StandardFit,
    search: Callable[[StandardForm], StandardFit],
    loss: Loss,
) -> list[StandardFit]:
    """Return the fit to the rejected rows, if they are many and its scale is the smaller.

    A fixed point fits half of the rows, so it takes a search of its own to see a large minority.
    """
    is_rejected = ~best.accepts(sample.residuals(best.coef), sample.slices)
    least = np.maximum(_MINORITY * sample.count, 2 * sample.size + 2)
    are_many = sample.slices.sums(is_rejected) > least
    if not are_many.any():
        return []
    found = StandardFit(best.coef, best.scale, loss=loss)
    for part in parts_where(are_many & (best.scale > 0)):
        found = found.moved(part, search(sample.on_marked(is_rejected, part)))
    is_smaller = (found.scale > 0) & (found.scale < best.scale)
    return [found._replace(scale=np.where(is_smaller, found.scale, np.inf)[()])]


def _distinct(standard: StandardForm, points: Points, loss: Loss) -> tuple[StandardFit, ...]:
    """Keep the first few fits after the best that differ clearly from it and from each other."""
    limits = points.scale[:, :1].repeat(points.scale.shape[1], axis=1)
    kept = points.thinned(standard, limits, RIVAL_SHARE, 1 + _MOST_RIVALS)
    ranks = range(1, kept.scale.shape[1])
    return tuple(StandardFit(kept.coef[:, k], kept.scale[:, k], loss=loss) for k in ranks)
