"""Agreement with robustbase and rrcov, whose values ``make_wide_fixtures.py`` wrote down."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles

from tests.helpers import row_numbers
from tests.reference.make_wide_fixtures import PATH, TABLES

R = json.loads(PATH.read_text())


@pytest.mark.parametrize("name", ["hbk", "bushfire", "milk"])
def test_ogk(name):
    data, expected = TABLES[name](), R[f"ogk {name}"]
    raw = data.robust.fit_scatter("ogk", reweight=False)
    assert_allclose(raw.location, expected["center"], rtol=1e-6)
    assert_allclose(np.diag(raw.scatter), expected["variances"], rtol=1e-6)
    assert_allclose(data.robust.fit_scatter("ogk").location, expected["reweighted_center"])


@pytest.mark.parametrize("name", ["bushfire", "meats"])
def test_mrcd_finds_the_same_rows(name):
    """The identity's weight depends on the starts, whose details differ."""
    fit, expected = TABLES[name]().robust.fit_scatter("mrcd"), R[f"mrcd {name}"]
    assert_allclose(fit.location, expected["center"])
    assert_allclose(np.diag(fit.scatter), expected["variances"], rtol=0.04)
    assert_allclose(fit.scatter.iloc[0], expected["first_row"], rtol=0.04)


@pytest.mark.parametrize("name", ["hbk", "milk"])
def test_mrcd_finds_nearly_the_same_rows(name):
    fit, expected = TABLES[name]().robust.fit_scatter("mrcd"), R[f"mrcd {name}"]
    assert_allclose(
        (fit.location - expected["center"]) / np.sqrt(expected["variances"]), 0, atol=0.1
    )


@pytest.mark.parametrize(("name", "agreed"), [("hbk", 14), ("milk", 9), ("meats", 2)])
def test_pca(name, agreed):
    """rrcov tests each distance at 2.5%, in the fit's own rows, and so flags more."""
    fit, expected = TABLES[name]().robust.pca(2), R[f"pca {name}"]
    angles = np.degrees(subspace_angles(fit.loadings, np.reshape(expected["loadings"], (2, -1)).T))
    # The second and third components of the spectra are about equally strong.
    assert angles.max() < (20 if name == "meats" else 4)
    assert angles.min() < 1
    flagged = row_numbers(fit.outliers())
    assert flagged <= set(expected["flagged"])
    assert len(flagged) >= agreed
