"""Results open whole in a new process, and so do those that earlier formats wrote."""

import pickle
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from robust_accessor import _storage
from tests.helpers import normal_frame

STORED = Path(__file__).with_name("pickles")


def make_results():
    data = normal_frame(np.random.default_rng(0), 40).assign(g=np.array(["p", "q"] * 20, object))
    return {
        "data": data,
        "huber": data.robust.fit_location("huber"),
        "hr": data.robust.fit_location("hr"),
        "scatter": data.robust.fit_scatter(),
        "regression": data.robust.regress(
            "c ~ bs(a, df=3) + center(b) + g", weights=np.arange(40) + 9
        ),
        "grouped": data.groupby("g").robust.regress("c ~ a"),
    }


def make_later_results():
    """Return the kinds of result that came with format 2."""
    data = make_results()["data"]
    many = normal_frame(np.random.default_rng(0), 300).assign(k=np.arange(300) % 50)
    return {
        "glm": data.robust.glm("I(c > 0) ~ a + g", "binomial"),
        "grouped glm": data.groupby("g").robust.glm("np.exp(c) ~ a", "gamma"),
        "rolling": data.rolling(38).robust.regress("c ~ a"),
        "large factor": many.robust.regress("c ~ a + C(k)").remove_data(),
        "audit": data.robust.audit(0.2),
        "pca": data.robust.pca(2),
        "pairwise": data.robust.fit_scatter("pairwise"),
        "cellmcd": data.robust.fit_scatter("cellmcd"),
        "slim scatter": data.robust.fit_scatter().remove_data(),
        "slim location": data.robust.fit_location("huber").remove_data(),
    }


def make_third_results():
    """Return the kinds of result that came with format 3."""
    rng = np.random.default_rng(0)
    data = normal_frame(rng, 120).assign(firm=np.arange(120) % 12, year=np.arange(120) // 12)
    data["g"] = np.array(["p", "q", "q"] * 40, object)
    data["y"] = data.a + data.c * np.where(data.g == "p", 8, 1)
    data["count"], data["w"] = rng.poisson(np.exp(1 + data.a / 2)), rng.uniform(1, 2, 120)
    data["late"], raw = data.year > 4, data[["a", "b", "g"]].copy()
    raw.loc[:7, "a"], raw.loc[9, "g"] = -999.0, "Q "
    robust, curve = data.robust, ("count ~ top * np.exp(rate * a)", {"top": 1, "rate": 1})
    return {
        "data": data,
        "chosen scales": robust.regress("y ~ a + g"),
        "given scales": robust.regress("y ~ a", "mm", scale_formula="g").remove_data(),
        "minimax": robust.regress("c ~ a", "minimax"),
        "quantile": robust.regress("y ~ a", "quantile", q=0.8),
        "theil_sen": robust.regress("c ~ a", "theil_sen"),
        "fixed effects": robust.regress("c ~ a | firm + year"),
        "poisson effects": robust.glm("count ~ a | firm", "poisson"),
        "amounts": robust.glm("I(count / 3) ~ a", "poisson", weights="w"),
        "curve": robust.curve_fit(*curve),
        "grouped curves": data.groupby("g").robust.curve_fit(*curve),
        "grouped scales": data.groupby("late").robust.regress("y ~ a + g"),
        "weighted location": data[["a", "w"]].robust.fit_location("huber", weights="w"),
        "audit": raw.robust.audit(),
    }


def use_third(results):
    data, audit = results["data"], results["audit"]
    curves, others = results["grouped curves"], ("data", "audit", "grouped curves")
    fits = [*curves, *(each for name, each in results.items() if name not in others)]
    assert all(str(each.summary()) for each in [*fits, audit])
    parts = [
        *(fit.bse for fit in fits),
        *(fit.predict(data) for fit in fits if hasattr(fit, "formula")),
        results["given scales"].get_prediction(data).summary_frame(),
        results["minimax"].conf_int(contamination=0.1),
        results["theil_sen"].conf_int(0.2),
        results["amounts"].get_margeff().margeff_se,
        curves.tidy().std_error,
        audit.findings["count"],
        audit.check(data[["a", "b", "g"]]).scores,
    ]
    return np.concatenate([np.ravel(part).astype(float) for part in parts])


def use_later(results, data):
    assert all(str(each.summary()) for name, each in results.items() if name != "rolling")
    parts = [
        results["glm"].get_prediction(data).summary_frame(),
        results["grouped glm"].predict(data),
        results["rolling"].bse,
        results["large factor"].bse,
        results["large factor"].predict(data.assign(k=7)),
        results["audit"].expected,
        results["audit"].check(data).scores,
        results["pca"].transform(data),
        *(results[name].distances(data) for name in ("pairwise", "cellmcd")),
        results["slim scatter"].outliers(0.2, data=data),
        results["slim location"].conf_int(),
    ]
    return np.concatenate([np.ravel(part).astype(float) for part in parts])


def use(results):
    """Return numbers from every part of each result."""
    data, regression, grouped = results["data"], results["regression"], results["grouped"]
    assert all(str(each.summary()) for name, each in results.items() if name != "data")
    parts = [
        *(results[name].conf_int() for name in ("huber", "hr")),
        results["hr"].test(0).pvalue,
        results["scatter"].distances(data),
        results["scatter"].outliers(0.2),
        regression.get_prediction(data).summary_frame(),
        regression.augment().select_dtypes("number"),
        regression.wald_test_terms().table,
        grouped.predict(data),
        grouped["q"].resid,
        grouped.bse,
    ]
    return np.concatenate([np.ravel(part).astype(float) for part in parts])


def store_current_format():
    """Write the test pickle of a new format. Use the oldest pandas, which all others can read."""
    results, later, third = make_results(), make_later_results(), make_third_results()
    answers = use(results), use_later(later, results["data"]), use_third(third)
    stored = results, answers[0], later, answers[1], third, answers[2]
    (STORED / f"format_{_storage.FORMAT_VERSION}.pkl").write_bytes(pickle.dumps(stored))


@pytest.mark.parametrize("version", range(1, _storage.FORMAT_VERSION + 1))
def test_every_format_still_opens(version):
    results, expected, *later = pd.read_pickle(STORED / f"format_{version}.pkl")
    assert_allclose(use(results), expected, rtol=1e-6, atol=1e-12)
    if version > 1:
        assert_allclose(use_later(later[0], results["data"]), later[1], rtol=1e-6, atol=1e-12)
    if version > 2:
        assert_allclose(use_third(later[2]), later[3], rtol=1e-6, atol=1e-12)


def test_a_new_process_predicts_with_a_local_function(tmp_path):
    power = 3

    def raised(x):
        return x**power

    results = make_results()
    results["regression"] = results["data"].robust.regress("c ~ raised(a) + center(b) + g")
    (tmp_path / "results.pkl").write_bytes(pickle.dumps((results, use(results))))
    code = (
        "import pickle, sys, numpy as np\n"
        "results, expected = pickle.load(open(sys.argv[1], 'rb'))\n"
        "from tests.released.test_pickles import use\n"
        "np.testing.assert_allclose(use(results), expected)"
    )
    command = [sys.executable, "-c", code, tmp_path / "results.pkl"]
    assert subprocess.run(command, cwd=Path(__file__).parents[2]).returncode == 0


def test_an_unpicklable_name_costs_only_the_prediction():
    lock, data = threading.Lock(), make_results()["data"]

    def guarded(x):
        with lock:
            return x

    fit = data.robust.regress("c ~ guarded(a)")
    opened = pickle.loads(pickle.dumps(fit))
    assert opened.tidy().equals(fit.tidy())
    with pytest.raises(ValueError, match="could not be pickled"):
        opened.predict(data)


def test_a_newer_format_asks_for_an_upgrade(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_storage, "FORMAT_VERSION", 99)
        stored = pickle.dumps(make_results()["hr"])
    with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
        pickle.loads(stored)
