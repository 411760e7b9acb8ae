"""Outliers by the methods that standardise each column."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robust_accessor.estimators.multivariate.cellwise.spectrum import Spectrum
from tests.helpers import allowing_our_warnings, dataset, row_numbers
from tests.wide_data import correlated, spectra, with_gaps

METHODS = ["pairwise", "cellmcd", "mrcd", "ogk"]


@pytest.mark.parametrize(
    ("method", "rows", "columns", "gaps"),
    [
        *((method, 40, 3, 0) for method in METHODS),
        ("pairwise", 100, 10, 0.2),
        ("cellmcd", 100, 10, 0.2),
        *((method, 40, 80, 0) for method in ("pairwise", "mrcd", "ogk")),
        ("pairwise", 40, 80, 0.1),
    ],
)
def test_the_level_holds_for_fitted_rows_and_for_new_ones(rng, method, rows, columns, gaps):
    shares = []
    for _ in range(800 // rows):
        frame = with_gaps(rng, correlated(rng, rows + 100, columns), gaps)
        fit = frame[:rows].robust.fit_scatter(method)
        shares.append([fit.outliers(0.05).mean(), fit.outliers(0.05, data=frame[rows:]).mean()])
    assert_allclose(np.mean(shares, axis=0), 0.05, atol=0.025)


@pytest.mark.parametrize("method", METHODS)
def test_hbk(method):
    assert row_numbers(dataset("hbk").robust.outliers(method=method)) == set(range(1, 15))


@pytest.mark.parametrize("draw", [correlated, spectra])
def test_mrcd_finds_a_cluster_among_more_columns_than_rows(rng, draw):
    frame = draw(rng, 60, 400)
    frame[:9] += 3
    fit = frame.robust.fit_scatter("mrcd")
    assert set(fit.distances().nlargest(9).index) == set(range(9))
    assert fit.outliers()[:9].all()
    assert fit.outliers()[9:].sum() <= 4
    scales = np.sqrt(np.diag(fit.scatter))
    assert np.linalg.cond(fit.scatter / np.outer(scales, scales)) < 200


def test_a_tight_cluster_that_the_scatter_takes_in(rng):
    frame = spectra(rng, 60, 400)
    frame[:9] = frame[:9] / 10 + 3
    assert frame.robust.outliers(method="mrcd")[:9].all()


@pytest.mark.parametrize("method", ["pairwise", "mrcd", "ogk"])
@pytest.mark.parametrize("columns", [8, 60])
def test_an_enormous_cell_in_every_row(rng, method, columns):
    frame = correlated(rng, 40, columns).mask(np.tile(np.eye(8, columns), (5, 1)) > 0, 1e300)
    with allowing_our_warnings():
        fit = frame.robust.fit_scatter(method)
    assert np.isfinite(fit.scatter).all(axis=None)
    assert fit.outliers().all() or method != "pairwise"
    assert fit.distances().notna().all()


def test_ogk_is_not_reweighted_on_too_few_rows(rng):
    frame = correlated(rng, 20, 30)
    assert frame.robust.scatter("ogk").equals(frame.robust.scatter("ogk", reweight=False))
    assert np.linalg.eigvalsh(frame.robust.scatter("ogk"))[0] > 0
    with pytest.raises(ValueError, match=r"at least 61 complete rows .*'mrcd'"):
        frame.robust.scatter("ogk", reweight=True)


def test_a_partial_spectrum_acts_as_its_matrix(rng):
    root, rows = rng.normal(size=(4, 9)), rng.normal(size=(5, 9))
    spectrum, matrix = Spectrum.of_root(root).shrunk(0.2), 0.8 * root.T @ root + 0.2 * np.eye(9)
    assert_allclose(spectrum.power(1), matrix)
    assert_allclose(spectrum.diagonal, matrix.diagonal())
    assert_allclose(spectrum.log_determinant, np.linalg.slogdet(matrix)[1])
    assert_allclose(spectrum.solve(rows), rows @ np.linalg.inv(matrix))
    assert_allclose(spectrum.squared_distances(rows), np.sum(spectrum.solve(rows) * rows, axis=1))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("value", "twin"), [(0.3, 0.1 + 0.2), (0.0, 0.1 + 0.2 - 0.3)])
def test_values_that_differ_in_their_last_bits_are_ties(rng, method, value, twin):
    exact = correlated(rng, 100, 3)
    exact.iloc[:45, 1] = value
    rounded = exact.copy()
    rounded.iloc[:45:2, 1] = twin
    rounded.iloc[:45:3, 1] = 2 * value - twin
    fit, other = exact.robust.fit_scatter(method), rounded.robust.fit_scatter(method)
    assert_allclose(other.scatter, fit.scatter)
    assert other.outliers().equals(fit.outliers())
