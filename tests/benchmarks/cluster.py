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


def cluster(parts=None):
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    import robust_accessor.dask  # noqa: F401
    from robust_accessor.accessors.dask.partitions import DaskPartitions

    parts = parts or int(np.ceil(3 * WORKERS * LIMIT / (8 * PART_ROWS * (COLUMNS + 1))))
    with tempfile.TemporaryDirectory() as folder:
        for k in range(parts):
            spoiled(PART_ROWS, COLUMNS, seed=k).to_parquet(
                Path(folder, f"{k}.parquet"), use_dictionary=False
            )
        size = sum(path.stat().st_size for path in Path(folder).iterdir())
        frame = dd.read_parquet(folder)
        calls = {
            "a plain sum": lambda data: data.sum().compute(),
            "regression": lambda data: data.robust.regress(on_all_others(data, "y")),
            "Huber's location": lambda data: data.robust.location("huber"),
            "location": lambda data: data.drop(columns="y").robust.location(),
        }
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": LIMIT}
        rows = []
        with (
            LocalCluster(n_workers=WORKERS, threads_per_worker=1, **options) as local,
            Client(local) as client,
        ):
            calls["a plain sum"](frame)  # Every call then finds the files in the system's cache.
            times = []
            for name, call in calls.items():
                call(frame.partitions[:16])  # So that each worker has its kernels.
                counting = mock.patch.object(
                    DaskPartitions, "fold", autospec=True, side_effect=DaskPartitions.fold
                )
                started = time.perf_counter()
                with counting as fold:
                    call(frame)
                times.append(time.perf_counter() - started)
                ratio, peak = times[-1] / times[0], max(client.run(_peak_bytes).values())
                sizes = [each.args[0].frame.npartitions for each in fold.call_args_list]
                passes = max(sizes.count(parts), 1)
                rows.append(
                    [name, passes, shown(times[-1]), f"{ratio:.1f}", f"{peak / 1e6:.0f} MB"]
                )
    note = (
        f"{parts * PART_ROWS:,} rows of {COLUMNS + 1} columns, {size / 1e9:.1f} GB of Parquet, on "
        f"{WORKERS} workers of {LIMIT / 1e6:.0f} MB each. {machine()}"
    )
    header = ["Call", "Passes", "Time", "Times the sum", "Peak memory of a worker so far"]
    write_table("cluster", header, rows, note)


def _peak_bytes():
    # Not getrusage, whose peak a worker inherits from the process that started it.
    status = Path("/proc/self/status").read_text(encoding="utf-8")
    return 1024 * int(re.search(r"VmHWM:\s*(\d+) kB", status)[1])
