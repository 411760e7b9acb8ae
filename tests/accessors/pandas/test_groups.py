import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

from robust_accessor import DegenerateDataWarning, set_options
from tests.helpers import allowing_our_warnings, dataset, normal_frame


@pytest.fixture
def frame(rng):
    frame = normal_frame(rng, 240, 2).assign(
        g=rng.choice(np.array(["z", "m", "d", None]), 240),
        k=rng.integers(2, size=240),
        cat=pd.Categorical(rng.choice(["y", "x"], 240), ["y", "unused", "x"]),
        t=pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.choice([9, 0, 1, 4], 240), unit="D"),
    )
    return frame.set_axis(pd.Index(rng.permutation(240) % 3, name="level"))


KEYS = {
    "one": lambda: "g",
    "two": lambda: ["g", "k"],
    "categorical": lambda: "cat",
    "mixed": lambda: ["cat", "g"],
    "level": lambda: ["level", "k"],
    "grouper": lambda: pd.Grouper(key="t", freq="2D"),
    "grouper and key": lambda: ["k", pd.Grouper(key="t", freq="2D")],
    "function": lambda: lambda label: label % 2,
}


@pytest.mark.parametrize("keys", KEYS)
@pytest.mark.parametrize("sort", [True, False])
@pytest.mark.parametrize("dropna", [True, False])
@pytest.mark.parametrize("observed", [True, False])
@pytest.mark.parametrize("as_index", [True, False])
def test_the_options_of_groupby_mean_what_they_do_in_pandas(
    frame, keys, sort, dropna, observed, as_index
):
    if keys == "function" and not as_index:
        frame = frame.rename_axis(None)

    def grouped(columns):
        options = {"sort": sort, "dropna": dropna, "observed": observed, "as_index": as_index}
        return frame.groupby(KEYS[keys](), **options)[columns]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # pandas 2, on keys that are not columns.
        medians = grouped(["a", "b"]).median(), grouped("a").median()
    # Without as_index, pandas 2 loses the keys that are not columns.
    compared = slice(-2, None) if keys in ("function", "level", "grouper") else slice(None)
    found = grouped(["a", "b"]).robust.location("median")
    assert_frame_equal(found.iloc[:, compared], medians[0].iloc[:, compared])
    assert_allclose(
        pd.DataFrame(grouped("a").robust.location("median")).a, pd.DataFrame(medians[1]).a
    )
    frame = frame.assign(row=np.arange(240.0))
    scores = grouped("a").robust.zscore("mean")
    expected = (
        grouped("a").transform(lambda x: x) - grouped("a").transform(lambda x: x.mean()).to_numpy()
    ) / grouped("a").transform(lambda x: x.std()).to_numpy()
    rows = grouped("row").transform(lambda x: x).to_numpy()
    assert scores.index.equals(frame.index)
    assert_allclose(scores.iloc[rows[rows >= 0].astype(int)], expected[rows >= 0])
    assert scores.isna().sum() == np.isnan(rows).sum()


@pytest.mark.parametrize("keys", ["g", ["g", "k"]])
def test_matrices_and_descriptions_are_laid_out_as_in_pandas(frame, keys):
    grouped = frame.groupby(keys)[["a", "b"]]
    assert_frame_equal(grouped.robust.scatter("classical"), grouped.cov())
    assert_frame_equal(grouped.robust.corr("classical"), grouped.corr())
    shared = [(name, row) for name in "ab" for row in ("count", "25%", "max")]
    assert_frame_equal(grouped.robust.describe()[shared], grouped.describe()[shared])


@given(
    st.integers(0, 2**32), st.lists(st.integers(1, 40), min_size=1, max_size=6), st.integers(1, 4)
)
def test_each_group_equals_the_plain_call(seed, sizes, threads):
    rng = np.random.default_rng(seed)
    frame = normal_frame(rng, sum(sizes), 2).mask(rng.random((sum(sizes), 2)) < 0.05)
    keys = rng.permutation(np.repeat(range(len(sizes)), sizes))
    robust = frame.groupby(keys).robust
    with set_options(threads=threads), allowing_our_warnings():
        centres, distances, flags = robust.location(), robust.distances(), robust.outliers()
        scores, fits = robust.zscore(), robust.regress("a ~ center(b)")
    for key, part in frame.groupby(keys):
        with allowing_our_warnings():
            assert_array_equal(scores.loc[part.index], part.robust.zscore())
        if len(part.dropna()) < 4:
            assert centres.loc[key].isna().all()
            assert key not in fits
            assert not flags[part.index].any()
            continue
        with allowing_our_warnings():
            assert_array_equal(centres.loc[key], part.robust.location())
            assert_array_equal(distances[part.index], part.robust.distances())
            assert_array_equal(flags[part.index], part.robust.outliers())
            assert_array_equal(fits.bse.loc[key], part.robust.regress("a ~ center(b)").bse)


def test_penguins():
    penguins = dataset("penguins", "palmerpenguins").drop(columns="year")
    grouped, formula = penguins.groupby("species"), "body_mass_g ~ flipper_length_mm + sex"
    centres = grouped.robust.location(seed=np.random.default_rng(5))
    fits, results = grouped.robust.regress(formula), grouped.robust.fit_scatter()
    for species, part in grouped:
        assert_array_equal(
            centres.loc[species], part.robust.location(seed=np.random.default_rng(5))
        )
        assert_frame_equal(fits[species].augment(), part.robust.regress(formula).augment())
        assert_frame_equal(results[species].scatter, part.robust.scatter())


def test_flights():
    flights = dataset("flights", "nycflights13")[["dest", "origin", "dep_delay", "arr_delay"]]
    centres = flights.groupby("dest")["arr_delay"].robust.location()
    assert_series_equal(
        centres, flights.groupby("dest")["arr_delay"].apply(lambda x: x.robust.location())
    )
    fits = flights.groupby("origin").robust.regress("arr_delay ~ dep_delay")
    alone = flights[flights.origin == "JFK"].robust.regress("arr_delay ~ dep_delay")
    assert_array_equal(fits.params.loc["JFK"], alone.params)


def test_one_warning_for_all_bad_groups(rng):
    frame = normal_frame(rng, 63, 2).assign(g=["good"] * 30 + ["tied"] * 30 + ["p", "q", "q"])
    frame.loc[frame.g == "tied", "b"] = 1.0
    for call in (lambda r: r.location(), lambda r: r.regress("a ~ b").params):
        with pytest.warns(
            DegenerateDataWarning, match=r"2 of 4 groups \('p', 'q'\).*'tied'"
        ) as caught:
            table = call(frame.groupby("g").robust)
        assert [each.filename for each in caught] == [__file__]
        assert table.isna().all(axis=1).tolist() == [False, True, True, False]


def test_grouped_regression(rng):
    frame = normal_frame(rng, 180, 2).assign(g=np.repeat(list("pqr"), 60), f=list("uvw") * 60)
    frame = frame[(frame.g != "q") | (frame.f != "v")]
    fits = frame.groupby("g").robust.regress("a ~ b + f")
    assert list(fits) == list("pqr")
    assert fits.params.isna().to_numpy().sum() == np.isnan(fits.params.loc["q", "f[T.v]"]) == 1
    assert_frame_equal(
        fits.tidy().query("g == 'r'").iloc[:, 1:].reset_index(drop=True),
        fits["r"].tidy(),
        check_dtype=False,
    )
    assert fits.glance().nobs.tolist() == fits.nobs.tolist() == [60, 40, 60]
    new = frame.sample(20, random_state=0)
    assert_allclose(fits.predict(new), fits.augment().fitted[new.index])
    assert fits.outliers()[frame.g == "p"].equals(fits["p"].outliers())
    assert_allclose(
        frame.groupby("g").robust.compare("a ~ b + f").projection["p"], fits["p"].params
    )
    assert "f[T.w]" in str(fits.summary())
    with pytest.raises(ValueError, match="group 's'"):
        fits.predict(new.assign(g="s"))
    with pytest.raises(ValueError, match="no column 'g'"):
        fits.predict(new.drop(columns="g"))
    with pytest.warns(DegenerateDataWarning, match="baseline 'u' of 'f' is absent"):
        frame[(frame.g != "r") | (frame.f != "u")].groupby("g").robust.regress("a ~ b + f")


@pytest.mark.parametrize("keys", ["two", "level", "grouper", "mixed"])
def test_prediction_finds_each_rows_group(frame, keys):
    fits = frame.groupby(KEYS[keys](), dropna=False, observed=False).robust.regress("a ~ b")
    assert_allclose(fits.predict(frame), fits.predict())


def test_a_column_named_robust(frame):
    grouped = frame.rename(columns={"a": "robust"}).groupby("k")
    assert_allclose(grouped["robust"].robust.location("mean"), grouped["robust"].mean())
    with pytest.raises(AttributeError, match="locaton"):
        grouped.robust.locaton()


def test_resample(frame):
    frame = frame[["a", "b", "g", "t"]].reset_index(drop=True)
    timed = frame.set_index("t")
    for resampler in (
        lambda: timed[["a", "b"]].resample("2D", closed="right"),
        lambda: timed.a.resample("D"),
        lambda: timed.resample("W")[["b"]],
        lambda: frame.drop(columns="g").resample("D", on="t"),
        lambda: timed.groupby("g")[["a", "b"]].resample("3D"),
        lambda: timed.groupby("g").resample("3D")["a"],
    ):
        found, expected = resampler().robust.location("median"), resampler().median()
        assert type(found) is type(expected)
        assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected))
    centres = timed.resample("D").robust.location()
    assert_array_equal(
        centres.loc["2020-01-05"], timed.sort_index().loc["2020-01-05"].robust.location()
    )
