"""The default's choice among fixed points, and the rivals that it names."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from robust_accessor import DegenerateDataWarning
from robust_accessor.estimators import fit_regression
from tests.helpers import dataset, leverage_cluster, may_misfit, normal_frame, on_all_others
from tests.simulations.real_regressions import trimmed_error


def test_rare_dummies_do_not_explode():
    data = dataset("voucher", "wooldridge")
    formula = "mnce ~ appyear + selectyrs4 + choiceyrs3 + select + choiceyrs1 + selectyrs1"
    fit, mm = data.robust.regress(formula), data.robust.regress(formula, "mm")
    assert (np.abs(fit.params - mm.params) < mm.bse).all()
    assert fit.params.drop("Intercept").abs().max() < 5


@pytest.mark.parametrize(
    ("package", "name", "formula"),
    [
        ("Ecdat", "Garch", "sf ~ bp + cd + dy + dm + ddm"),
        ("DAAG", "whoops", "alldeaths ~ ratio + wcough"),
    ],
)
@may_misfit
def test_a_roughly_linear_model_gets_the_tight_fit(package, name, formula):
    data = dataset(name, package)
    fit, mm = data.robust.regress(formula), data.robust.regress(formula, "mm")
    assert trimmed_error(fit.resid) < 1.2 * trimmed_error(mm.resid)


@pytest.mark.parametrize("far", [50, 1e4, 1e9])
def test_the_accepted_rows_determine_every_level(rng, far):
    data = pd.DataFrame({"g": [*"ab" * 40, *"ccddee"], "x": rng.normal(size=86)})
    data["y"] = data.x + rng.normal(size=86)
    data.loc[80:, "y"] += far * np.array([1, -1, 2, -3, -1, 5])
    fit = data.robust.regress("y ~ g + x")
    assert fit.converged
    assert set(data.g[~fit.outliers()]) == set("abcde")
    assert fit.params["x"] == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize(("leverage", "spread"), [(10, 0.05), (10, 0.5), (15, 1)])
def test_a_tighter_fit_through_a_cluster_is_only_a_rival(rng, leverage, spread):
    x, y = leverage_cluster(rng, 500, leverage, 0.75, spread=spread)
    fit = pd.DataFrame(x, columns=[*"abcde"]).assign(y=y).robust.regress("y ~ a + b + c + d + e")
    rival = fit.rivals.iloc[0]
    assert abs(fit.params["a"]) < 0.2
    assert rival["a"] == pytest.approx(0.75, abs=0.1)
    assert rival["scale"] < fit.scale
    resid = y - rival["Intercept"] - x @ rival[[*"abcde"]].to_numpy()
    assert rival["rejected"] == np.mean(np.abs(resid) > 2.5 * rival["scale"])


def test_outliers_cannot_unseat_a_good_cluster(rng):
    x = np.concatenate([np.full(100, 10.0), rng.normal(size=200)])
    y = x + rng.normal(size=300)
    y[:25] -= 8
    assert_allclose(fit_regression(x[:, None], y).params, 1, atol=0.05)


@pytest.mark.parametrize(("leverage", "shift"), [(3, 10), (10, 10), (10, 30), (100, 100)])
@may_misfit
def test_under_forty_percent_the_true_fit_is_chosen_or_named(rng, leverage, shift):
    x, y = leverage_cluster(rng, 500, leverage, 0, share=0.4)
    y[:200] += shift
    frame = pd.DataFrame(x, columns=[*"abcde"]).assign(y=y)
    fit = frame.robust.regress("y ~ 0 + a + b + c + d + e")
    assert len(fit.rivals)
    assert min(abs(fit.params["a"]), fit.rivals["a"].abs().min()) < 0.2


@pytest.mark.parametrize("rows", [200, 20_000])
def test_a_large_minority_on_its_own_line_is_a_rival(rng, rows):
    data = normal_frame(rng, rows, 2)
    data["b"] += np.where(data.index < 0.4 * rows, 40 - data.a, 2 * data.a)
    fit = data.robust.regress("b ~ a")
    assert_allclose(fit.params, [0, 2], atol=0.3)
    assert_allclose(fit.rivals, [[40, -1, 1, 0.6]], atol=0.35)
    assert "rival" in str(fit.summary())


def test_clean_data_and_scattered_outliers_have_no_rival(rng):
    for share in (0, 0.1, 0.35):
        for _ in range(10):
            data = normal_frame(rng, 100)
            data.loc[data.index < 100 * share, "c"] *= 50
            assert data.robust.regress("c ~ a + b").rivals.empty


def test_toxicity_owns_up_to_its_other_fits():
    data = dataset("toxicity")
    fits = [data.robust.regress(on_all_others(data, "toxicity"), seed=s) for s in range(10)]
    assert np.mean([len(fit.rivals) > 0 for fit in fits]) > 0.5


@pytest.mark.parametrize("ones", [20, 50])
def test_a_yes_or_no_response_is_sent_to_glm(rng, ones):
    data = normal_frame(rng, 100, 1).assign(y=np.arange(100) < ones).astype(float)
    with pytest.warns(DegenerateDataWarning, match=r"df\.robust\.glm") as caught:
        data.robust.regress("y ~ a")
    assert len(caught) == 1
    assert data.robust.regress("y ~ a", "ols").scale > 0


@pytest.mark.parametrize("seed", range(10))
def test_with_few_rows_for_each_term_every_seed_names_a_rival(seed):
    fit = dataset("toxicity", "robustbase").robust.regress("toxicity ~ .", seed=seed)
    assert len(fit.rivals)
