"""The verb ``faults``."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from robust_accessor import _checks
from robust_accessor._errors import DegenerateDataWarning, UnfitDataError, warn
from robust_accessor._threads import thread_map, with_progress
from robust_accessor.estimators.common.method_table import Choice, Method
from robust_accessor.estimators.common.screening import check_missing
from robust_accessor.estimators.faults.detection import SOUND, find_faults
from robust_accessor.estimators.faults.jumps import FEWEST_READINGS
from robust_accessor.inputs.clock import PeriodLike, read_period, require_time_order
from robust_accessor.verbs.each_slice import count_slices
from robust_accessor.verbs.slices import Call, SlicedTable

_METHOD = Method("faults", find_faults, "Sensor faults", "column-wise", 0.0, "none")
# Shorter series spend their time in Python, where threads only get in each other's way.
_THREADED_FROM = 10_000


def faults(period: PeriodLike | None, alpha: float) -> Call:
    """Find the faulty readings in a sensor's series, and name the kind of each.

    A ``"spike"`` is one to three readings that jump away from the series and back, and a
    ``"burst"`` is more, up to a day. ``"stuck"`` readings repeat one value for far longer than is
    usual in the series. A ``"code"`` stands for a missing reading, as -9999 does.

    The rows must be in time order, and may be unevenly spaced if they are labelled by time. A
    lasting shift of level is no fault, nor are the zeros of a rain gauge. Slow drift is not found.

    Parameters
    ----------
    period : int, str or timedelta, optional
        The length of a pattern that repeats: a number of rows, or an offset such as ``"7D"``. Each
        reading is then judged against the others of its phase. It takes three whole periods.
    alpha : float
        The share of clean normal noise that is flagged as spikes.

    References
    ----------
    Wilson and Hilferty (1931). The distribution of chi-square. Proc. Natl. Acad. Sci. 17, 684-688.
        For the cube root of amounts such as rain. The documentation's page on faults has the rules.

    Examples
    --------
    >>> meter = pd.Series(10.0 * np.arange(100))
    >>> meter[30] += 80
    >>> meter[60] = -9999
    >>> meter.robust.faults().dropna().to_dict()
    {30: 'spike', 60: 'code'}
    >>> cleaned = meter.mask(meter.robust.faults().notna())
    """
    _checks.in_range("alpha", alpha, 0, 1)
    cycle = None if period is None else read_period(period)

    def run(table: SlicedTable) -> NDArray[np.int8]:
        check_missing(table.x, table.labels, table.missing)
        if cycle and not cycle.is_in_rows and table.seconds is None:
            raise ValueError(
                f"period={period!r} needs rows that are labelled by time. Set such an index, or "
                "give the period as a number of rows."
            )
        members = table.members()
        clocks = [None if table.seconds is None else table.seconds[rows] for rows in members]
        for k, clock in enumerate(clocks):
            if clock is not None:
                require_time_order(clock, partial(_whose, table, k))
        kinds = np.full(table.x.shape, SOUND, np.int8, order="F")

        def judge(task: tuple[int, int]) -> str | None:
            """Fill in one series' kinds, and say what it was not judged for, if anything."""
            k, j = task
            try:
                found, is_enough = find_faults(table.x[members[k], j], clocks[k], cycle, alpha)
            except UnfitDataError as error:
                if table.key_of is None and len(table.labels) == 1:
                    raise
                return f"not judged: {error}"
            kinds[members[k], j] = found
            short = f"not judged for spikes and bursts, which takes {FEWEST_READINGS} readings."
            return None if is_enough else short

        tasks = [(k, j) for k in range(table.count) for j in range(len(table.labels))]
        is_long = len(table.x) >= _THREADED_FROM * table.count
        notes = thread_map(judge, tasks) if is_long else map(judge, with_progress(tasks))
        _report(table, [(*task, note) for task, note in zip(tasks, notes, strict=True) if note])
        return kinds

    return Call(Choice(_METHOD, {}), run, "row", dtype=object, unit="none")


def _whose(table: SlicedTable, k: int) -> str:
    return "" if table.key_of is None else f" of {_checks.listing([table.key_of(k)])}"


def _report(table: SlicedTable, notes: list[tuple[int, int, str]]) -> None:
    if not notes:
        return
    where = _checks.listing(dict.fromkeys(table.labels[j] for _, j, _ in notes))
    if table.key_of is not None:
        slices = list(dict.fromkeys(k for k, _, _ in notes))
        where += f", in {count_slices(slices, table.count, table.key_of, table.noun)},"
    warn(DegenerateDataWarning(f"the readings of {where} were {notes[0][2]}"))
