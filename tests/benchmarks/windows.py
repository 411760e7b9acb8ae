"""Times rolling windows beside pandas' median: ``python -m tests.benchmarks.windows``."""

from functools import partial

import numpy as np
import pandas as pd

from robust_accessor import set_options
from tests.benchmarks.timing import machine, processor_seconds, shown
from tests.report import write_table

# Each call, and whether it is quick enough for all of the values.
CALLS = {
    "`location()`": (lambda robust: robust.location(), True),
    '`location("median")`': (lambda robust: robust.location("median"), True),
    "`scale()`": (lambda robust: robust.scale(), True),
    "`outliers()`": (lambda robust: robust.outliers(), True),
    '`location("trimmed")`': (lambda robust: robust.location("trimmed"), False),
    '`location("biweight")`': (lambda robust: robust.location("biweight"), False),
}
MANY, FEW = 500_000, 10_000


def column(window, count, calls):
    values = pd.Series(np.random.default_rng(0).normal(size=count))
    many, few = window(values), window(values[:FEW])
    peers = {True: processor_seconds(many.median), False: processor_seconds(few.median)}
    ratios = [
        processor_seconds(partial(call, (many if is_quick else few).robust)) / peers[is_quick]
        for call, is_quick in calls
    ]
    return [
        shown(peers[True] * 1e6 / count),
        *(f"{ratio:.{2 if ratio < 10 else 0}f}" for ratio in ratios),
    ]


def main():
    with set_options(threads=1):
        columns = {
            f"Window of {length:,}": column(
                partial(pd.Series.rolling, window=length), MANY, CALLS.values()
            )
            for length in (11, 101, 2001)
        }
        quick = [each for each in CALLS.values() if each[1]]
        columns["Expanding to 50,000"] = [*column(pd.Series.expanding, 50_000, quick), "", ""]
    names = ["pandas' `median()`, for a million windows", *CALLS]
    note = (
        f"Processor time on one thread, as a multiple of pandas', on {MANY:,} normal values "
        f"({FEW:,} in the last two rows). {machine()}"
    )
    write_table("window_speed", ["", *columns], zip(names, *columns.values(), strict=True), note)


if __name__ == "__main__":
    main()
