"""Times ``quantile`` and ``theil_sen`` beside their peers: python -m tests.benchmarks.quantiles"""

import numpy as np
import xarray as xr
from scipy.stats import theilslopes
from statsmodels.formula.api import quantreg

from tests.benchmarks.timing import HEADER, compared, machine, seconds
from tests.helpers import normal_frame, on_all_others
from tests.report import write_table

# SciPy's loop is timed on this many cells, and scaled up to the cube.
LOOPED = 50


def quantile(rng, q):
    frame = normal_frame(rng, 100_000, 5)
    frame["y"] = frame.sum(axis=1) + rng.normal(size=len(frame))
    formula = on_all_others(frame, "y")
    return compared(
        f"`quantile`, q = {q}, 100,000 x 5",
        lambda: frame.robust.regress(formula, "quantile", q=q).bse,
        {"`QuantReg`": seconds(lambda: quantreg(formula, frame).fit(q))},
    )


def theil_sen(rng, cells, steps):
    t, y = np.arange(float(steps)), rng.normal(size=(cells, steps))
    cube = xr.DataArray(y, {"t": t}, ("cell", "t"), "y")
    looped = seconds(lambda: [theilslopes(each, t) for each in y[:LOOPED]])
    return compared(
        f"`theil_sen`, {cells:,} cells of {steps:,}",
        lambda: cube.robust.regress("y ~ t", "t", method="theil_sen"),
        {"loop of `theilslopes`": looped * cells / LOOPED},
    )


def main():
    rng = np.random.default_rng(1)
    times = [quantile(rng, q) for q in (0.5, 0.9)]
    times += [theil_sen(rng, 200_000 // steps, steps) for steps in (40, 120, 480, 1000)]
    note = f"With errors and tests. {machine()}"
    write_table("quantile_speed", HEADER, [row for (row,) in times], note)


if __name__ == "__main__":
    main()
