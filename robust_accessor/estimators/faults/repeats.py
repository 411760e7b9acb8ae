"""Faults that repeat a value: codes for a missing reading, and stuck readings."""

import numpy as np

from robust_accessor._types import Indices, Mask, Vector
from robust_accessor.estimators.audit.rules.codes import are_codes, is_customary
from robust_accessor.estimators.faults import tuning
from robust_accessor.estimators.faults.quantiles import quantile

# A customary code that occurs only once must be as unmistakable as 999.
_LONE_CODE = 900
# The range of a series leaves out this share at each end, which may be spikes. A value is near an
# end of the range, or near 0, if it is within this share of the range's width.
_STRAY_SHARE = 0.02
# This many of the longest runs, but at most a tenth, do not count as usual: they may be stuck.
_LONGEST_RUNS = 5
# A value that is held during a service lasts from and to this many readings.
_HELD_LENGTHS = 3, 12


def runs(values: Vector) -> tuple[Vector, Indices]:
    """Return the value and the length of each run of equal values."""
    is_edge = np.ones(len(values) + 1, bool)
    is_edge[1:-1] = values[1:] != values[:-1]
    (edges,) = is_edge.nonzero()
    return values[edges[:-1]], edges[1:] - edges[:-1]


def codes(values: Vector, phases: Indices | None) -> Vector:
    """Return the audit's codes, but for those that are a state of what is measured.

    A far value that is customary, such as -9999, is a code even if it occurs only once.
    """
    ordered = np.sort(values)
    distinct, counts = runs(ordered)
    found = distinct[are_codes(distinct, counts)]
    found = np.array(
        [c for c in found if is_customary(c) or not _is_a_state(c, values, ordered, phases)]
    )
    if max(-ordered[0], ordered[-1]) < _LONE_CODE:
        return found
    is_known = (np.abs(distinct) > _LONE_CODE) & is_customary(distinct)
    known, rest = distinct[is_known], ordered[(~is_known).repeat(counts)]
    low, high = _range(rest) if len(rest) else (0.0, 0.0)
    is_far = (known > high + (high - low)) | (known < low - (high - low)) | (known < 0) & (low >= 0)
    return np.append(found, known[is_far])


def _is_a_state(value: float, values: Vector, ordered: Vector, phases: Indices | None) -> bool:
    has_it, moves = values == value, np.abs(np.diff(values))
    is_edge, (low, high) = has_it[1:] != has_it[:-1], _range(ordered)
    is_flat_line = np.sum(~has_it) < min(tuning.HABITUAL * len(values), 2 * is_edge.sum())
    is_switched_off = abs(value) <= _STRAY_SHARE * (high - low) and is_habitual(has_it)
    others = moves[~has_it[1:] & ~has_it[:-1]]
    is_reached_smoothly = len(others) and quantile(moves[is_edge], 0.5) <= 2 * quantile(others, 0.9)
    is_usual_at_a_phase = phases is not None and any(
        2 * np.bincount(phases, has_it) > np.bincount(phases)
    )
    return bool(is_flat_line or is_switched_off or is_reached_smoothly or is_usual_at_a_phase)


def is_habitual(marks: Mask) -> bool:
    """Tell whether the marked episodes fill much of a series, even without the longest two."""
    is_marked, lengths = runs(marks)
    return bool(np.sort(lengths[is_marked])[:-2].sum() >= tuning.HABITUAL * len(marks))


def stuck(values: Vector) -> Mask:
    """Mark the readings that repeat a value because the sensor has stopped."""
    levels, lengths = runs(values)
    if lengths.max() < _HELD_LENGTHS[0] or len(lengths) < 3:
        return np.zeros(len(values), bool)
    moves = levels[1:] - levels[:-1]
    is_abrupt = np.abs(moves) > tuning.ABRUPT * quantile(np.abs(moves), 0.9)
    is_stuck = _too_long(values, levels, lengths, is_abrupt)
    for k in is_abrupt.nonzero()[0].tolist():
        is_stuck[k] |= _is_held(levels, lengths, k)
    return is_stuck.repeat(lengths)


def _too_long(values: Vector, levels: Vector, lengths: Indices, is_abrupt: Mask) -> Mask:
    """Mark the runs that are far longer than the series' usual run, and than a run beside them.

    Nine in ten readings lie in runs of at most the usual length. A series may rest at an end of its
    range for any time, if it does so more than once: a rain gauge at 0, or humidity at 100.
    """
    is_long = lengths >= tuning.STUCK_RATIO
    if not is_long.any():
        return is_long
    ordinary = np.sort(lengths)[: len(lengths) - min(_LONGEST_RUNS, len(lengths) // 10)]
    readings = ordinary.cumsum()
    usual, beside = ordinary[readings.searchsorted(0.9 * readings[-1])], _padded(lengths)
    least = np.maximum(usual, np.minimum(beside[:-2], beside[2:]))
    is_stuck = lengths >= tuning.STUCK_RATIO * (least + 1)
    if is_stuck.any():
        low, high = _range(np.sort(values))
        margin = _STRAY_SHARE * (high - low)
        repeated, times = np.unique(levels[is_long], return_counts=True)
        rests = repeated[(times > 1) & ((repeated <= low + margin) | (repeated >= high - margin))]
        is_abrupt = _padded(is_abrupt)
        is_stuck &= ~np.isin(levels, rests) | (is_abrupt[1:] & is_abrupt[:-1])
    return is_stuck


def _is_held(levels: Vector, lengths: Indices, k: int) -> bool:
    """Tell whether run k, which ends abruptly, halts a steady rise or fall before a lasting shift.

    A logger holds its last value while its sensor is out for cleaning or calibration.
    """
    fewest, most = _HELD_LENGTHS
    if not (fewest <= lengths[k] <= most and 3 <= k < len(levels) - 4):
        return False
    before, after = np.diff(levels[k - 3 : k + 1]), np.abs(levels[k + 1 : k + 5] - levels[k])
    is_steady = abs(np.sign(before).sum()) == 3 and lengths[k] > lengths[k - 2 : k].max()
    return bool(is_steady and after.min() > after[0] / 4)


def _padded(values: Vector) -> Vector:
    return np.concatenate([values[:1], values, values[-1:]])


def _range(ordered: Vector) -> tuple[float, float]:
    strays = int(_STRAY_SHARE * len(ordered))
    return ordered[strays], ordered[-1 - strays]
