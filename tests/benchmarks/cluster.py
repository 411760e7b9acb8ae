"""Fits Parquet data three times the size of a cluster's memory."""

import re
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

from tests.benchmarks.timing import machine, shown, spoiled
from tests.helpers import on_all_others
from tests.report import write_table

WORKERS, LIMIT, PART_ROWS, COLUMNS = 2, 750e6, 250_000, 10


def cluster():
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    import robust_accessor.dask  # noqa: F401
    from robust_accessor.inputs import partitions

    parts = int(np.ceil(3 * WORKERS * LIMIT / (8 * PART_ROWS * (COLUMNS + 1))))
    with tempfile.TemporaryDirectory() as folder:
        for k in range(parts):
            spoiled(PART_ROWS, COLUMNS, seed=k).to_parquet(
                Path(folder, f"{k}.parquet"), use_dictionary=False
            )
        size = sum(path.stat().st_size for path in Path(folder).iterdir())
        frame = dd.read_parquet(folder)
        calls = {
            "regression": lambda: frame.robust.regress(on_all_others(frame, "y")),
            "Huber's location": lambda: frame.robust.location("huber"),
            "location": frame.drop(columns="y").robust.location,
            "scatter": frame.drop(columns="y").robust.scatter,
        }
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": LIMIT}
        rows = []
        with (
            LocalCluster(n_workers=WORKERS, threads_per_worker=1, **options) as local,
            Client(local) as client,
        ):
            for name, call in calls.items():
                started = time.perf_counter()
                with mock.patch.object(partitions, "fold", wraps=partitions.fold) as passes:
                    call()
                elapsed, peak = time.perf_counter() - started, max(client.run(_peak_bytes).values())
                rows.append([name, passes.call_count, shown(elapsed), f"{peak / 1e6:.0f} MB"])
    note = (
        f"{parts * PART_ROWS:,} rows of {COLUMNS + 1} columns, {size / 1e9:.1f} GB of Parquet, on "
        f"{WORKERS} workers of {LIMIT / 1e6:.0f} MB each. {machine()}"
    )
    write_table("cluster", ["Fit", "Passes", "Time", "Peak memory of a worker so far"], rows, note)


def _peak_bytes():
    # Not getrusage, whose peak a worker inherits from the process that started it.
    status = Path("/proc/self/status").read_text(encoding="utf-8")
    return 1024 * int(re.search(r"VmHWM:\s*(\d+) kB", status)[1])
