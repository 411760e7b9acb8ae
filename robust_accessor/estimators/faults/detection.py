"""Runs the rules for faults on one series. Each rule sees only what the earlier ones left."""

import numpy as np
from numpy.typing import NDArray

from robust_accessor._types import Indices, Mask, Vector
from robust_accessor.estimators.common.matrices import median
from robust_accessor.estimators.faults import repeats, tuning
from robust_accessor.estimators.faults.jumps import FEWEST_READINGS, spikes_and_bursts
from robust_accessor.estimators.faults.period import Calendar, Period, without_pattern
from robust_accessor.estimators.faults.quantiles import mad

KINDS = ("spike", "burst", "stuck", "code")
SOUND, SPIKE, BURST, STUCK, CODE = range(-1, len(KINDS))
_DAY = 86_400.0
# A burst lasts up to a day, but within these numbers of readings, and a fifth of the series.
_SHORTEST_LIMIT, _LONGEST_LIMIT = 12, 96
# Steps between readings within this size cannot overflow.
_HUGE = 1e290
# With fewer readings above 0 than this, they are spikes on a flat line.
_FEWEST_ACTIVE = 5


def find_faults(
    values: Vector, seconds: Vector | None, period: Period | None, alpha: float
) -> tuple[NDArray[np.int8], bool]:
    """Return each reading's place in ``KINDS`` or else ``SOUND``, and whether there were enough.

    ``seconds`` are the readings' times, which never fall. Without them the rows are evenly spaced.
    """
    kinds = np.full(len(values), SOUND, np.int8)
    kinds[np.isinf(values)] = CODE
    (rows,) = np.isfinite(values).nonzero()
    if len(rows) == 0:
        return kinds, True
    x = np.minimum(np.maximum(values[rows], -_HUGE), _HUGE)
    calendar = period.calendar(rows, seconds) if period else None

    found = repeats.codes(x, calendar.phases if calendar else None)
    is_code = np.isin(x, found) if len(found) else np.zeros(len(x), bool)
    kinds[rows[is_code]] = CODE
    (left,) = (~is_code).nonzero()
    is_stuck = repeats.stuck(x[left]) if len(left) else is_code[left]
    kinds[rows[left[is_stuck]]] = STUCK
    left = left[~is_stuck]
    if len(left) < FEWEST_READINGS:
        return kinds, len(left) == 0

    rows, x, phases = rows[left], x[left], None
    if _is_an_amount(x):
        x, is_idle = np.cbrt(x), x == 0  # The cube root of a skewed amount is nearly normal.
    else:
        is_idle = _at_rest(x)
    spread = mad(x)
    if calendar:
        phases = calendar.phases[left]
        x = without_pattern(x, Calendar(calendar.cycles[left], phases))
    intervals, longest = _intervals(rows, seconds)
    is_spike, is_burst = spikes_and_bursts(x, intervals, spread, alpha, longest, is_idle, phases)
    kinds[rows[is_spike]], kinds[rows[is_burst]] = SPIKE, BURST
    return kinds, True


def _is_an_amount(x: Vector) -> bool:
    """Tell whether a series is often 0 and otherwise positive, as rain and sunshine are."""
    if np.count_nonzero(x == 0) < tuning.HABITUAL * len(x):
        return False
    positive, negative = np.count_nonzero(x > 0), np.count_nonzero(x < 0)
    return bool(positive >= _FEWEST_ACTIVE and negative < tuning.HABITUAL * positive)


def _at_rest(x: Vector) -> Mask | None:
    """Mark a value that a series mostly has and habitually leaves, as visibility does its cap."""
    has_it = x == median(x)
    return (
        has_it if 2 * np.count_nonzero(has_it) > len(x) and repeats.is_habitual(~has_it) else None
    )


def _intervals(rows: Indices, seconds: Vector | None) -> tuple[Vector, int]:
    """Return the intervals between readings, in units of the usual one, and the longest burst."""
    times = rows.astype(float) if seconds is None else seconds[rows]
    intervals = times[1:] - times[:-1]
    usual = median(intervals[intervals > 0]) if times[-1] > times[0] else 1.0
    intervals[intervals == 0] = usual  # Readings that share a time stamp follow one another.
    longest = min(_LONGEST_LIMIT, len(rows) / 5, np.inf if seconds is None else _DAY / usual)
    return intervals / usual, max(round(longest), _SHORTEST_LIMIT)
