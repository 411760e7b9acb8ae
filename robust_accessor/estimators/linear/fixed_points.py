"""The distinct fixed points of reweighting, for a stack of slices."""

from typing import Any, NamedTuple

import numpy as np

from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.stacks import BySlice
from robust_accessor.estimators.linear.standard_form import OUTLIER_SCALES, Loss, StandardForm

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
    corner: Vector
    residuals: Matrix

    @property
    def is_present(self) -> Mask:
        return self.scale < np.inf

    @property
    def accepts(self) -> Mask:
        """The rows that each fit gives weight, and does not flag."""
        reach = np.minimum(OUTLIER_SCALES, self.corner) * self.scale
        return np.abs(self.residuals) <= reach[..., None]

    def pick(self, places: Any) -> "Points":
        return Points(*(values[places] for values in self))

    def thinned(self, is_open: Mask, limits: Matrix, share: float, most: int) -> "Points":
        """Keep in turn each open fit that is apart from those kept. This closes them all.

        It is apart if its residuals differ by more than its limit on a share of the rows.
        """
        slices, count = np.arange(len(is_open)), self.residuals.shape[-1]
        places, are_kept = (
            np.zeros((len(slices), most), np.intp),
            np.zeros((len(slices), most), bool),
        )
        for kept in range(most):
            places[:, kept] = first = is_open.argmax(axis=1)
            are_kept[:, kept], is_open[slices, first] = is_open[slices, first], False
            owners, _ = others = is_open.nonzero()
            if not len(owners):
                break
            gaps = np.abs(self.residuals[others] - self.residuals[owners, first[owners]])
            is_open[others] = apart = (gaps > limits[others][:, None]).sum(axis=1) / count >= share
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
    """Iterate from the starts in use. Of fixed points that count as one, keep the tightest."""
    coef, scales, _ = standard.reweight_all(
        starts, loss, scale=np.where(is_used, 0.0, np.inf), tolerance=_SETTLED, steps=_STEPS
    )
    if earlier is not None:
        coef = np.concatenate([earlier.coef, coef], axis=1)
        scales = np.concatenate([earlier.scale, scales], axis=1)
    order = np.arange(len(coef))[:, None], scales.argsort(kind="stable")
    coef, scales = coef[order], scales[order]
    points = Points(coef, scales, np.full(scales.shape, loss.corner), standard.residuals(coef))
    limits = _SAME * scales + standard.floor[:, None]
    return points.thinned(points.is_present, limits, _DIFFERING, scales.shape[1])
