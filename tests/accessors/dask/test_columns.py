"""Column-wise verbs on a whole dask frame give pandas' answer, whatever the sample."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from robust_accessor.estimators.univariate import digest
from tests.accessors.dask.comparing import (
    assert_same,
    assert_same_error,
    both,
    of_parts,
    split,
)
from tests.accessors.xarray.test_arrays import never_computing

ROWS = 4000


@pytest.fixture(autouse=True)
def _few_edges(monkeypatch):
    monkeypatch.setattr(digest, "_EDGES", 300)


@pytest.fixture(scope="module")
def awkward():
    rng = np.random.default_rng(3)
    normal = rng.normal(size=ROWS)

    def mixed(share, value, rest=normal):
        return np.where(rng.permutation(ROWS) < share * ROWS, value, rest)

    columns = {
        "sorted": np.sort(rng.lognormal(size=ROWS)),
        "gaps": mixed(0.3, np.nan),
        "nearly empty": mixed(0.999, np.nan),
        "one value": np.where(np.arange(ROWS) == 77, 4.0, np.nan),
        "empty": np.nan,
        "constant": 2.5,
        "balanced": np.arange(ROWS) % 2,
        "just tied": mixed(0.501, 0.0),
        "just not tied": mixed(0.499, 0.0),
        "tied for Huber": mixed(0.66, 0.0),
        "not tied for Huber": mixed(0.65, 0.0),
        "last bits": mixed(0.7, rng.choice([0.3, 0.1 + 0.2], ROWS)),
        "residues": mixed(0.7, rng.choice([0, 0.1 + 0.2 - 0.3], ROWS)),
        "ratings": pd.array(rng.integers(1, 6, ROWS), "Int64"),
        "two clusters": normal + 1000 * (np.arange(ROWS) % 2),
        "broken down": mixed(0.35, 1e6 + normal),
        "enormous": mixed(0.1, 1e300 * rng.random(ROWS)),
        "infinite": mixed(0.1, np.inf),
        "tiny": normal * 1e-200,
        "label": rng.choice(["u", "v"], ROWS),
    }
    return split(pd.DataFrame(columns), 3)


@pytest.mark.parametrize(
    ("verb", "method", "options"),
    [
        ("describe", "huber", {}),
        ("describe", "median", {}),
        ("location", "huber", {"contamination": 0.2, "ddof": 0}),
        ("location", "huber", {"scale": 2.0}),
        ("location", "trimmed", {"proportion": 0.29}),
        ("location", "mean", {}),
        ("scale", "mad", {}),
        ("scale", "huber", {"contamination": 0.1}),
        ("scale", "iqr", {}),
        ("scale", "std", {}),
        ("winsorize", "huber", {}),
        ("winsorize", "winsorized", {}),
        ("zscore", "winsorized", {"proportion": 0.2}),
    ],
)
def test_exact_methods(awkward, sampled, verb, method, options):
    assert_same(*both(lambda f: getattr(f.robust, verb)(method, **options), awkward), rtol=1e-7)


@pytest.mark.parametrize(
    ("verb", "method"), [("location", "biweight"), ("scale", "biweight"), ("scale", "tau")]
)
def test_smooth_methods(awkward, sampled, verb, method):
    found, expected = both(lambda f: getattr(f.robust, verb)(method), awkward)
    assert_same(found, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    "verb", ["location", "scale", "describe", "zscore", "winsorize", "outliers"]
)
def test_a_series(awkward, either_way, verb):
    assert_same(*both(lambda s: getattr(s.robust, verb)(), awkward["gaps"].rename(None)))


def test_flags_by_column_assign_back(awkward, either_way):
    def flagged(frame):
        return frame.assign(flag=frame.robust.outliers(0.01, method="median")).flag

    assert_same(*both(flagged, awkward[["gaps", "ratings", "infinite", "label"]]))


def test_flags_that_are_a_long_tail_are_warned_of(awkward, sampled):
    with pytest.warns(UserWarning, match="skewed in 'sorted'"):
        awkward["sorted"].robust.outliers()


def test_rows_of_replicates_are_lazy(rng):
    lazy = split(pd.DataFrame(rng.normal(size=(40, 9))))
    with never_computing():
        found = lazy.robust.location("median", axis=1)
    assert_same(found.compute(), lazy.compute().robust.location("median", axis=1))


def test_errors_name_the_columns_of_every_partition(either_way):
    frame = pd.DataFrame({"a": np.arange(ROWS) * 1.0, "b": 1.0, "c": np.arange(ROWS) % 7.0})
    gaps, infinite = frame.copy(), frame.copy()
    gaps.loc[0, "a"] = gaps.loc[ROWS - 1, "c"] = np.nan
    infinite.loc[0, "a"] = infinite.loc[ROWS - 1, "c"] = np.inf
    assert_same_error(lambda f: f.robust.scale(missing="raise"), split(gaps))
    assert_same_error(lambda f: f.robust.corr(missing="raise"), split(gaps))
    assert_same_error(lambda f: f.robust.corr(), split(infinite))
    assert_same_error(lambda f: f.robust.scale(), split(frame.astype(bool)))


def test_numbers_as_text_and_as_objects_are_judged_on_all_partitions(rng, either_way):
    def part(price, amount):
        columns = {"a": rng.normal(size=1200), "price": price, "amount": amount}
        return pd.DataFrame(columns).astype({"price": object, "amount": object})

    lazy = of_parts(part(None, None), part("1,5", rng.normal(size=1200)), part("1,5", 1))
    found, expected = both(lambda f: f.robust.location("median"), lazy)
    assert list(found.index) == ["a", "amount"]
    assert_same(found, expected)


def test_text_in_one_partition_of_numbers_is_refused(rng, sampled):
    first = pd.DataFrame(rng.normal(size=(1500, 2)), columns=["a", "b"])
    second = first.astype({"b": object})
    second.loc[5, "b"] = "n/a"
    with pytest.raises(ValueError, match="'b' should hold numbers"):
        of_parts(first, second).robust.scale()


def test_no_rows():
    lazy = split(pd.DataFrame({"a": [1.0, 2.0]}), 2)
    assert_same(*both(lambda f: f[f.a > 5].robust.describe(), lazy))


def test_rows_of_replicates_default_to_the_biweight():
    plate = dd.from_pandas(pd.DataFrame([[10.1, 10.2, 101.5]], columns=list("abc")))
    assert plate.robust.location(axis=1).compute().tolist() == pytest.approx([10.15])


def test_a_warning_invents_no_name_for_a_series():
    with pytest.warns(UserWarning, match="in the data:"):
        dd.from_pandas(pd.Series([1.0] * 8), npartitions=2).robust.scale()
