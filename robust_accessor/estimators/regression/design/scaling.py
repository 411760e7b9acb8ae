"""Puts the rows of a regression in robust units."""

from dataclasses import dataclass

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.stacks import BySlice, Part, by_row, of_part
from robust_accessor.estimators.common.units import FAR, HUGE, Units, draw_in, measure_units

# Beyond this many MADs, rounding hides whether a row lies on a plane. Predictors are shrunk to
# this size and the response is not, so that a row of fill values is an outlier to every fit.
_UNFITTABLE = 1e15
# A MAD under this share of the 52% quantile of the absolute deviations has imploded.
_IMPLODED = 1e-3


@dataclass(frozen=True)
class Scaling:
    """The units of the predictors, the response and the weights, of a slice or a stack of them.

    An intercept allows centring.
    """

    x: Units
    y: Units
    root_weight: BySlice
    has_intercept: bool

    @classmethod
    def of(cls, x: Matrix, y: Vector, weights: Vector | None, *, is_unbounded: bool) -> "Scaling":
        has_intercept = bool(starts_with_intercept(x).all())
        units, y_units = (_measure(each, has_intercept, is_unbounded) for each in (x, y[..., None]))
        if has_intercept:
            units.origin[..., 0], units.unit[..., 0] = 0.0, x[..., 0, 0]
            units.resolution[..., 0] = units.resolution.min(axis=-1)
        root_weight = 1.0 if weights is None else np.sqrt(np.median(weights, axis=-1))
        return cls(units, y_units, root_weight, has_intercept)

    def at(self, part: Part) -> "Scaling":
        root_weight = of_part(self.root_weight, part)
        return Scaling(self.x[part], self.y[part], root_weight, self.has_intercept)

    def __call__(self, x: Matrix, y: Vector, weights: Vector | None) -> Matrix:
        """Return the weighted rows ``[x, y]`` in these units, with contiguous columns."""
        rows = np.empty((*y.shape[:-1], x.shape[-1] + 1, y.shape[-1])).swapaxes(-1, -2)
        with np.errstate(over="ignore"):
            self.x.fill_scaled(x, rows[..., :-1])
            self.y.fill_scaled(y[..., None], rows[..., -1:])
            if weights is not None:
                rows *= self.roots(weights)[..., None]
        if max(rows.max(initial=0), -rows.min(initial=0)) > _UNFITTABLE:
            rows[..., :-1] = draw_in(rows[..., :-1], _UNFITTABLE)
            np.clip(rows[..., -1], -HUGE, HUGE, out=rows[..., -1])
        return rows

    def roots(self, weights: Vector) -> Vector:
        """Return what the weights multiply the rows by."""
        return np.sqrt(weights) / by_row(self.root_weight)


def starts_with_intercept(x: Matrix) -> BySlice:
    return (x[..., 0, 0] > 0) & (x[..., 0] == x[..., :1, 0]).all(axis=-1)


def _measure(x: Matrix, centre: bool, is_unbounded: bool) -> Units:
    """Measure units, and enlarge those in which ordinary values would pass for enormous ones.

    A spline's column is 0 on exactly half of the rows, so its MAD is all but 0. Least squares
    has unbounded influence, so under it no value may be shrunk.
    """
    if x.ndim > 2:  # Each column of each slice stands alone.
        flat = _measure(x.swapaxes(1, 2).reshape(-1, x.shape[1]).T, centre, is_unbounded)
        return Units(*(values.reshape(len(x), -1) for values in vars(flat).values()))
    low, high = x.min(axis=0), x.max(axis=0)
    units = measure_units(x, centre=centre, extremes=(low, high))
    reach = np.maximum(high - units.origin, units.origin - low)
    for j in (reach / FAR > units.unit).nonzero()[0]:
        just_past_half = np.quantile(np.abs(x[:, j] - units.origin[j]), 0.52, method="lower")
        if units.unit[j] < _IMPLODED * just_past_half:
            units.unit[j] = just_past_half
        if is_unbounded:
            units.unit[j] = max(units.unit[j], reach[j] / (_UNFITTABLE / 100))
    return units
