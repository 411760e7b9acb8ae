"""Takes a repeating pattern out of a series."""

from typing import NamedTuple

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.matrices import median
from robust_accessor.estimators.faults import tuning
from robust_accessor.estimators.univariate.sliding import Slide

_FEWEST_CYCLES = 3


class Calendar(NamedTuple):
    """Each reading's cycle and phase, both counted from 0 among those that occur."""

    cycles: Indices
    phases: Indices


class Period(NamedTuple):
    """The length of a cycle, in rows or else in seconds."""

    length: float
    is_in_rows: bool

    def calendar(self, rows: Indices, seconds: Vector | None) -> Calendar:
        """Cut the period into phases as long as the usual interval between these rows."""
        clock = rows if seconds is None or self.is_in_rows else seconds[rows]
        intervals = np.diff(clock)
        usual = median(intervals[intervals > 0]) if clock is not rows and intervals.any() else 1
        count = round(self.length / usual)
        if count < 2:
            raise UnfitDataError("the period must span at least two readings.")
        slots = np.rint((clock - clock[0]) * (count / self.length)).astype(np.intp)
        if slots[-1] + 1 < _FEWEST_CYCLES * count:
            raise UnfitDataError(
                f"a pattern needs {_FEWEST_CYCLES} whole periods, and the readings span "
                f"{(slots[-1] + 1) / count:.2f}."
            )
        return Calendar(*map(_ranks, np.divmod(slots, count)))


def _ranks(labels: Indices) -> Indices:
    return (np.bincount(labels) > 0).cumsum()[labels] - 1


def without_pattern(values: Vector, calendar: Calendar) -> Vector:
    """Subtract the running sum of each phase's median step in the cycles nearby.

    Steps are blind to the level, so neither a trend nor a shift leaks into the pattern.
    """
    grid = np.full((calendar.cycles.max() + 1, calendar.phases.max() + 1), np.nan)
    grid[calendar] = values
    steps = np.diff(grid.ravel(), prepend=np.nan).reshape(grid.shape)
    pattern = _medians_nearby(steps.T).T.cumsum().reshape(grid.shape)
    return values - pattern[calendar]


def _medians_nearby(rows: Matrix) -> Matrix:
    """Give each cell the median of the nearest known cells of its row, or 0 if there are none."""
    is_known = ~np.isnan(rows)
    counts = is_known.sum(axis=1, keepdims=True)
    widths = np.minimum(counts, tuning.CYCLES)
    starts = np.clip(is_known.cumsum(axis=1) - 1 - widths // 2, 0, counts - widths)
    starts += counts.cumsum()[:, None] - counts
    slide = Slide(rows[is_known], starts.ravel(), (starts + widths).ravel())
    return np.nan_to_num(slide.summarise().quantiles["50%"]).reshape(rows.shape)
