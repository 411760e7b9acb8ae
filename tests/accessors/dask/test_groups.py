"""Grouped verbs on a dask frame are lazy, and equal pandas'."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from robust_accessor import DegenerateDataWarning
from tests.accessors.dask.comparing import assert_same, both, of_parts, seen, split
from tests.accessors.xarray.test_arrays import never_computing
from tests.helpers import normal_frame

VERBS = ["location", "scale", "scatter", "corr", "describe"]
VERBS += ["distances", "outliers", "zscore", "winsorize"]


@pytest.fixture
def small(rng):
    return normal_frame(rng, 400).assign(
        g=rng.choice([30.0, 10.0, 20.0, np.nan], 400),
        k=pd.Categorical(rng.choice(["y", "x"], 400), ["y", "unused", "x"]),
    )


@pytest.fixture
def levels(rng):
    """Of six groups, the second lacks the baseline and the last is too small."""
    frame = normal_frame(rng, 302).assign(g=np.arange(302) // 60, f=rng.choice(list("pqr"), 302))
    frame.loc[(frame.g == 1) & (frame.f == "p"), "f"] = "q"
    return frame.rename_axis("t")


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize(
    "group",
    [
        lambda f: f.groupby("g")[["a", "b"]],
        lambda f: f.groupby(["k", "g"], dropna=False, observed=True),
        lambda f: f.groupby("k", observed=False)["a"],
    ],
)
def test_grouped_verbs_are_lazy_and_equal_pandas(small, group, verb):
    frame = split(small, 3)
    with never_computing():
        lazy = getattr(group(frame).robust, verb)()
    assert_same(lazy.compute(), getattr(group(small).robust, verb)())


@pytest.mark.parametrize(
    "call",
    [
        lambda f: f.groupby("g")[["a", "w"]].robust.location("huber", weights="w"),
        lambda f: f.drop(columns="rare").groupby("g").robust.scale(weights="w"),
        lambda f: f.groupby("g")[["a", "b", "c"]].robust.corr("pairwise"),
        lambda f: f.groupby("g")[["a", "b", "c"]].robust.outliers(method="ogk"),
        lambda f: f.groupby("site")["a"].robust.zscore(),
        lambda f: f.groupby("signed")["a"].robust.location(),
        lambda f: f.groupby("g")["wait"].robust.location(),
        lambda f: f.groupby("g")["day"].robust.winsorize().dt.round("s"),
        lambda f: f.groupby("g")["day"].robust.zscore(),
        lambda f: f.groupby("g")[["a", "day"]].robust.outliers(0.3, numeric_only=False),
        lambda f: f.groupby("g")[["a", "day", "rare"]].robust.outliers(0.3, method="pairwise"),
    ],
)
def test_weights_new_methods_and_odd_keys(small, rng, call):
    small["w"], small["signed"] = rng.integers(1, 4, 400), small.b.clip(-1, 1).round()
    small["wait"] = pd.to_timedelta(small.w, "D")
    small["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta((300 * small.c).round(), "D")
    small["rare"] = small.b.astype("string").where(np.arange(400) >= 100)
    lazy = split(small.set_axis(pd.Index(np.arange(400) % 3, name="site")))
    assert_same(*both(call, lazy))


def test_row_wise_results_assign_back(small):
    frame = dd.from_pandas(small.set_axis(np.arange(400) // 2), npartitions=3)
    flags = frame.assign(flag=frame.groupby("g").robust.outliers()).flag.compute()
    assert flags.tolist() == small.groupby("g").robust.outliers().tolist()


def test_row_wise_results_keep_their_rows_where_labels_repeat_in_every_partition(small):
    parts = (small.iloc[at : at + 100].reset_index(drop=True) for at in range(0, 400, 100))
    lazy = of_parts(*parts)
    scores, flags = lazy.groupby("g").a.robust.zscore(), lazy.groupby("g").robust.outliers(0.2)
    expected = small.assign(z=small.groupby("g").a.robust.zscore())
    assert_allclose(lazy.assign(z=scores).z.compute(), expected.z)
    assert_allclose(lazy.assign(z=scores).partitions[2].z.compute(), expected.z[200:300])
    assert_allclose(scores.head(), expected.z.head())
    assert_allclose(lazy[flags].b.compute(), small.b[small.groupby("g").robust.outliers(0.2)])
    assert len(scores) == 400


@pytest.mark.parametrize("is_indexed", [False, True])
def test_row_wise_results_follow_parquet_partitions_that_dask_fuses(small, tmp_path, is_indexed):
    split(small, 8).to_parquet(tmp_path, write_index=is_indexed)
    lazy = dd.read_parquet(tmp_path, calculate_divisions=is_indexed)
    scores, expected = lazy.groupby("g").a.robust.zscore(), small.groupby("g").a.robust.zscore()
    assert_allclose(scores.compute(), expected)
    assert_allclose(lazy.assign(z=scores).compute().z, expected)
    assert_allclose((lazy.b + scores).compute(), small.b + expected)


def test_objects_and_unknown_categories_are_those_of_the_loaded_frame(levels):
    levels = levels.iloc[:300].assign(note=pd.Series([None] * 240 + ["seen"] * 60, dtype=object))
    levels.loc[:149, "f"] = levels.f.replace("p", "r")
    parts = [part.astype({"f": "category"}) for part in (levels.iloc[:150], levels.iloc[150:])]
    lazy = of_parts(*parts, parts[0].iloc[:0])
    assert_same(*both(lambda f: f.groupby("g").robust.location(), lazy))
    assert_same(*both(lambda f: f.groupby("f", observed=False).a.robust.scale(), lazy))
    found, expected = both(lambda f: f.groupby("g").robust.zscore(), lazy)
    assert_same(found[["a", "f"]].astype({"f": str}), expected[["a", "f"]].astype({"f": str}))
    found, expected = both(lambda f: f.groupby("g").robust.regress("a ~ f", "ols"), lazy)
    assert_same(found.params, expected.params)


def test_a_partition_warns_of_its_own_groups(small):
    small.loc[small.g == 20, "a"] = 1.0
    _, said = seen(lambda f: f.groupby("g").robust.scale(), split(small))
    assert [kind for kind, _ in said] == [DegenerateDataWarning]
    assert "in 'a', in 1 of" in said[0][1]
    assert "(20.0)" in said[0][1]


def cube(x):
    return x**3


@pytest.mark.parametrize(
    "formula",
    [
        "c ~ a + f",
        "c ~ . - f",
        "c ~ pd.qcut(a, 3, labels=False)",
        "c ~ cube(a) + t",
        "c ~ np.log(a + 1) + I(b - b.mean())",
        "c ~ center(a) + C(f, Treatment('p'))",
    ],
)
def test_grouped_regression_and_its_warnings(levels, formula):
    def fit(frame):
        with never_computing():
            return frame.groupby("g").robust.regress(formula)

    found, expected = both(fit, split(levels, 8))
    assert_same(found.tidy(), expected.tidy())
    assert_allclose(found.predict(levels.iloc[:60]), expected.predict(levels.iloc[:60]))


def test_grouped_glm_agrees_on_what_a_success_is(levels, rng):
    levels["ill"] = np.where((rng.random(302) < 0.5) & (levels.g != 2), "no", "yes")

    def fit(frame):
        return frame.groupby("g").robust.glm("ill ~ a", "binomial", offset="b")

    found, expected = both(fit, split(levels, 8))
    assert type(found) is type(expected)
    assert_same(found.tidy(), expected.tidy())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g, values: g.location("huber", weights=values), "weights= must name a column"),
        (lambda g, values: g.regress("a ~ b", weights=values), "weights= must name a column"),
        (lambda g, values: g.regress("a ~ values"), "outside the frame"),
        (lambda g, values: g.regress("a ~ b", weights="ww"), "does not name one column"),
        (lambda g, values: g.location("hubert"), "huber"),
    ],
)
def test_mistakes_are_refused_at_once(small, call, message):
    with never_computing(), pytest.raises(ValueError, match=message):
        call(split(small).groupby("g").robust, np.ones(400))


def test_text_in_one_partition_of_numbers_is_refused(small):
    second = small.astype({"b": object})
    second.loc[5, "b"] = "n/a"
    with pytest.raises(ValueError, match="'b' should hold numbers"):
        of_parts(small, second).groupby("g").robust.location().compute()


def test_costly_gaps_are_counted_over_all_groups(levels):
    levels.loc[(levels.index % 3 == 0) | (levels.g == 2), "b"] = np.nan

    def fit(frame):
        return frame.groupby("g").robust.regress("a ~ b + f", "ols")

    said = seen(fit, split(levels))[1]
    assert said == seen(fit, levels)[1]
    assert "cost 81 of 242 rows" in said[0][1]
