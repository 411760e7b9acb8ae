"""Standardises each column by its own median and MAD, from the cells that it has."""

from dataclasses import dataclass

import numpy as np

from robust_accessor._constants import LAST_BITS, NORMAL_MAD, RESIDUE_RANGE
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.normal import chi2_quantile, truncation_factor
from robust_accessor.estimators.common.units import measure_units

# A cell this many scales from its column's centre is wild. It is where wrapping reaches 0.
WILD = 4.0
# Cells are clipped here, so that sums of their squares keep some digits for the others.
_FARTHEST = 1e6
# A column is coarse if one value takes up one part in this many, as in any five-point rating.
_PARTS = 5
_COVERAGE, _REFITS = 0.99, 2


@dataclass(frozen=True)
class Margins:
    """Columns in robust units: ``z`` is about ``(x - origin) / unit``, and NaN if missing.

    Attributes
    ----------
    is_tied : More than half of the column is one value.
    is_coarse : At least a fifth of it is.
    """

    z: Matrix
    origin: Vector
    unit: Vector
    is_tied: Mask
    is_coarse: Mask

    @property
    def is_constant(self) -> Mask:
        return ~np.any((self.z != 0) & (np.abs(self.z) < _FARTHEST), axis=0)

    def __getitem__(self, columns: Mask) -> "Margins":
        return Margins(*(values[..., columns] for values in vars(self).values()))


def measure_margins(x: Matrix) -> Margins:
    """Standardise by the median and the MAD. A column without a finite value has origin NaN."""
    width, is_finite = x.shape[1], np.isfinite(x)
    z, is_tied = np.full(x.shape, np.nan, order="F"), np.ones(width, bool)
    origin, unit = np.full(width, np.nan), np.ones(width)
    is_whole = np.count_nonzero(is_finite, axis=0) == len(x)
    batches = [np.flatnonzero(is_whole), *np.argwhere(~is_whole & is_finite.any(axis=0))]
    with np.errstate(over="ignore"):
        for columns in filter(len, batches):
            part = x[:, columns]
            units = measure_units(part if is_whole[columns[0]] else part[is_finite[:, columns[0]]])
            origin[columns], unit[columns] = units.origin, units.unit
            z[:, columns], is_tied[columns] = units.deviations(part), units.is_tied
        mode = _common_value(z, origin, unit)
        for j in np.flatnonzero(~np.isnan(mode) & ~is_tied):
            column = z[:, j]
            is_mode, is_median = (_is_equal(column, at, origin[j], unit[j]) for at in (mode[j], 0))
            column[is_mode], column[is_median] = mode[j], 0.0
            # Ties next to the median would make the MAD tiny, and all other cells wild.
            others = column[is_finite[:, j] & ~is_mode & ~is_median]
            unit[j] = np.median(np.abs(others)) if len(others) else unit[j]
        unit /= NORMAL_MAD
        np.clip(z / unit, -_FARTHEST, _FARTHEST, out=z)
    return Margins(z, origin, unit, is_tied, is_tied | ~np.isnan(mode))


def _common_value(z: Matrix, origin: Vector, mad: Vector) -> Vector:
    """Return each column's commonest value if it repeats and takes up a fifth, and else NaN."""
    ordered, counts = np.sort(z, axis=0), np.count_nonzero(~np.isnan(z), axis=0)
    ranks = (2 * np.arange(_PARTS)[:, None] + 1) * counts // (2 * _PARTS)
    candidates = np.take_along_axis(ordered, ranks, axis=0)
    repeats = np.array([_is_equal(z, each, origin, mad).sum(axis=0) for each in candidates])
    commonest = candidates[repeats.argmax(axis=0), np.arange(z.shape[1])]
    return np.where(repeats.max(axis=0) >= np.maximum(counts / _PARTS, 2), commonest, np.nan)


def _is_equal(z: Matrix, value: Vector | float, origin: Vector, mad: Vector) -> Mask:
    """Mark the deviations from ``origin`` that are ``value`` but for their last bits."""
    width = LAST_BITS * np.nan_to_num(np.abs(origin + value) + RESIDUE_RANGE * mad)
    return (z >= value - width) & (z <= value + width)


def moments_where(z: Matrix, is_kept: Mask) -> tuple[Vector, Vector]:
    """Return the mean and standard deviation of each column's kept cells."""
    counts = np.count_nonzero(is_kept, axis=0)
    mean = np.where(is_kept, z, 0).sum(axis=0) / counts
    squares = np.square(np.where(is_kept, z - mean, 0)).sum(axis=0)
    return mean, np.sqrt(squares / np.maximum(counts - 1, 1))


def inlier_moments(z: Matrix) -> tuple[Vector, Vector]:
    """Improve on the median 0 and the MAD 1, by the moments of the cells inside 99% limits."""
    centre, scale = np.zeros(z.shape[1]), np.ones(z.shape[1])
    limit, inflation = np.sqrt([chi2_quantile(_COVERAGE, 1), truncation_factor(_COVERAGE, 1)])
    for _ in range(_REFITS):
        centre, spread = moments_where(z, np.abs(z - centre) <= limit * scale)
        scale = np.where(spread > 0, spread * inflation, scale)
    return centre, scale
