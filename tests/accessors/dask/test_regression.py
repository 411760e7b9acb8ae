"""The regression of a whole dask frame, against that of the loaded frame."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from robust_accessor import RegressionResults
from tests.accessors.dask.comparing import (
    assert_same,
    assert_same_error,
    both,
    of_parts,
    seen,
    split,
)
from tests.accessors.xarray.test_arrays import never_computing
from tests.clusters import Place

ROWS = 4000
TIMES = pd.date_range("2020", periods=ROWS, freq="h", name="time")
OUTSIDE = pd.Series(np.sin(np.arange(ROWS)), TIMES[::-1])


@pytest.fixture
def frame(rng):
    frame = pd.DataFrame({"x": rng.normal(size=ROWS), "u": np.arange(1.0, ROWS + 1)})
    frame["f"] = np.repeat(["q", "7", "r", "p"], [1500, 1000, 1460, 40])
    frame["y"] = 1 + 2 * frame.x + (frame.f == "r") + rng.normal(size=ROWS)
    frame.loc[100:199, "y"] += 30
    frame.loc[300:310, "x"] = np.nan
    return frame.set_axis(TIMES)


def assert_same_fit(lazy, formula, **arguments):
    found, expected = both(lambda f: f.robust.regress(formula, **arguments), lazy)
    assert found.params.isna().equals(expected.params.isna())
    assert not ((found.params - expected.params).abs() > 0.03 * expected.bse + 1e-9).any()
    assert_allclose(found.bse, expected.bse, rtol=0.01)
    assert (found.cov_type, found.formula) == (expected.cov_type, expected.formula)
    counts = ["nobs", "n_dropped", "converged"]
    assert_same(found.glance()[counts], expected.glance()[counts])
    assert found.scale == pytest.approx(expected.scale, rel=2e-3)
    return found, expected


def squared(values):
    return np.asarray(values) ** 2


def relative(values):
    return np.asarray(values) / np.max(np.asarray(values))


def capped(values):
    return np.minimum(np.asarray(values), np.nanquantile(np.asarray(values), 0.9999))


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ .",
        "y ~ x + time + C(time.dt.hour < 6)",
        "y ~ center(time) + standardize(x) + C(f, Treatment('p'))",
        "y ~ np.log(x + 2) + squared(u)",
        "y ~ I(x - OUTSIDE) + x:f",
    ],
)
def test_formulas(frame, either_way, formula):
    found, expected = assert_same_fit(split(frame), formula)
    assert_same(found.resid.compute(), expected.resid, atol=0.02, check_freq=False)


@pytest.mark.parametrize(
    "term",
    ["I(u / u.max())", "I(u - u.min())", "x.shift()", "relative(u)", "capped(x)", "pd.cut(u, 3)"],
)
def test_a_statistic_of_a_partition_is_refused(frame, either_way, term):
    with pytest.raises(ValueError, match="differ from partition to partition"):
        split(frame).robust.regress(f"y ~ {term}")


@pytest.mark.parametrize("share", [0, 0.2])
def test_minimax_keeps_its_bias_and_reports_the_noise_that_it_has(rng, either_way, share):
    x, y = Place(3, 1, 0.3).sample(rng, 8000, 2, share)
    lazy = split(pd.DataFrame(x, columns=["a", "b"]).assign(y=y))
    found, expected = both(lambda f: f.robust.regress("y ~ a + b", "minimax"), lazy)
    is_the_samples = share and either_way == "sampled"
    assert found.converged
    assert_allclose(found.params, expected.params, atol=0.15 if is_the_samples else 0.01)
    assert found.bse.b == pytest.approx(expected.bse.b * (8**0.5 if is_the_samples else 1), 0.15)


def test_an_outside_array_is_refused(frame):
    values = np.arange(ROWS // 4)  # noqa: F841 (as long as each partition)
    with pytest.raises(ValueError, match="outside the frame"):
        split(frame).robust.regress("y ~ I(x * values)")


def test_errors_are_those_of_pandas(frame, either_way):
    frame.iloc[-1, frame.columns.get_loc("y")] = np.nan
    lazy = split(frame.assign(empty=np.nan, price=["1,5"] * 10 + ["2,5"] * (ROWS - 10)))
    assert_same_error(lambda f: f.robust.regress("y ~ x", missing="raise"), lazy)
    assert_same_error(lambda f: f.robust.regress("y ~ np.log(u - 1)"), lazy)
    assert_same_error(lambda f: f.robust.regress("y ~ x + empty"), lazy)
    assert_same_error(lambda f: f.robust.regress("y ~ xx"), lazy)
    with pytest.raises(ValueError, match="holds numbers as text"):
        lazy.robust.regress("y ~ price")


def test_unknown_categories_and_empty_partitions(frame, either_way):
    parts = [frame.iloc[rows] for rows in (slice(0), slice(1500), slice(0), slice(1500, None))]
    assert_same_fit(of_parts(*(part.astype({"f": "category"}) for part in parts)), "y ~ x + f")


def test_numbers_as_text_in_a_later_partition(frame, either_way):
    last = frame.iloc[3000:].astype({"x": object})
    last.iloc[5, 0] = "n/a"
    with pytest.raises(ValueError, match="holds numbers as text"):
        of_parts(frame.iloc[:3000], last).robust.regress("y ~ x")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("zeros", [0.498, 0.502])
def test_ties_of_the_response_are_judged_on_all_rows(frame, sampled, rng, zeros, seed):
    frame = frame.dropna()
    frame = frame.assign(y=frame.y.mask(rng.permutation(len(frame)) < zeros * len(frame), 0.0))
    found, expected = both(lambda f: f.robust.regress("y ~ x", seed=seed), split(frame))
    assert (found.scale == 0) == (expected.scale == 0) == (zeros > 0.5)


@pytest.mark.parametrize("seed", range(3))
def test_a_plane_that_holds_just_under_half_is_no_exact_fit(frame, sampled, rng, seed):
    frame = frame.dropna()
    on_plane = rng.permutation(len(frame)) < 0.497 * len(frame)
    frame = frame.assign(y=frame.y.mask(on_plane, 1 + 2 * frame.x))
    assert split(frame).robust.regress("y ~ x", seed=seed).scale > 0


def test_terms_that_few_rows_tell_apart_are_not_collinear(frame, sampled):
    frame["twin"], frame["five"] = frame.x, 5.0
    frame.iloc[[2000, 2001], -2] += 3
    frame.iloc[[1000, 3000], -1] += 3
    found, _ = both(lambda f: f.robust.regress("y ~ x + twin + five + I(2 * x)"), split(frame))
    assert found.params.isna().tolist() == [False, False, False, False, True]


@pytest.mark.parametrize("offset", [0, 1e9])
def test_an_exact_fit_flags_the_rows_off_its_plane(frame, either_way, offset):
    frame["y"] = offset + 0.1 + frame.u / 3 + (frame.u % 10 == 0) / 10
    found, expected = both(lambda f: f.robust.regress("y ~ u"), split(frame))
    assert found.glance().n_outliers[0] == expected.glance().n_outliers[0] == ROWS // 10
    assert_same(found.outliers().compute(), expected.outliers())
    assert_same(found.weights.compute(), expected.weights)


def test_row_wise_members_are_lazy_and_equal_pandas(frame):
    lazy = split(frame)
    fit, expected = lazy.robust.regress("y ~ x + f"), lazy.compute().robust.regress("y ~ x + f")
    for member in (
        lambda fit: fit.resid,
        lambda fit: fit.fittedvalues,
        lambda fit: fit.predict(),
        lambda fit: fit.weights,
        lambda fit: fit.outliers(),
        lambda fit: fit.outliers(alpha=0.2),
        lambda fit: fit.augment(),
    ):
        with never_computing():
            found = member(fit)
        assert_same(found.compute(), member(expected), atol=1e-9)
    assert len(fit.resid) == fit.nobs
    assert len(lazy[fit.outliers()]) == fit.glance().n_outliers[0]
    assert lazy.assign(resid=fit.resid).resid.isna().sum().compute() == 11


def test_a_pickle_holds_neither_the_graph_nor_the_rows(frame, either_way):
    fit = split(frame).robust.regress("y ~ x + f")
    packed = pickle.dumps(fit)
    assert len(packed) < 10_000
    assert b"dask" not in packed
    copy = pickle.loads(packed)
    assert type(copy) is type(fit.remove_data()) is RegressionResults
    assert str(copy.summary()) == str(fit.summary())
    assert_same(copy.predict(frame), fit.predict(split(frame)).compute())
    with pytest.raises(ValueError, match="keeps no rows"):
        copy.outliers()


@pytest.mark.parametrize(("gaps", "is_due"), [(500, False), (900, True)])
def test_costly_gaps_are_counted_on_all_rows(frame, sampled, gaps, is_due):
    frame.iloc[-gaps:, 0] = np.nan
    frame.iloc[:400, [0, 3]] = np.nan  # Empty rows are no loss.
    said = seen(lambda f: f.robust.regress("y ~ x"), split(frame))[1]
    assert said == seen(lambda f: f.robust.regress("y ~ x"), frame)[1]
    assert any(f"cost {gaps} of 3600 rows" in message for _, message in said) == is_due
