"""Whether over half of a column is tied, where only a sample of the rows is at hand."""

from dataclasses import replace
from functools import partial

import numpy as np

from robust_accessor._constants import LAST_BITS
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.rows import Rows
from robust_accessor.estimators.common.units import Units

# A value that holds over 40% of a column is one of these quantiles.
_PROBES = (0.3, 0.7)
# A share in the sample is trusted when it lies this many standard errors from a half.
_SURE = 5.0


def judged_on_all_rows(units: Units, rows: Rows) -> Units:
    """Count the ties in all rows, for each column where the sample leaves the majority in doubt."""
    values = np.quantile(rows.subsample, _PROBES, axis=0, method="lower")
    widths = np.maximum(LAST_BITS * np.abs(values), units.tie)
    size = len(rows.subsample)
    shares = _count_equal(values, widths, rows.subsample) / size
    in_doubt = (np.abs(shares - 0.5) < _SURE * 0.5 / np.sqrt(size)).any(axis=0)
    if not in_doubt.any():
        return units
    counts = rows.total(partial(_count_equal, values, widths))
    is_tied = np.where(in_doubt, 2 * counts.max(axis=0) > rows.count, units.is_tied)
    commonest: Vector = values[counts.argmax(axis=0), np.arange(len(is_tied))]
    origin = np.where(in_doubt & is_tied, commonest, units.origin)
    return replace(units, origin=origin, is_tied=is_tied)


def _count_equal(values: Matrix, widths: Matrix, x: Matrix) -> Indices:
    with np.errstate(over="ignore"):
        pairs = zip(values, widths, strict=True)
        return np.array([(np.abs(x - value) <= width).sum(axis=0) for value, width in pairs])
