"""Each column on its own: its two scales and its resolution."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from robust_accessor._storage import Stored
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.audit import tuning

STRAIGHT, RAW = 0, 1
FEWEST_ROWS = 10
# With fewer distinct values than this, a column is a code or a rating and has no shape.
FEW_VALUES = 10
_LEVELS = np.linspace(0.05, 0.95, 19)
_BENDS = np.array([0.5, 1, 2, 4, 8, 16, 40, 100, 300, 1000])
_LARGEST = 1e100
_NO_BEND = 1e-9


@dataclass(frozen=True, eq=False)
class Margins(Stored):
    """Maps columns to a straightened and a raw scale, each with centre 0 and spread 1.

    With u = (x - low) / width, the raw scale is u. The straightened scale is the shifted logarithm
    log(1 + bend u) / log(1 + bend) for u in [0, 1]. Past these ends it goes on more gently curved,
    and steeply where the data stop sharply.

    Attributes
    ----------
    width : Negative for a column that is skewed to the left, which is thereby mirrored.
    bend : The logarithm's curvature; near 0 for a column that is left alone.
    slopes : The slope before the first end, and after the second.
    centre, spread : One row for each scale. The spread has the width's sign, to mirror back.
    step : The median difference between distinct values, on the raw scale.
    floor : The least spread of a prediction, so that trifles are not flagged.
    has_shape : Whether the column has ``FEW_VALUES`` or more.
    """

    low: Vector
    width: Vector
    bend: Vector
    slopes: Matrix
    centre: Matrix
    spread: Matrix
    step: Vector
    floor: Vector
    has_shape: Mask

    def scaled(self, x: Matrix) -> Matrix:
        """Return the values on both scales, stacked along a new first axis."""
        with np.errstate(over="ignore"):
            u = np.clip((x - self.low) / self.width, -_LARGEST, _LARGEST)
        straight = _straighten(u, self.bend, self.slopes)
        return (np.stack([straight, u]) - self.centre[:, None]) / self.spread[:, None]

    def as_raw(self, straight: Matrix) -> tuple[Matrix, Matrix]:
        """Map straightened values to the raw scale. Also return the slope of that map."""
        y = straight * self.spread[STRAIGHT] + self.centre[STRAIGHT]
        span = np.log1p(self.bend)
        inner = np.clip(y, 0, 1)
        beyond = np.minimum(np.abs(y - inner) * span * tuning.OUTER_BEND, np.log(_LARGEST) / 2)
        u, end_slope = (
            np.expm1(inner * span) / self.bend,
            np.where(y < 0, self.slopes[0], self.slopes[1]),
        )
        slope = np.where(y == inner, (u + 1 / self.bend) * span, np.exp(beyond) / end_slope)
        u += np.copysign(np.expm1(beyond), y) / (end_slope * span * tuning.OUTER_BEND)
        raw = (u - self.centre[RAW]) / self.spread[RAW]
        return raw, slope * self.spread[STRAIGHT] / self.spread[RAW]

    def take(self, columns: Indices) -> "Margins":
        return Margins(**{name: field[..., columns] for name, field in vars(self).items()})

    def restore(self, raw: Matrix) -> Matrix:
        """Map the raw scale back to the data's units."""
        return self.low + (raw * self.spread[RAW] + self.centre[RAW]) * self.width


def fit_margins(x: Matrix, is_ignored: Mask | None = None) -> Margins:
    """Fit every column to its finite values, but for the ignored ones if others still vary."""
    is_finite = np.isfinite(x)
    is_kept = is_finite if is_ignored is None else is_finite & ~is_ignored
    fitted = [
        _fit_column(column[kept] if _varies(column[kept]) else column[finite])
        for column, kept, finite in zip(x.T, is_kept.T, is_finite.T, strict=True)
    ]
    return Margins(*(np.stack(field, axis=-1) for field in zip(*fitted, strict=True)))


def varying_columns(x: Matrix) -> Indices:
    """Find the columns that have enough finite values, and not all alike."""
    finite = [column[np.isfinite(column)] for column in x.T]
    return np.flatnonzero([len(values) >= FEWEST_ROWS and _varies(values) for values in finite])


def _varies(values: Vector) -> bool:
    """Say whether values differ by more than their last bits."""
    low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
    return bool(high > low and high / 2 - low / 2 > 2 * np.spacing(max(-low, high)))


def _quantiles(values: Vector, levels: Any) -> Vector:
    return np.interp(np.multiply(levels, len(values) - 1), np.arange(len(values)), values)


def thinned(values: Vector) -> tuple[Vector, Vector]:
    """Sort values, with no one of them left to make up over a fifth. Also return each once."""
    distinct, counts = np.unique(values, return_counts=True)
    most = max(1, -(-(len(values) - counts.max()) // 4))
    return np.repeat(distinct, np.minimum(counts, most)), distinct


def _straighten(u: Matrix, bend: Any, slopes: Matrix) -> Matrix:
    inner, span = np.clip(u, 0, 1), np.log1p(bend)
    beyond = (u - inner) * np.where(u < 0, slopes[0], slopes[1]) * span * tuning.OUTER_BEND
    return (
        np.log1p(bend * inner) + np.copysign(np.log1p(np.abs(beyond)), beyond) / tuning.OUTER_BEND
    ) / span


def _fit_column(column: Vector) -> tuple[Any, ...]:
    """Return one column's fields of ``Margins``."""
    values, distinct = thinned(column)
    gaps = np.sort(np.diff(distinct))
    step = gaps[(len(gaps) - 1) // 2]
    if len(distinct) < FEW_VALUES:
        return _fit_few_values(column, distinct, step)
    trim = max(tuning.END, 1 / (len(values) - 1))
    low, high = _quantiles(values, [trim, 1 - trim])
    bend = _best_bend(
        (_quantiles(values, np.clip(_LEVELS, trim, 1 - trim)) - low) / (high - low), len(values)
    )
    low, width = (low, high - low) if bend > 0 else (high, low - high)
    bend, levels = abs(bend), [0.1, 0.5, 0.9, trim + tuning.SHOULDER, 1 - trim - tuning.SHOULDER]
    u = (_quantiles(values if width > 0 else values[::-1], levels) - low) / width
    slopes = bend / np.log1p(bend) / np.array([1, 1 + bend])
    both = np.stack([_straighten(u, bend, slopes), u])
    spread = (both[:, 2] - both[:, 0]) / (2 * scipy.special.ndtri(0.9))
    # At a sharp end, go on at the pace at which normal scores rise over the last few values.
    rise = spread[STRAIGHT] * np.ptp(scipy.special.ndtri([trim, trim + tuning.SHOULDER]))
    rise /= 1 + tuning.CHANCE_STEEPNESS / np.sqrt(len(values))
    shoulders = np.array([both[STRAIGHT, 3], 1 - both[STRAIGHT, 4]])
    slopes *= np.clip(rise / np.maximum(shoulders, rise / tuning.STEEPEST_END), 1, None)
    step /= abs(width) * spread[RAW]
    # A value that fills much of a column makes the others look more certain than they are.
    tied = np.unique(column, return_counts=True)[1].max() / len(column)
    floor = max(tuning.FLOOR, step / 2, tied)
    return low, width, bend, slopes, both[:, 1], np.copysign(spread, width), step, floor, True


def _best_bend(quantiles: Vector, count: int) -> float:
    """Return the bend that makes quantiles look most normal; negative for a mirrored column."""
    bends = np.concatenate([[_NO_BEND], _BENDS, -_BENDS])
    u = np.where(bends[:, None] > 0, quantiles, 1 - quantiles).clip(0)
    shapes = np.log1p(np.abs(bends)[:, None] * u)
    shapes -= shapes.mean(axis=1, keepdims=True)
    normal = scipy.special.ndtri(_LEVELS)
    misfit = 1 - (shapes @ normal) ** 2 / np.square(shapes).sum(axis=1) / (normal @ normal)
    sizes = np.log1p(np.abs(bends))
    return bends[np.argmin(misfit + (tuning.BEND_PENALTY + tuning.CHANCE_BEND / count) * sizes)]


def _fit_few_values(column: Vector, distinct: Vector, step: float) -> tuple[Any, ...]:
    """Leave the scale alone, with a floor so high that only a value off the scale is flagged."""
    # Off the scale is past a gap of over three steps; pi is a limit that rounded data cannot hit.
    runs = np.concatenate([[0], np.cumsum(np.diff(distinct) > np.pi * step)])
    run_of = runs[distinct.searchsorted(column)]
    counts = np.bincount(run_of)
    usual = column[counts[run_of] >= counts.max() / 10]
    low, width = usual.min(), max(np.ptp(usual), step)
    u = (usual - low) / width
    spread = max(u.std(), 0.3)
    ones = np.ones(2)
    floor = max(0.4, step / width) / spread
    step /= width * spread
    return low, width, _NO_BEND, ones, u.mean() * ones, spread * ones, step, floor, False
