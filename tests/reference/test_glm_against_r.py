"""``glm`` beside robustbase, whose values make_glm_fixtures.R writes."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers import dataset

R = json.loads(Path(__file__).with_name("glm_values.json").read_text())
MODELS = {
    "foodstamp": ("participation ~ tenancy + suppl_income + np.log(1 + income)", "binomial"),
    "vaso": ("Y ~ np.log(Volume) + np.log(Rate)", "binomial"),
    "epilepsy": ("Ysum ~ Age10 + Base4 * Trt", "poisson"),
    "carrots": ("success ~ logdose + block", "binomial"),
    "trees": ("Volume ~ np.log(Girth) + np.log(Height)", "gamma"),
}


def fitted(name, method):
    frame = dataset(name, "datasets" if name == "trees" else "robustbase")
    trials = "total" if name == "carrots" else None
    return frame.robust.glm(*MODELS[name], method, trials=trials, cov_type="asymptotic")


@pytest.mark.parametrize("name", ["foodstamp", "epilepsy", "carrots", "trees"])
def test_mqle_is_glmrob(name):
    fit, theirs = fitted(name, "mqle"), R[f"{name} mqle"]
    assert_allclose(fit.params, theirs["params"], atol=1e-3)
    assert_allclose(fit.weights, theirs["weights"], atol=2e-3)
    # glmrob centres the scores by their overall mean, where each row has its own here.
    assert_allclose(fit.bse, theirs["bse"], rtol=0.025)


@pytest.mark.parametrize("name", ["foodstamp", "vaso"])
def test_by_is_the_minimum_that_glmrob_stops_short_of(name):
    fit, theirs = fitted(name, "by"), R[f"{name} by"]
    assert_allclose(fit.params, theirs["params"], atol=1e-3)
    assert theirs["losses"][0] < theirs["losses"][1]
    assert (np.abs(fit.params - theirs["stopped"]) < 0.1 * fit.bse).all()
