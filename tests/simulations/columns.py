"""How often column-wise tests flag: ``python -m tests.simulations.columns``."""

import numpy as np
import pandas as pd

from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION
from tests.helpers import allowing_our_warnings
from tests.report import run_sections, write_table

VALUES = 200_000


def levels():
    """The share of clean normal values flagged in groups of each size."""
    sizes, rows = (3, 4, 5, 7, 10, 20, 50, 200), []
    x = pd.Series(np.random.default_rng(7).normal(size=VALUES))
    for method in COLUMN_LOCATION:
        groups = (x.groupby(x.index // size).robust for size in sizes)
        rows.append([f"`{method}`", *(f"{g.outliers(method=method).mean():.1%}" for g in groups)])
    note = f"Flagged at `alpha=0.025`, of {VALUES:,} normal values in groups of each size."
    write_table("column_levels", ["Method", *sizes], rows, note)


def usual_hampel(x, length):
    """Flag beyond 3 MADs of the window."""
    rolling = x.rolling(length, center=True, min_periods=1).robust
    return rolling.zscore("median", resolution=0).abs() > 3


def despiking():
    """Spikes of 12 deviations in 1% of the readings of a slow wave."""
    rng, rows = np.random.default_rng(7), []
    is_spike = rng.random(VALUES) < 0.01
    noise = rng.normal(size=VALUES) + 12 * is_spike * rng.choice([-1, 1], VALUES)
    wave = pd.Series(5 * np.sin(np.arange(VALUES) / 100) + noise)
    methods = ("huber", "biweight", "median")
    for length in (7, 11, 51):
        for step in (0, 1, 2):
            x = (wave / step).round() * step if step else wave
            robust = x.rolling(length, center=True, min_periods=1).robust
            with allowing_our_warnings():
                flags = [
                    *(robust.outliers(0.003, method=m) for m in methods),
                    usual_hampel(x, length),
                ]
            shares = (f"{f[is_spike].mean():.0%}, {f[~is_spike].mean():.2%}" for f in flags)
            rows.append([length, step or "none", *shares])
    header = ["Window", "Rounding step", *(f"`{m}`" for m in methods), "3 MADs, for comparison"]
    note = (
        f"The shares of spikes and of other readings flagged at `alpha=0.003`. There are "
        f"{VALUES:,} readings of a slow wave, with normal noise of deviation 1 and a spike of 12 "
        "in 1% of them."
    )
    write_table("despiking", header, rows, note)


if __name__ == "__main__":
    run_sections(levels, despiking)
