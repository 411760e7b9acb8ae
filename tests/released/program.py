"""A program written against release 0.1.0 (3e9a49b). Never change what it calls.

Run with that release on the path, it stores its answers and a pickle of every kind of result:
``python tests/released/program.py``. Use the oldest pandas, whose pickles all others can read.
"""

import json
import pickle
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import xarray as xr

import robust_accessor
import robust_accessor.dask
from robust_accessor import estimators, theory

ANSWERS = Path(__file__).with_name("answers.json")
RESULTS = Path(__file__).with_name("pickles") / "release_0_1_0.pkl"
POWER = 2

COLUMN_WISE = "huber huber_kolmogorov hodges_lehmann winsorized trimmed skipped median mean"
JOINT = "mp hr hr_weighted stahel_donoho spatial_median cauchy mve mcd"
SCATTERS = "tyler hr_weighted stahel_donoho cauchy mve mcd classical"


def table():
    rng = np.random.default_rng(1)
    index = pd.date_range("2020", periods=240, freq="h")
    data = pd.DataFrame(rng.normal(size=(240, 3)), index, ["a", "b", "y"])
    data["y"] += 1 + 2 * data.a - data.b
    data.iloc[:12, 2] += 30
    data.iloc[20, 0] = np.nan
    return data.assign(g=pd.Series(["p", "q"] * 120, index, object))


def cube(data):
    values = data[["a", "b", "y"]].to_numpy().reshape(2, 120, 3)
    return xr.DataArray(values, {"time": data.index[:120]}, ("site", "time", "band"), "v")


def exact_answers():
    """Return what must stay the same to rounding."""
    data = table()
    robust, grouped, array = data.robust, data.groupby("g").robust, cube(data).robust
    lazy = dd.from_pandas(data, npartitions=3)
    found = {f"location {m}": robust.location(m) for m in f"{COLUMN_WISE} {JOINT}".split()}
    found |= {f"scale {m}": robust.scale(m) for m in ("mad", "huber", "qn", "iqr", "std")}
    found |= {f"scatter {m}": robust.scatter(m) for m in SCATTERS.split()}
    for method in ("projection", "cmp", "mp", "gm", "lms", "lts", "s", "mm", "huber", "ols"):
        found[f"regress {method}"] = robust.regress("y ~ a + b + g", method).params
    for kind in ("HC", "HC1", "cluster"):
        groups = np.arange(240) % 20 if kind == "cluster" else None
        found[f"errors {kind}"] = robust.regress("y ~ a + b", cov_type=kind, groups=groups).bse
    with robust_accessor.set_options(threads=1, progress=False):
        fit = robust.regress("y ~ a + I(b ** POWER) + b")
    return found | {
        "fit": [*fit.params, *fit.bse, fit.scale, fit.rsquared, fit.nobs, fit.df_resid],
        # These weights make the variances unequal, where the release's default errors were wrong.
        "weighted": robust.regress("y ~ a + b", weights=np.arange(240) + 200).params,
        "flags": np.flatnonzero(fit.outliers(3.5)),
        "test": fit.f_test("a = 2, b = -1").fvalue,
        "prediction": fit.predict({"a": [0.5], "b": [1.0]}),
        "compare": robust.compare("y ~ a + b"),
        "describe": robust.describe().drop("outliers"),
        "zscore": data.y.robust.zscore("median")[10:14],
        "winsorize": robust.winsorize(k=2).y[10:14],
        "interval": data.y.robust.fit_location().conf_int(0.1),
        "sign test": robust.fit_location("hr").test([0, 0, 1]).pvalue,
        "groups": grouped.location("huber"),
        "group fits": grouped.regress("y ~ a + b").params,
        "periods": data.resample("5D").robust.scale("qn"),
        "windows": data.y.rolling(15).robust.location()[14::40],
        "cells": array.location("time"),
        "cell fits": array.regress("v ~ time", "time", method="huber").params,
        "dask": lazy.robust.location("huber"),
        "dask groups": lazy.groupby("g").robust.scale().compute(),
        "arrays": estimators.fit_scale(data[["a", "b"]].to_numpy()),
        "theory": [theory.huber_k(0.05), theory.max_bias("location", "mpm", 0.2)],
    }


def seeded_answers():
    """Return what may move as far as it does from seed to seed."""
    data = table()
    unit = data[["a", "b", "y"]].robust.scale()
    return {
        "location": data.robust.location() / unit,
        "corr": data.robust.corr(),
        "spreads": np.sqrt(np.diag(data.robust.scatter())) / unit,
        "far rows": data.robust.outliers()[:12].mean(),
        "cell corr": cube(data).robust.corr("time", features="band"),
    }


def results():
    data = table()[:60]
    x, lazy = data.dropna()[["a", "b"]].to_numpy(), dd.from_pandas(data, npartitions=2)
    return {
        "location": data.robust.fit_location("median"),
        "location test": data.robust.fit_location("hr").test(),
        "scatter": data.robust.fit_scatter(),
        "components": data.robust.fit_scatter().pca(2),
        "regression": data.robust.regress("y ~ a + I(b ** POWER) + C(g, Sum)", cov_type="HC"),
        "summary": data.robust.regress("y ~ a").summary(),
        "grouped": data.groupby("g").robust.regress("y ~ a", "huber"),
        "dask": lazy.robust.regress("y ~ a + g"),
        "dask grouped": lazy.groupby("g").robust.regress("y ~ a").compute(),
        "joint fit": estimators.fit_scatter(x),
        "regression fit": estimators.fit_regression(x[:, :1], x[:, 1]),
    }


def contents(stored):
    """Return numbers from every part of each result."""
    new, joint = table()[100:104], stored["joint fit"]
    found = {
        "location": stored["location"].conf_int(),
        "location test": stored["location test"][:3],
        "distances": stored["scatter"].distances(new),
        "scatter flags": stored["scatter"].outliers(),
        "components": stored["components"].scores,
        "summary": len(str(stored["summary"])),
        "rows": stored["regression"].augment().select_dtypes("number")[:5],
        "group rows": stored["grouped"]["q"].resid,
        "joint fit": [*joint.center, *joint.corr[0], *joint.distances(np.eye(2)), joint.nobs],
    }
    for name in ("regression", "grouped", "dask", "dask grouped"):
        fit = stored[name]
        assert "a" in str(fit.summary())
        found |= {f"{name} errors": fit.pvalues, f"{name} prediction": fit.predict(new)}
    for name in ("params", "scale", "resid", "weights", "start", "converged"):
        found[f"array {name}"] = getattr(stored["regression fit"], name)
    return found


def as_lists(found):
    return {name: np.ravel(np.asarray(value, float)).tolist() for name, value in found.items()}


if __name__ == "__main__":
    assert robust_accessor.__version__ == "0.1.0"
    RESULTS.write_bytes(pickle.dumps(results()))
    stored = contents(pickle.loads(RESULTS.read_bytes()))
    answers = {"exact": exact_answers(), "seeded": seeded_answers(), "stored": stored}
    lines = (
        f'"{kind}: {name}": {json.dumps([float(f"{x:.10g}") for x in values])}'
        for kind, found in answers.items()
        for name, values in as_lists(found).items()
    )
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
