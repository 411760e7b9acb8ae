"""Measures regressions with a large factor: ``python -m tests.benchmarks.factors``."""

import tracemalloc

import statsmodels.formula.api as smf

from robust_accessor import set_options
from tests.benchmarks.timing import machine, processor_seconds, shown
from tests.helpers import dataset
from tests.panels import FORMULA, panel
from tests.report import run_sections, write_table

METHODS = ("projection", "mm", "s", "huber", "ols")


def _peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _row(name, frame, formula, has_peer=False):
    def fit(method):
        return lambda: frame.robust.regress(formula, method).bse

    memory = _peak_bytes(fit(METHODS[0])) / frame.memory_usage(deep=True).sum()
    times = [shown(processor_seconds(fit(method), 3 if has_peer else 1)) for method in METHODS]
    peer = (
        shown(processor_seconds(lambda: smf.ols(formula, frame).fit().bse, 2)) if has_peer else ""
    )
    return [name, *times, peer, f"{memory:.1f}"]


def factor_speed():
    for method in METHODS:  # Compiles the loops for many rows.
        panel(300_000, 60).robust.regress(FORMULA, method)
    flights = dataset("flights", "nycflights13")[["arr_delay", "dep_delay", "distance", "tailnum"]]
    flights = flights.dropna().astype({"tailnum": "category"})
    rows = [
        _row("20,000 rows, 500 levels", panel(20_000, 500), FORMULA, has_peer=True),
        _row("1,000,000 rows, 10,000 levels", panel(1_000_000, 10_000), FORMULA),
        _row(
            f"{len(flights):,} flights, {flights.tailnum.nunique():,} planes",
            flights,
            "arr_delay ~ dep_delay + distance + tailnum",
        ),
    ]
    header = ["Data", "Default", *(f"`{m}`" for m in METHODS[1:]), "`smf.ols`", "Memory"]
    note = (
        "Two slopes and one factor, with standard errors, in CPU time on one thread. Memory is the "
        "default's peak allocation, in sizes of the input. `smf.ols` is not run where its design "
        f"would take over 10 GB. {machine()}"
    )
    write_table("factor_speed", header, rows, note)


if __name__ == "__main__":
    with set_options(threads=1):
        run_sections(factor_speed)
