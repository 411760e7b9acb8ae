"""Dates that stand for "none" or "never", and dates far from the others. All are days from 1970."""

from dataclasses import dataclass

import numpy as np

from robust_accessor._storage import Stored
from robust_accessor._types import Mask, Vector
from robust_accessor.estimators.audit import tuning

# The first and last days of databases, spreadsheets and clocks.
_SENTINELS = np.array(
    [
        *("0001-01-01", "1601-01-01", "1753-01-01", "1800-01-01", "1899-12-30", "1899-12-31"),
        *("1900-01-01", "1901-01-01", "1904-01-01", "1969-12-31", "1970-01-01", "2038-01-19"),
        *("2099-01-01", "2099-12-31", "2999-12-31", "9999-01-01", "9999-09-09", "9999-12-31"),
    ],
    "datetime64[D]",
).astype(float)
_YEAR = 365.25
# The dates of a new batch may have moved on by this much.
_LONGEST_WAIT = 20 * _YEAR


@dataclass(frozen=True, eq=False)
class DateLimits(Stored):
    """The median of a column's dates, the limits of those that pass, and the sentinels inside."""

    middle: float
    low: float
    high: float
    sentinels: Vector

    @classmethod
    def of(cls, days: Vector) -> "DateLimits":
        distinct, counts = np.unique(np.floor(days[np.isfinite(days)]), return_counts=True)
        is_sentinel = np.isin(distinct, _SENTINELS)
        usual = np.repeat(distinct[~is_sentinel], counts[~is_sentinel])
        if len(usual) == 0:
            return cls(0.0, -np.inf, np.inf, np.empty(0))
        first, middle, last = np.quantile(usual, [0.1, 0.5, 0.9], method="lower").tolist()
        # A date is far if a gap of several times the central 80% parts it from the rest.
        reach = max(tuning.DATE_GAP * (last - first), _YEAR)
        runs = np.split(usual, np.flatnonzero(np.diff(usual) > reach) + 1)
        main = next(run for run in runs if run[-1] >= middle)
        # A sentinel passes as one more day of the calendar, if it is neither apart nor heaped.
        steps = np.diff(distinct[~is_sentinel])
        slack = tuning.CODE_STEPS * (steps.mean() if len(steps) else _YEAR)
        is_apart = (main[0] - slack > _SENTINELS) | (main[-1] + slack < _SENTINELS)
        is_heaped = counts > tuning.REPEATS * np.quantile(counts[~is_sentinel], 0.99)
        sentinels = np.union1d(_SENTINELS[is_apart], distinct[is_sentinel & is_heaped])
        return cls(middle, main[0] - reach, main[-1] + reach + 1, sentinels)

    def are_wrong(self, days: Vector, *, is_new: bool) -> Mask:
        """Find the wrong dates. The limits stretch to follow the median of a new batch."""
        is_sentinel = np.isin(np.floor(days), self.sentinels)
        others = days[~is_sentinel & ~np.isnan(days)]
        moved = float(np.median(others)) - self.middle if is_new and len(others) else 0.0
        earlier, later = np.clip(moved, [-_LONGEST_WAIT, 0], [0, _LONGEST_WAIT])
        return is_sentinel | (days < self.low + earlier) | (days >= self.high + later)
