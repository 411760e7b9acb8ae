"""Faults that repeat a value: codes for a missing reading, and stuck readings."""

import numpy as np

from robust_accessor._types import Indices, Mask, Vector
from robust_accessor.estimators.audit.rules.codes import are_codes, is_customary
from robust_accessor.estimators.faults import tuning

# A customary code that occurs only once must be as unmistakable as 999.
_LONE_CODE = 900
# The range of a series leaves out this share at each end, which may be spikes. A value is near an
# end of the range, or near 0, if it is within this share of the range's width.
_STRAY_SHARE = 0.02
# This many of the longest runs, but at most a tenth, do not count as usual: they may be stuck.
_LONGEST_RUNS = 5


def runs(values: Vector) -> tuple[Vector, Indices]:
    """Return the value and the length of each run of equal values."""
    is_edge = np.ones(len(values) + 1, bool)
    is_edge[1:-1] = values[1:] != values[:-1]
    (edges,) = is_edge.nonzero()
    return values[edges[:-1]], edges[1:] - edges[:-1]


def codes(values: Vector, phases: Indices | None) -> Vector:
    """Return the audit's codes, but for those that are a state of what is measured.

    A state is the usual reading at some phase of the period; or is near 0 and habitual, as for a
    machine that is off; or is a flat line with a few spikes. A far value such as -9999 is a code
    even if it occurs only once.
    """
    ordered = np.sort(values)
    distinct, counts = runs(ordered)
    low, high = _range(ordered)

    def is_a_state(code: float) -> bool:
        has_it = values == code
        if phases is not None and (2 * np.bincount(phases, has_it) > np.bincount(phases)).any():
            return True
        others, blips = np.count_nonzero(~has_it), np.count_nonzero(has_it[1:] > has_it[:-1])
        if others < min(tuning.HABITUAL * len(values), 3 * blips):
            return True
        return abs(code) <= _STRAY_SHARE * (high - low) and is_habitual(has_it)

    found = distinct[are_codes(distinct, counts)]
    found = found[[bool(is_customary(code)) or not is_a_state(code) for code in found]]
    if max(-ordered[0], ordered[-1]) < _LONE_CODE:
        return found
    is_known = (np.abs(distinct) > _LONE_CODE) & is_customary(distinct)
    known, rest = distinct[is_known], ordered[(~is_known).repeat(counts)]
    low, high = _range(rest) if len(rest) else (0.0, 0.0)
    is_far = (known > high + (high - low)) | (known < low - (high - low)) | (known < 0) & (low >= 0)
    return np.append(found, known[is_far])


def is_habitual(marks: Mask) -> bool:
    """Tell whether the marked episodes fill much of a series, even without the longest two."""
    is_marked, lengths = runs(marks)
    return bool(np.sort(lengths[is_marked])[:-2].sum() >= tuning.HABITUAL * len(marks))


def stuck(values: Vector) -> Mask:
    """Mark the runs of equal readings that are far longer than this series' usual run.

    Nine in ten readings lie in runs of at most the usual length. A series may rest at an end of its
    range for any time, if it does so more than once: a rain gauge at 0, or humidity at 100.
    """
    levels, lengths = runs(values)
    is_long = lengths >= tuning.STUCK_RATIO
    if not is_long.any():
        return np.zeros(len(values), bool)
    ordinary = np.sort(lengths)[: len(lengths) - min(_LONGEST_RUNS, len(lengths) // 10)]
    held = ordinary.cumsum()
    is_stuck = lengths >= tuning.STUCK_RATIO * ordinary[held.searchsorted(0.9 * held[-1])]
    if is_stuck.any():
        low, high = _range(np.sort(values))
        margin = _STRAY_SHARE * (high - low)
        repeated, times = np.unique(levels[is_long], return_counts=True)
        rests = repeated[(times > 1) & ((repeated <= low + margin) | (repeated >= high - margin))]
        moves = np.abs(np.diff(levels))
        is_abrupt = np.pad(moves > tuning.ABRUPT * np.quantile(moves, 0.9), 1, mode="edge")
        is_stuck &= ~np.isin(levels, rests) | (is_abrupt[1:] & is_abrupt[:-1])
    return is_stuck.repeat(lengths)


def _range(ordered: Vector) -> tuple[float, float]:
    strays = int(_STRAY_SHARE * len(ordered))
    return ordered[strays], ordered[-1 - strays]
