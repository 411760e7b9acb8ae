"""Every host over the same rows. ``python -m tests.accessors.hosts`` writes the docs' table."""

from functools import cache

import dask.dataframe as dd
import numpy as np
import pandas as pd
import xarray as xr

import robust_accessor.dask  # noqa: F401
from robust_accessor.accessors.registry import unavailable
from tests.report import TABLES, markdown

ROWS = 60
VERBS = [name for name in vars(pd.DataFrame.robust) if not name.startswith("_")]


@cache
def table():
    values = np.random.default_rng(5).normal(size=(ROWS, 2)) @ [[1, 1], [0, 1]]
    values[-1] = 1, 25
    index = pd.date_range("2020", periods=ROWS, freq="min", name="time")
    return pd.DataFrame(values, index, ["x", "y"])


def hosts():
    """Return objects whose one group, last window or only block holds all rows of the table."""
    frame = table()
    keyed = frame.assign(g="all")
    array = xr.DataArray(frame, dims=("time", "column"), name="v")
    lazy = dd.from_pandas(keyed, npartitions=2)
    return {
        "DataFrame": frame,
        "Series": frame.y,
        "groupby": keyed.groupby("g"),
        "resample": frame.resample("D"),
        "rolling": frame.rolling(ROWS),
        "expanding": frame.expanding(ROWS),
        "DataArray": array,
        "DataTree": xr.DataTree.from_dict({"node": array.to_dataset()}),
        "xarray groups": array.resample(time="D"),
        "xarray rolling": array.rolling(time=ROWS),
        "coarsen": array.coarsen(time=ROWS),
        "weighted": array.weighted(xr.ones_like(array.time, dtype=float)),
        "dask frame": lazy[["x", "y"]],
        "dask Series": lazy.y,
        "dask groupby": lazy.groupby("g"),
    }


def hole(host, verb):
    member = getattr(type(host.robust), verb)
    return member.reason if isinstance(member, unavailable) else None


def verbs_against_hosts():
    """Return a row for each kind of host, with numbered reasons for its holes."""
    reasons, rows = {}, {}
    for name, host in hosts().items():
        holes = (hole(host, verb) for verb in VERBS)
        cells = [f"({reasons.setdefault(r, len(reasons) + 1)})" if r else "yes" for r in holes]
        rows.setdefault(tuple(cells), []).append(name)
    header = ["", *(", ".join(names) for names in rows.values())]
    lines = [[f"`{verb}`", *cells] for verb, *cells in zip(VERBS, *rows, strict=True)]
    notes = "".join(f"{k}. {reason[0].upper()}{reason[1:]}\n" for reason, k in reasons.items())
    return f"{markdown(header, lines)}\n{notes}"


if __name__ == "__main__":
    (TABLES / "hosts.md").write_text(verbs_against_hosts(), encoding="utf-8")
