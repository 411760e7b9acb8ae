"""The warning that Proposal 2 has broken down."""

import numpy as np
import pandas as pd
import pytest

from robust_accessor import DegenerateDataWarning
from robust_accessor.estimators import fit_location
from tests.helpers import dataset

REPLICATES = pd.Series([5.1, 5.3, 5.2, 510], name="x")


@pytest.mark.parametrize(
    "call",
    [
        lambda x: x.robust.location(),
        lambda x: x.robust.scale("huber"),
        lambda x: x.robust.describe(),
        lambda x: x.robust.zscore(),
        lambda x: x.robust.outliers(),
        lambda x: x.robust.fit_location(),
        lambda x: x.to_xarray().robust.location("index"),
        lambda x: x.rolling(4).robust.location(),
        fit_location,
    ],
)
def test_a_few_replicates(call):
    with pytest.warns(DegenerateDataWarning, match='broken down.*"biweight"') as caught:
        call(REPLICATES)
    assert len(caught) == 1


def test_the_cure_works():
    assert REPLICATES.robust.location("biweight") == pytest.approx(5.2)


def test_a_wide_corner(rng):
    x = pd.Series(np.where(np.arange(200) < 20, 1e6, rng.normal(size=200)))
    with pytest.warns(DegenerateDataWarning, match='"biweight"'):
        assert x.robust.winsorize(k=3).max() == 1e6
    assert x.robust.winsorize("biweight", k=3).max() < 4
    assert x.robust.winsorize().max() < 4


def test_one_group_among_many_is_named(rng):
    x = pd.Series([*REPLICATES, *rng.normal(size=3996)])
    with pytest.warns(DegenerateDataWarning, match=r"1 of 1000 groups \(0\)"):
        x.groupby(x.index // 4).robust.location()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [3, 4, 5, 6, 200])
@pytest.mark.parametrize("law", ["normal", "exponential", "uniform"])
def test_clean_data_raise_no_alarm(rng, size, law):
    x = pd.Series(getattr(rng, law)(size=20_000))
    assert x.groupby(x.index // size).robust.location().notna().all()
    assert x.rolling(size).robust.location().count() == len(x) - size + 1


@pytest.mark.filterwarnings("error")
def test_hbk_raises_no_alarm():
    assert dataset("hbk").robust.describe().loc["outliers", "X3"] == 14


@pytest.mark.parametrize(
    "values", [[10.1, 10.2, 101.5], [20.1, 20.4, 2.04], [98, 101, 1000], [5.1, 5.3, 5.2, 52]]
)
@pytest.mark.parametrize(
    "call",
    [
        lambda x: x.robust.location(),
        lambda x: x.robust.fit_location(),
        lambda x: x.groupby([0] * len(x)).robust.location(),
        lambda x: x.to_frame().T.robust.location("huber", axis=1),
        lambda x: x.to_xarray().robust.location("index"),
    ],
)
def test_one_slipped_decimal_among_a_few_replicates(values, call):
    with pytest.warns(DegenerateDataWarning, match='"biweight"'):
        call(pd.Series(values))


def test_bad_triplicates_are_named_among_many_clean_ones(rng):
    plate = pd.DataFrame(rng.normal(10, 0.1, (1000, 3)))
    plate.loc[7], plate.loc[9] = [10.1, 10.2, 101.5], [10.1, 10.1, 1.01]
    with pytest.warns(DegenerateDataWarning, match=r"2 of 1000 rows \(7, 9\)"):
        plate.robust.location("huber", axis=1)


def test_rows_of_replicates_default_to_the_biweight():
    plate = pd.DataFrame([[10.1, 10.2, 101.5], [5.0, 5.1, 5.2]])
    assert plate.robust.location(axis=1).tolist() == pytest.approx([10.15, 5.1])
    assert plate.robust.outliers(axis="columns").to_numpy().tolist() == [[0, 0, 1], [0, 0, 0]]
    with pytest.raises(ValueError, match="column-wise method"):
        plate.robust.location("mpm", axis=1)
