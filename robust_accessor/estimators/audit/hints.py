"""Slips of typing and coding that would explain a flagged value."""

import numpy as np

from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.audit.scoring import Forecast

SWAP, TOTAL, SIGN, CODE = "swapped", "total of the other rows", "wrong sign", "code for missing"
_NINES = 10.0 ** np.arange(2, 10) - 1
_CODES = np.concatenate([_NINES, -_NINES, [0, -1, -9, 999.9, -99.9, -999.9, -32768, 32767, 65535]])
_POWERS = np.array([power for power in range(-9, 10) if power])
# A range is narrow if it lies within this factor of the expected value.
_NARROW = 2.5
# A printed total adds up values that were rounded afterwards.
_TOTAL_TOLERANCE = 2e-3


def column_totals(x: Matrix) -> Vector:
    with np.errstate(over="ignore", invalid="ignore"):
        return x.sum(axis=0, where=np.isfinite(x))


def find_hints(
    x: Matrix, forecast: Forecast, rows: Indices, columns: Indices, cutoff: float, totals: Vector
) -> tuple[Vector, Indices]:
    """Return a hint for each flagged cell, or "", and the other column of each swap, or -1.

    Undoing a slip must give a value that would not be flagged. Of several slips, the one that is
    least likely to fit by chance is named.
    """
    values, own = x[rows, columns], forecast.on_cells(rows, columns)

    def misfit(candidates: Matrix) -> Matrix:
        return np.nan_to_num(np.abs(own.scores(own.margins.scaled(candidates))), nan=np.inf)

    with np.errstate(over="ignore"):
        powers = misfit(values / 10.0 ** _POWERS[:, None])
        centres = own.margins.restore(own.expected())
        is_narrow = (misfit(np.vstack([centres / _NARROW, centres * _NARROW])) > cutoff).all(axis=0)
    as_is, negated = misfit(np.vstack([values, -values]))
    # Some power of ten takes any value into a wide range, so there ask for more.
    is_telling = (np.sum(powers <= cutoff / 2, axis=0) == 1) & (as_is > 1.5 * cutoff)
    fits = np.where(is_narrow, powers.min(axis=0) <= cutoff, is_telling)
    names = np.array(list(map(_power_hint, _POWERS.tolist())), object)
    hints = np.where(fits, names[powers.argmin(axis=0)], "")
    hints[(negated <= cutoff) & (~fits | (negated < powers.min(axis=0)))] = SIGN
    hints[np.isin(values, _CODES)] = CODE
    partners = _partners(x, forecast, rows, columns, misfit(x[rows].T).T, cutoff)
    hints[partners >= 0] = SWAP
    is_sum = is_total(x[rows], totals)[np.arange(len(rows)), columns]
    hints[is_sum], partners[is_sum] = TOTAL, -1
    return hints, partners


def _power_hint(power: int) -> str:
    return f"{10 ** abs(power):,} times too {'large' if power > 0 else 'small'}"


def _partners(
    x: Matrix, forecast: Forecast, rows: Indices, columns: Indices, misfit: Matrix, cutoff: float
) -> Indices:
    """Find a column whose value is odd too, and with which an exchange would mend both."""
    theirs = forecast.on_rows(rows)
    given = np.broadcast_to(x[rows, columns][:, None], misfit.shape)
    before, after = (np.abs(theirs.scores(theirs.margins.scaled(v))) for v in (x[rows], given))
    worse = np.maximum(misfit, after)
    worse[~((worse <= cutoff) & (before > after + 1))] = np.inf
    return np.where(np.isfinite(worse.min(axis=1)), worse.argmin(axis=1), -1)


def is_total(x: Matrix, totals: Vector) -> Mask:
    """Find totals. A lone value can be half of its column's sum by chance, so ask for company."""
    with np.errstate(invalid="ignore"):
        is_half = np.abs(x - totals / 2) < _TOTAL_TOLERANCE / 2 * np.abs(totals / 2)
        is_exact = np.abs(x - totals / 2) < 1e-9 * np.abs(totals)
    return is_exact | (is_half & (is_half.sum(axis=1, keepdims=True) > 1))
