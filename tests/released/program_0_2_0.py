"""A program written against release 0.2.0 (79fab4a). Never change what it calls.

Run with that release on the path, it stores its answers and a pickle of every kind of result:
``python -m tests.released.program_0_2_0``. Use the oldest pandas, whose pickles all can read.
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
from robust_accessor import estimators
from robust_accessor.sklearn import AuditDetector, RobustCovariance, RobustRegressor
from tests.released.program import as_lists, cube

ANSWERS = Path(__file__).with_name("answers_0_2_0.json")
RESULTS = Path(__file__).with_name("pickles") / "release_0_2_0.pkl"
NUMBERS = ["a", "b", "y"]


def table():
    """Return normal errors of one variance, with some far outliers and one missing value."""
    rng = np.random.default_rng(2)
    index = pd.date_range("2020", periods=300, freq="h")
    data = pd.DataFrame(rng.normal(size=(300, 3)), index, NUMBERS)
    data["y"] += 1 + 2 * data.a - data.b
    data.iloc[5::25, 2] += 30
    data["g"] = pd.Series(["p", "q"] * 150, index, object)
    data["firm"] = np.arange(300) // 6
    data["won"] = (rng.logistic(size=300) < data.a) * 1
    data["hours"] = rng.uniform(1, 3, 300)
    data["visits"] = rng.poisson(data.hours * np.exp(0.5 + data.a / 2))
    data["cost"] = rng.gamma(5, np.exp(data.b / 2))
    data.iloc[20, 0] = np.nan
    return data


def column_answers(data):
    numbers, array = data[NUMBERS], cube(data[:240])
    weights = array.time.dt.hour + 1.0
    found = {f"scale {m}": numbers.robust.scale(m) for m in ("biweight", "tau")}
    return found | {
        "biweight": numbers.robust.location("biweight"),
        "weighted": numbers.robust.location("huber", weights=data.hours),
        "across": numbers[:6].robust.location("median", axis=1),
        "describe": numbers.robust.describe(),
        "flags": np.flatnonzero(data.y.robust.outliers(0.001)),
        "durations": pd.to_timedelta(data.hours, "h").robust.location().total_seconds(),
        "spikes": np.flatnonzero(data.y.rolling(21, center=True).robust.outliers(0.001)),
        "expanding": data.y.expanding(5).robust.scale()[10::60],
        "cell describe": array.robust.describe("time"),
        "cell windows": array.rolling(time=15).robust.location()[:, 14::50],
        "coarse": array.coarsen(time=40).robust.scale(),
        "cell weights": array.weighted(weights).robust.location("time"),
        "tree": xr.DataTree(array.to_dataset()).robust.scale("time")["v"],
        "dask zscore": dd.from_pandas(numbers, npartitions=3).robust.zscore().compute()[:6],
    }


def joint_answers(data):
    numbers = data[NUMBERS].dropna()
    found = {m: numbers.robust.scatter(m) for m in ("pairwise", "cellmcd", "mrcd", "ogk")}
    return found | {
        "with missing values": data[NUMBERS].robust.corr("pairwise"),
        "components": numbers.robust.pca(2).explained_variance,
        "covariance": RobustCovariance("mcd").fit(numbers).covariance_,
    }


def regression_answers(data):
    robust, complete = data.robust, data.dropna()
    fit, small = robust.regress("y ~ a + b + g"), robust.regress("y ~ a + b")
    many = robust.regress("y ~ a + b + C(firm)", "huber")
    found = {
        f"errors {method}": robust.regress("y ~ a + b", method).bse
        for method in ("mm", "s", "huber", "ols")
    }
    for kind in ("asymptotic", "HC", "HAC"):
        found[f"errors {kind}"] = robust.regress("y ~ a + b", cov_type=kind).conf_int()
    for name, formula, family, more in (
        ("logistic", "won ~ a + g", "binomial", {}),
        ("poisson", "visits ~ a", "poisson", {"exposure": "hours"}),
        ("gamma", "cost ~ b", "gamma", {}),
    ):
        for method in ("weighted", "mqle", "ml"):
            model = robust.glm(formula, family, method, **more)
            found[f"{name} {method}"] = [*model.params, *model.bse, model.scale]
    return found | {
        "default": [*fit.params, *fit.bse, *fit.pvalues, fit.scale, fit.rsquared, fit.fvalue],
        "rows flagged": np.flatnonzero(fit.outliers(alpha=0.001)),
        "prediction": fit.get_prediction(data[:2]).summary_frame(),
        "terms": fit.wald_test_terms().table,
        "anova": robust_accessor.anova(small, fit).select_dtypes("number")[1:],
        "dot": data[NUMBERS].robust.regress("y ~ .").params,
        "or": robust.regress("y ~ a + b + I((a > 1) | (b > 1))", "huber").params,
        "fixed effects": [*many.params[["a", "b"]], *many.bse[["a", "b"]]],
        "by": robust.glm("won ~ a", "binomial", "by").params,
        "group errors": data.groupby("g").robust.regress("y ~ a + b").bse,
        "group glm": data.groupby("g").robust.glm("won ~ a", "binomial").params,
        "windows": data[:62].rolling(60, min_periods=58).robust.regress("y ~ a", "huber").bse[59:],
        "dask": dd.from_pandas(data, npartitions=3).robust.regress("y ~ a + b").bse,
        "regressor": RobustRegressor().fit(complete[["a", "b"]], complete.y).coef_,
        "arrays": estimators.fit_regression(complete[["a", "b"]].values, complete.y.values).params,
    }


def exact_answers():
    """Return what must stay the same to rounding."""
    data = table()
    return column_answers(data) | joint_answers(data) | regression_answers(data)


def seeded_answers():
    """Return what may move as far as it does from seed to seed."""
    numbers = table()[NUMBERS].dropna()
    audit, is_far = numbers.robust.audit(), numbers.y > 15
    return {
        "location": numbers.robust.location() / numbers.robust.scale(),
        "corr": numbers.robust.corr(),
        "audit": [audit.flags[is_far].mean(), audit.flags[~is_far].mean()],
        "cells": audit.clean()[is_far].isna().mean(),
        "detector": AuditDetector().fit(numbers).predict(numbers[is_far]),
    }


def results():
    data = table()[:60]
    numbers = data[NUMBERS]
    return {
        "regression": data.robust.regress("y ~ a + b + g", cov_type="HAC"),
        "bootstrap": data.robust.regress("y ~ a + b", "lts"),
        "fixed effects": table().robust.regress("y ~ a + b + C(firm)").remove_data(),
        "grouped": data.groupby("g").robust.regress("y ~ a + b"),
        "glm": data.robust.glm("visits ~ a + g", "poisson", exposure="hours"),
        "grouped glm": data.groupby("g").robust.glm("cost ~ b", "gamma"),
        "rolling": data.rolling(58, min_periods=57).robust.regress("y ~ a + b"),
        "audit": data[[*NUMBERS, "g"]].robust.audit(),
        "slim audit": numbers.robust.audit().remove_data(),
        "grouped audit": data[[*NUMBERS, "g"]].groupby("g").robust.audit(),
        "pca": numbers.robust.pca(2),
        "mrcd": numbers.robust.fit_scatter("mrcd"),
        "location": numbers.robust.fit_location("biweight"),
    }


def contents(stored):
    """Return numbers from every part of each result."""
    new = table()[103:107]
    assert all(str(each.summary()) for name, each in stored.items() if name != "rolling")
    found = {
        "rows": np.c_[stored["regression"].resid, stored["regression"].weights][:8],
        "flags": np.flatnonzero(stored["regression"].outliers()),
        "intervals": stored["regression"].get_prediction(new).summary_frame(),
        "glm rows": stored["glm"].resid_deviance[:8],
        "window": stored["rolling"].window(59).conf_int(),
        "audit cells": stored["audit"].cell_scores[:8],
        "audit flags": np.flatnonzero(stored["audit"].flags),
        "audit repairs": stored["audit"].clean("expected").y[:8],
        "pca": stored["pca"].transform(new),
        "mrcd": stored["mrcd"].distances(new),
        "location": stored["location"].conf_int(),
    }
    for name in ("regression", "bootstrap", "fixed effects", "grouped", "glm", "grouped glm"):
        fit = stored[name]
        found |= {f"{name} errors": fit.bse[-3:], f"{name} prediction": fit.predict(new)}
    for name in ("audit", "slim audit", "grouped audit"):
        found[f"{name} check"] = stored[name].check(new).scores
    return found


if __name__ == "__main__":
    assert robust_accessor.__version__ == "0.2.0"
    RESULTS.write_bytes(pickle.dumps(results()))
    stored = contents(pickle.loads(RESULTS.read_bytes()))
    answers = {"exact": exact_answers(), "seeded": seeded_answers(), "stored": stored}
    lines = (
        f'"{kind}: {name}": {json.dumps([float(f"{x:.10g}") for x in values])}'
        for kind, found in answers.items()
        for name, values in as_lists(found).items()
    )
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
