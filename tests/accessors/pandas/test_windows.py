import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from robust_accessor import DegenerateDataWarning
from tests.helpers import FAMILIES, normal_frame


@pytest.fixture
def frame(rng):
    times = pd.Timestamp("2020") + pd.to_timedelta(np.cumsum(rng.integers(1, 4, 90)), unit="D")
    frame = normal_frame(rng, 90, 2).mask(rng.random((90, 2)) < 0.1)
    return frame.assign(t=times, g=list("pqr") * 30)


@pytest.mark.parametrize(
    "window",
    [
        lambda f: f[["a", "b"]].rolling(5),
        lambda f: f.a.rolling(6, center=True, min_periods=2),
        lambda f: f.a.rolling(7, step=3, closed="both", min_periods=0),
        lambda f: f.set_index("t").a.rolling("9D", center=True),
        lambda f: f.drop(columns="g").rolling("9D", on="t"),
        lambda f: f.rolling("9D", on="t")["a"],
        lambda f: f.rolling(4)[["b"]],
        lambda f: f.groupby("g")["a"].rolling(4, min_periods=1),
        lambda f: f.groupby("g").rolling("20D", on="t"),
        lambda f: f.groupby("g", as_index=False)[["a", "b"]].rolling(3),
        lambda f: f.groupby("g").rolling(3)["b"],
        lambda f: f.a.expanding(3),
    ],
)
def test_windows_are_those_of_pandas(frame, window):
    for found, expected in (
        (window(frame).robust.location("median"), window(frame).median()),
        (window(frame).robust.scale("std"), window(frame).std()),
    ):
        assert type(found) is type(expected)
        assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected))


@pytest.mark.parametrize(
    ("verb", "method"),
    [
        (v, m)
        for v in ("location", "scale")
        for m in FAMILIES[v]
        if FAMILIES[v][m].equivariance == "column-wise"
    ],
)
def test_each_window_equals_the_plain_call(frame, verb, method):
    x = frame.a.where(frame.index != 30, np.inf)
    rolled = getattr(x.rolling(15, min_periods=1).robust, verb)(method)
    expected = [getattr(x[end - 14 : end + 1].robust, verb)(method) for end in range(14, 90)]
    assert_allclose(rolled[14:], expected, rtol=0)


def test_text_is_skipped_and_ties_warn_once(frame):
    with pytest.warns(DegenerateDataWarning, match="86 windows") as caught:
        rolled = frame.assign(b=1).rolling(5).robust.location()
    assert (len(caught), rolled.columns.tolist()) == (1, ["a", "b"])
    with pytest.raises(ValueError, match="column-wise location method must be"):
        frame.rolling(5).robust.location("mpm")
