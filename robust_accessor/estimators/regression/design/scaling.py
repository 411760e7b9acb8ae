"""Puts the rows of a regression in robust units."""

from dataclasses import dataclass, replace

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.stacks import WHOLE, BySlice, Part, Slices, of_part
from robust_accessor.estimators.common.units import (
    FAR,
    HUGE,
    Units,
    draw_in,
    extremes_of,
    marked_columns,
    measure_units,
)

# Beyond this many MADs, rounding hides whether a row lies on a plane. Predictors are shrunk to
# this size and the response is not, so that a row of fill values is an outlier to every fit.
_UNFITTABLE = 1e15
# A MAD under this share of the 52% quantile of the absolute deviations has imploded.
_IMPLODED = 1e-3


@dataclass(frozen=True)
class Scaling:
    """The units of the predictors, the response and the weights, of a slice or a stack of them.

    An intercept allows centring. A row of a quantile regression ``shrinks_whole``, response and
    all, since that changes only its weight in the loss.
    """

    x: Units
    y: Units
    root_weight: BySlice
    has_intercept: bool
    shrinks_whole: bool

    @classmethod
    def of(
        cls,
        x: Matrix,
        y: Vector,
        weights: Vector | None,
        slices: Slices = WHOLE,
        *,
        method: str,
    ) -> "Scaling":
        has_intercept = bool(starts_with_intercept(x, slices).all())
        units, y_units = (
            _measure(each, slices, has_intercept, method == "ols") for each in (x, y[:, None])
        )
        if has_intercept:
            units.origin[..., 0], units.unit[..., 0] = 0.0, x[slices.starts, 0]
            units.resolution[..., 0] = units.resolution.min(axis=-1)
        root_weight = 1.0 if weights is None else np.sqrt(slices.medians(weights))
        return cls(units, y_units, root_weight, has_intercept, method == "quantile")

    def at(self, part: Part) -> "Scaling":
        root_weight = of_part(self.root_weight, part)
        return replace(self, x=self.x[part], y=self.y[part], root_weight=root_weight)

    def __call__(
        self, x: Matrix, y: Vector, weights: Vector | None, slices: Slices = WHOLE
    ) -> Matrix:
        """Return the weighted rows ``[x, y]`` in these units, with contiguous columns."""
        columns = np.empty((x.shape[1] + 1, len(y)))
        with np.errstate(over="ignore"):
            self.x.fill_scaled(x.T, columns[:-1], slices)
            self.y.fill_scaled(y[None], columns[-1:], slices)
            if weights is not None:
                columns *= self.roots(weights, slices)
        if max(columns.max(initial=0), -columns.min(initial=0)) > _UNFITTABLE:
            if self.shrinks_whole:
                columns[-1] /= np.abs(columns[:-1]).max(axis=0, initial=_UNFITTABLE) / _UNFITTABLE
            columns[:-1] = draw_in(columns[:-1].T, _UNFITTABLE).T
            np.clip(columns[-1], -HUGE, HUGE, out=columns[-1])
        return columns.T

    def roots(self, weights: Vector, slices: Slices = WHOLE) -> Vector:
        """Return what the weights multiply the rows by."""
        return np.sqrt(weights) / slices.by_row(self.root_weight)


def starts_with_intercept(x: Matrix, slices: Slices) -> BySlice:
    firsts = x[slices.starts, 0]
    return (firsts > 0) & slices.all(x[:, 0] == slices.by_row(firsts))


def _measure(x: Matrix, slices: Slices, centre: bool, is_unbounded: bool) -> Units:
    """Measure units, and enlarge those in which ordinary values would pass for enormous ones.

    A spline's column is 0 on exactly half of the rows, so its MAD is all but 0. Least squares
    has unbounded influence, so under it no value may be shrunk.
    """
    low, high = extremes_of(x, slices)
    units = measure_units(x, slices, centre=centre, extremes=(low, high))
    reach = np.maximum(high - units.origin, units.origin - low)
    for at, column in marked_columns(x, reach / FAR > units.unit, slices):
        just_past_half = np.quantile(np.abs(column - units.origin[at]), 0.52, method="lower")
        if units.unit[at] < _IMPLODED * just_past_half:
            units.unit[at] = just_past_half
        if is_unbounded:
            units.unit[at] = max(units.unit[at], reach[at] / (_UNFITTABLE / 100))
    return units
