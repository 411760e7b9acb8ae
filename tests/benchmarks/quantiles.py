"""Times ``quantile`` and ``theil_sen`` beside their peers: python -m tests.benchmarks.quantiles"""

import numpy as np
import xarray as xr
from scipy.stats import theilslopes
from statsmodels.formula.api import quantreg

import robust_accessor
from tests.benchmarks.timing import machine, processor_seconds, shown
from tests.helpers import normal_frame, on_all_others
from tests.report import write_table

# SciPy's loop is timed on this many cells, and scaled up to the cube.
LOOPED = 50


def quantile(rng, q):
    frame = normal_frame(rng, 100_000, 5)
    frame["y"] = frame.sum(axis=1) + rng.normal(size=len(frame))
    formula = on_all_others(frame, "y")
    ours = processor_seconds(lambda: frame.robust.regress(formula, "quantile", q=q))
    theirs = processor_seconds(lambda: quantreg(formula, frame).fit(q), 2)
    return f"`quantile`, q = {q}, 100,000 x 5", "`QuantReg`", ours, theirs


def theil_sen(rng, cells, steps):
    t, y = np.arange(float(steps)), rng.normal(size=(cells, steps))
    cube = xr.DataArray(y, {"t": t}, ("cell", "t"), "y")
    ours = processor_seconds(lambda: cube.robust.regress("y ~ t", "t", method="theil_sen"), 2)
    theirs = processor_seconds(lambda: [theilslopes(each, t) for each in y[:LOOPED]], 2)
    name = f"`theil_sen`, {cells:,} cells of {steps:,}"
    return name, "loop of `theilslopes`", ours, theirs * cells / LOOPED


def main():
    rng = np.random.default_rng(1)
    with robust_accessor.set_options(threads=1):
        times = [quantile(rng, q) for q in (0.5, 0.9)]
        times += [theil_sen(rng, 200_000 // steps, steps) for steps in (40, 120, 480, 1000)]
    rows = [[name, peer, shown(a), shown(b), f"{b / a:.1f}"] for name, peer, a, b in times]
    note = f"CPU time on one thread, with errors and tests. {machine()}"
    write_table("quantile_speed", ["call", "peer", "ours", "peer's", "ratio"], rows, note)


if __name__ == "__main__":
    main()
