"""The distinct fixed points of IRLS, which are the local solutions, for a stack of slices."""

from typing import Any, NamedTuple

import numpy as np

from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.stacks import BySlice
from robust_accessor.estimators.regression.design.standard_form import (
    OUTLIER_SCALES,
    Loss,
    StandardForm,
)

# Starts are iterated until they move by less than _SETTLED scales, and count as one fixed point
# unless their fitted values differ by _SAME scales on a share _DIFFERING of the rows.
_SETTLED, _STEPS = 1e-3, 200
_SAME, _DIFFERING = 2e-2, 0.25


class Points(NamedTuple):
    """Bisquare fits with their residuals, mostly a list of them for each slice.

    A list that is shorter than others is padded with its first fit, at an infinite scale.
    """

    coef: Matrix
    scale: Vector
    tuning: Vector
    residuals: Matrix

    @property
    def is_present(self) -> Mask:
        return self.scale < np.inf

    @property
    def accepts(self) -> Mask:
        """The rows that each fit gives weight, and does not flag."""
        reach = np.minimum(OUTLIER_SCALES, self.tuning) * self.scale
        return np.abs(self.residuals) <= reach[..., None]

    def pick(self, places: Any) -> "Points":
        return Points(*(values[places] for values in self))

    def thinned(self, is_left: Mask, limits: Matrix, share: float, most: int) -> "Points":
        """Keep in turn each marked fit that is apart from those kept. This clears the marks.

        It is apart if its residuals differ by more than its limit on a share of the rows.
        """
        slices, count = np.arange(len(is_left)), self.residuals.shape[-1]
        places, are_kept = (
            np.zeros((len(slices), most), np.intp),
            np.zeros((len(slices), most), bool),
        )
        for kept in range(most):
            places[:, kept] = first = is_left.argmax(axis=1)
            are_kept[:, kept], is_left[slices, first] = is_left[slices, first], False
            owners, _ = others = is_left.nonzero()
            if not len(owners):
                break
            moves = np.abs(self.residuals[others] - self.residuals[owners, first[owners]])
            is_left[others] = apart = (moves > limits[others][:, None]).sum(axis=1) / count >= share
            if not apart.any():
                break
        points = self.pick((slices[:, None], places[:, : kept + 1]))
        points.scale[~are_kept[:, : kept + 1]] = np.inf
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
    points = Points(coef, scales, np.full(scales.shape, loss.tuning), standard.residuals(coef))
    limits = _SAME * scales + standard.floor[:, None]
    return points.thinned(points.is_present, limits, _DIFFERING, scales.shape[1])
