"""Slips of typing and coding that would explain a flagged value."""

import numpy as np

from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.audit import tuning
from robust_accessor.estimators.audit.margins import RAW, STRAIGHT
from robust_accessor.estimators.audit.ranges import Ranges
from robust_accessor.estimators.audit.rules.codes import is_customary
from robust_accessor.estimators.audit.scoring import Forecast

SWAP, TOTAL, SIGN, CODE = "swapped", "total of the other rows", "wrong sign", "code for missing"
_POWERS = np.array([power for power in range(-9, 10) if power])
# A range is narrow if it lies within this factor of the expected value.
_NARROW = 2.5
# A score within this share of the cut-off is an ordinary one.
_CLOSE = 0.75
# A printed total adds up values that were rounded afterwards.
_TOTAL_TOLERANCE = 2e-3


def column_totals(x: Matrix) -> Vector:
    with np.errstate(over="ignore", invalid="ignore"):
        return x.sum(axis=0, where=np.isfinite(x))


def find_hints(
    x: Matrix,
    forecast: Forecast,
    ranges: Ranges,
    rows: Indices,
    columns: Indices,
    cutoff: float,
    totals: Vector,
) -> tuple[Vector, Indices]:
    """Return a hint for each flagged cell, or "", and the other column of each swap, or -1.

    Undoing a slip must give a value that the column can hold and that would not be flagged, and
    the slip must be far likelier than chance. Of several, the one that fits best is named.
    """
    values, own = x[rows, columns], forecast.on_cells(rows, columns)
    limits = ranges.take(columns)

    def misfit(candidates: Matrix) -> Matrix:
        return np.nan_to_num(np.abs(own.scores(own.margins.scaled(candidates))), nan=np.inf)

    def telling(candidates: Matrix) -> Matrix:
        scores = misfit(candidates)
        is_likely = _log_odds(own, values[None], scores) > np.log(tuning.HINT_ODDS)
        return np.where(is_likely & (limits.clip(candidates) == candidates), scores, np.inf)

    with np.errstate(over="ignore"):
        powers = telling(values / 10.0 ** _POWERS[:, None])
        centres = own.margins.restore(own.expected())
        is_narrow = (misfit(np.vstack([centres / _NARROW, centres * _NARROW])) > cutoff).all(axis=0)
    is_gross, negated = misfit(values[None])[0] > 1.5 * cutoff, telling(-values[None])[0]
    # Some power of ten takes any value into a wide range, so there ask for much more.
    sizes, largest = np.abs(values), np.abs(limits.usual).max(axis=0)
    is_beyond = (sizes / _NARROW > largest) | (sizes < limits.usual[0] / _NARROW)
    is_only_power = (np.sum(powers <= cutoff / 2, axis=0) == 1) & is_gross & is_beyond
    fits = np.where(is_narrow, powers.min(axis=0) <= _CLOSE * cutoff, is_only_power)
    names = np.array(list(map(_power_hint, _POWERS.tolist())), object)
    hints = np.where(fits, names[powers.argmin(axis=0)], "")
    # In a column with both signs, the negative of a tail value often fits by chance.
    is_signed = is_gross | (np.sign(values) * np.sign(limits.usual) <= 0).all(axis=0)
    hints[is_signed & (negated <= cutoff) & (~fits | (negated < powers.min(axis=0)))] = SIGN
    hints[_is_lone_code(values, own, limits)] = CODE
    partners = _partners(x, forecast, ranges, rows, columns, telling(x[rows].T).T, cutoff)
    hints[partners >= 0] = SWAP
    is_sum = is_total(x[rows], totals)[np.arange(len(rows)), columns]
    hints[is_sum], partners[is_sum] = TOTAL, -1
    return hints, partners


def _log_odds(forecast: Forecast, values: Matrix, mended_scores: Matrix) -> Matrix:
    """Compare a slip with an ordinary value in the wrong row, by their normal log densities.

    On the straightened scale, the mended value has N(m, s^2) and the value as it is has N(0, 1).
    """
    marginal = forecast.margins.scaled(values)[STRAIGHT].clip(-tuning.FAR, tuning.FAR)
    spread = np.hypot(forecast.spreads[:, STRAIGHT].mean(axis=0), forecast.margins.floor)
    return (marginal**2 - mended_scores.clip(max=2 * tuning.FAR) ** 2) / 2 - np.log(spread)


def _is_lone_code(values: Vector, own: Forecast, limits: Ranges) -> Mask:
    """Find the zeros and customary codes that lie apart from their columns' usual values."""
    value, *ends = own.margins.scaled(np.vstack([values, limits.usual]))[RAW]
    gap = np.maximum(ends[0] - value, value - ends[1])
    is_apart = gap > np.maximum(tuning.CODE_IQRS, tuning.RATING_GAP * own.margins.step)
    is_apart |= (values < 0) & (limits.usual[0] >= 0)
    return is_apart & (is_customary(values) | (values == 0))


def _power_hint(power: int) -> str:
    return f"{10 ** abs(power):,} times too {'large' if power > 0 else 'small'}"


def _partners(
    x: Matrix,
    forecast: Forecast,
    ranges: Ranges,
    rows: Indices,
    columns: Indices,
    misfit: Matrix,
    cutoff: float,
) -> Indices:
    """Find a column whose value is odd too, and with which an exchange would mend both."""
    theirs = forecast.on_rows(rows)
    given = np.broadcast_to(x[rows, columns][:, None], misfit.shape)
    before, after = (np.abs(theirs.scores(theirs.margins.scaled(v))) for v in (x[rows], given))
    worse = np.maximum(misfit, after)
    is_mended = (worse <= cutoff) & (before > np.maximum(after + 1, _CLOSE * cutoff))
    # Zeros are too common to say where they came from.
    is_mended &= (ranges.clip(given) == given) & (given != 0) & (x[rows] != 0)
    worse[~is_mended] = np.inf
    return np.where(np.isfinite(worse.min(axis=1)), worse.argmin(axis=1), -1)


def is_total(x: Matrix, totals: Vector) -> Mask:
    """Find totals. A lone value can be half of its column's sum by chance, so ask for company."""
    with np.errstate(invalid="ignore"):
        is_half = np.abs(x - totals / 2) < _TOTAL_TOLERANCE / 2 * np.abs(totals / 2)
        is_exact = np.abs(x - totals / 2) < 1e-9 * np.abs(totals)
    return is_exact | (is_half & (is_half.sum(axis=1, keepdims=True) > 1))
