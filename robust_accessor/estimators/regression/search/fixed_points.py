"""The distinct fixed points of IRLS, which are the local solutions, for a stack of slices."""

from typing import Any, NamedTuple

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.stacks import BySlice
from robust_accessor.estimators.regression.design.standard_form import (
    Loss,
    StandardFit,
    StandardForm,
)

# Starts are iterated until they move by less than _SETTLED scales, and count as one fixed point
# unless their fitted values differ by _SAME scales on a share _DIFFERING of the rows.
_SETTLED, _STEPS = 1e-3, 200
_SAME, _DIFFERING = 2e-2, 0.25


class Points(NamedTuple):
    """Bisquare fits, mostly a list of them for each slice.

    A list that is shorter than others is padded with its first fit, at an infinite scale.
    """

    coef: Matrix
    scale: Vector
    tuning: Vector

    @property
    def is_present(self) -> Mask:
        return self.scale < np.inf

    @property
    def fit(self) -> StandardFit:
        """One of the fits for each slice."""
        return StandardFit(self.coef, self.scale, loss=Loss("bisquare", self.tuning))

    def pick(self, places: Any) -> "Points":
        return Points(*(values[places] for values in self))

    def thinned(self, standard: StandardForm, limits: Matrix, share: float, most: int) -> "Points":
        """Keep in turn each fit that is apart from those kept.

        It is apart if its residuals differ by more than its limit on a share of the rows.
        """
        residuals = standard.residuals(self.coef if standard.is_stack else self.coef[0])
        limits, places = np.where(self.is_present, limits, np.inf), np.full((len(limits), most), -1)
        kernels.irls.fill_distinct(
            residuals, standard.slices.offsets(residuals), limits, share, places
        )
        places = places[:, : max(np.count_nonzero(places.max(axis=0) >= 0), 1)]
        points = self.pick((np.arange(len(places))[:, None], np.maximum(places, 0)))
        points.scale[places < 0] = np.inf
        return points


def fixed_points(
    standard: StandardForm,
    loss: Loss,
    starts: Matrix,
    is_used: BySlice = True,
    earlier: Points | None = None,
) -> Points:
    """Iterate from the starts in use. Of fixed points that count as one, keep the first.

    They are sorted by scale, smallest first.
    """
    coef, scales, _ = standard.irls_from_each(
        starts, loss, scale=np.where(is_used, 0.0, np.inf), tolerance=_SETTLED, steps=_STEPS
    )
    if earlier is not None:
        coef = np.concatenate([earlier.coef, coef], axis=1)
        scales = np.concatenate([earlier.scale, scales], axis=1)
    order = np.arange(len(coef))[:, None], scales.argsort(kind="stable")
    coef, scales = coef[order], scales[order]
    points = Points(coef, scales, np.full(scales.shape, loss.tuning))
    limits = _SAME * scales + standard.floor[:, None]
    return points.thinned(standard, limits, _DIFFERING, scales.shape[1])
