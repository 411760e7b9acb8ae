"""The audit's speed. Run ``python -m tests.benchmarks.audit``."""

from functools import partial

import numpy as np
from sklearn.neighbors import LocalOutlierFactor
from threadpoolctl import threadpool_limits

from robust_accessor import set_options
from tests.benchmarks.timing import machine, processor_seconds, shown
from tests.estimators.audit.tables import normal
from tests.report import run_sections, write_table


def audit_speed():
    plain = normal(100_000, 10, 0.5)
    groups = plain + 3 * np.random.default_rng(0).normal(size=(10, 10))[plain.index % 10]
    cases = {
        "1,000 x 10": (plain[:1000], True, True),
        "20,000 x 10": (plain[:20_000], True, True),
        "100,000 x 10": (plain, True, True),
        "100,000 x 10, in ten subgroups": (groups, True, False),
        "1,000,000 x 10": (normal(1_000_000, 10, 0.5), False, False),
        "2,000 x 200": (normal(2000, 200, 0.5), False, True),
    }
    rows = []
    with set_options(threads=1), threadpool_limits(1):
        for name, (frame, by_distance, by_neighbours) in cases.items():
            neighbours = partial(LocalOutlierFactor().fit, frame.to_numpy())
            rows.append(
                [
                    name,
                    shown(processor_seconds(frame.robust.audit)),
                    shown(processor_seconds(frame.robust.outliers)) if by_distance else "not run",
                    shown(processor_seconds(neighbours, 1)) if by_neighbours else "not run",
                ]
            )
    header = ["table", "`audit()`", "`outliers()`", "local outlier factor"]
    write_table("audit_speed", header, rows, f"Processor time on one thread. {machine()}")


if __name__ == "__main__":
    run_sections(audit_speed)
