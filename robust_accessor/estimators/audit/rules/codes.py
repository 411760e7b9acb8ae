"""Codes: one exact value, repeated, that lies apart from the rest of its column."""

import numpy as np

from robust_accessor._types import Indices, Mask, Vector
from robust_accessor.estimators.audit import tuning

_NINES = 10.0 ** np.arange(1, 10) - 1
# What surveys, loggers and integer types write for "no value".
_CUSTOMARY = np.concatenate(
    [
        *(sign * (_NINES[1:] - less) for sign in (1, -1) for less in (0, 1, 2)),
        *(sign * (_NINES[1:5] + 0.9) for sign in (1, -1)),
        [9, -1, -7, -8, -9, -32768, 32767, 65535],
    ]
)
_NEIGHBOURS = 9
_MOST_AT_AN_END = 4


def find_codes(values: Vector) -> Vector:
    """Return the codes among some values, such as -200, 99999 or a blood pressure of 0.

    A code occurs at least five times, and a gap parts it from the other values. There may be
    several, as in 97, 98, 99. NaN and infinities are ignored. A 0 may well be real, as on the dry
    days of a rain gauge: whether a code is wrong is for the caller to say.

    Examples
    --------
    >>> find_codes(np.concatenate([np.linspace(5, 30, 200), np.full(8, -999.0)]))
    array([-999.])
    """
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return distinct[are_codes(distinct, counts)]


def are_codes(distinct: Vector, counts: Indices) -> Mask:
    """Find the codes among sorted distinct values, each of which occurs ``counts`` times."""
    is_code = np.zeros(len(distinct), bool)
    while counts[~is_code].max(initial=0) >= tuning.REPEATS:
        rest = np.flatnonzero(~is_code)
        with np.errstate(over="ignore", invalid="ignore"):
            ends = [rest[::s][_at_end(distinct[rest][::s], counts[rest][::s])] for s in (1, -1)]
        if not len(found := np.concatenate(ends)):
            break
        is_code[found] = True
    return is_code


def is_customary(values: Vector) -> Mask:
    """Find the values that are often used as codes, such as -1, 99 and -9999."""
    return np.isin(values, _CUSTOMARY)


def stands_out(count: int, inner_counts: Indices) -> bool:
    """Say whether a value is far more frequent than the next values towards the middle."""
    return bool(count >= tuning.REPEATS * np.median(inner_counts[:_NEIGHBOURS]))


def _at_end(distinct: Vector, counts: Indices) -> Indices:
    """Find the codes before the first gap, in values that run from one end towards the other."""
    for size in range(1, min(_MOST_AT_AN_END, len(distinct) - 2) + 1):
        repeated = np.flatnonzero(counts[:size] >= tuning.REPEATS)
        # A stray value may lie beyond a code. A run of repeated values is a cluster, unless it is
        # one such as 97, 98, 99.
        if size - 1 not in repeated or (
            len(repeated) > 1 and not is_customary(distinct[repeated]).all()
        ):
            continue
        if _is_apart(distinct[size - 1], counts[repeated].max(), distinct[size:], counts[size:]):
            return repeated
    return np.empty(0, np.intp)


def _is_apart(value: float, count: int, rest: Vector, counts: Indices) -> bool:
    gap, step = abs(rest[0] - value), np.median(np.abs(np.diff(rest[: _NEIGHBOURS + 1])))
    is_known = bool(is_customary(np.array(value)))
    is_lone_negative = value < 0 <= min(rest[0], rest[-1])
    if len(rest) <= _NEIGHBOURS:  # Among ratings or doses, a gap alone means nothing.
        return is_known and gap > tuning.RATING_GAP * step and (value < 0 or value > rest.max())
    if is_lone_negative and (is_known or stands_out(count, counts)):
        return True
    places = np.cumsum(counts).searchsorted(np.array([0.25, 0.75]) * counts.sum())
    if gap <= max(tuning.CODE_STEPS * step, tuning.CODE_IQRS * np.ptp(rest[places])):
        return False
    return is_known or stands_out(count, counts) or gap > abs(rest[-1] - rest[0])
