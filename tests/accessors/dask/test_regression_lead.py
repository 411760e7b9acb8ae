"""A regression on many partitions, whose first step comes from a glimpse of a few."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest

from robust_accessor.accessors.dask.partitions import DaskPartitions
from robust_accessor.estimators.regression.out_of_core import pilot as lead
from robust_accessor.inputs import partitions
from tests.accessors.dask.comparing import assert_same_error, both, split
from tests.accessors.dask.test_regression import assert_same_fit

ROWS, PARTS = 48_000, 16
# The glimpse is of partitions 4 and 12.
IS_GLIMPSED = np.arange(ROWS) // (ROWS // PARTS) % 8 == 4


@pytest.fixture(autouse=True)
def _sampled(monkeypatch):
    monkeypatch.setattr(partitions, "SAMPLE_ROWS", 5000)


@pytest.fixture
def frame(rng):
    frame = pd.DataFrame({"x": rng.normal(size=ROWS), "f": rng.choice(list("abc"), ROWS)})
    frame["y"] = 1 + 2 * frame.x + (frame.f == "b") + rng.normal(size=ROWS)
    frame.loc[::10, "x"] += 10
    frame.loc[::97, "y"] = np.nan
    return frame


@pytest.mark.parametrize("block", [8000, 200], ids=["exact derivatives", "rough ones"])
def test_two_passes_are_enough(frame, monkeypatch, block):
    monkeypatch.setattr(lead, "BLOCK_ROWS", block)
    sizes, fold = [], DaskPartitions.fold

    def counted(parts, *arguments):
        sizes.append(parts.frame.npartitions)
        return fold(parts, *arguments)

    monkeypatch.setattr(DaskPartitions, "fold", counted)
    assert_same_fit(split(frame, PARTS), "y ~ x + f")
    assert sizes == [2, PARTS, PARTS]


MISLEADING = {
    "another line": lambda f: f.assign(y=f.y.mask(IS_GLIMPSED, 40 - f.y)),
    "a slight shift": lambda f: f.assign(y=f.y + 0.1 * IS_GLIMPSED),
    "another unit": lambda f: f.assign(y=f.y.mask(IS_GLIMPSED, 1e200 * f.y)),
    "an exact fit": lambda f: f.assign(y=f.y.mask(IS_GLIMPSED, 50 + f.x)),
    "a constant term": lambda f: f.assign(x=f.x.mask(IS_GLIMPSED, 0.0)),
    "one level less": lambda f: f.assign(f=f.f.mask(IS_GLIMPSED & (f.f == "c"), "a")),
    "no usable row": lambda f: f.assign(y=f.y.mask(IS_GLIMPSED)),
    "sorted rows": lambda f: f.sort_values("y", ignore_index=True),
}


@pytest.mark.parametrize("spoil", MISLEADING.values(), ids=MISLEADING)
def test_a_misleading_glimpse_decides_nothing(frame, spoil):
    assert_same_fit(split(spoil(frame), PARTS), "y ~ x + f")


def test_glimpsed_partitions_that_are_far_longer_than_the_rest(frame, monkeypatch):
    spy = mock.Mock(wraps=lead.Lead.step_near)
    monkeypatch.setattr(lead.Lead, "step_near", lambda *arguments: spy(*arguments))
    frame["y"] = frame.y.where(IS_GLIMPSED | (frame.index % 20 == 1))
    assert_same_fit(split(frame, PARTS), "y ~ x + f")
    *_, sampled, _ = spy.call_args.args
    assert sampled == partitions.SAMPLE_ROWS


@pytest.mark.parametrize("flaw", [np.nan, 0.0])
def test_long_partitions_with_a_few_gaps_or_zeros(frame, flaw):
    frame["z"] = np.cos(frame.index)
    frame.loc[[5, 40_000], "z"] = flaw
    assert_same_fit(split(frame, 8), "y ~ x + z + f")


@pytest.mark.parametrize("is_seen", [True, False])
def test_an_infinity_is_refused_wherever_it_is(frame, is_seen):
    frame.loc[np.flatnonzero(is_seen == IS_GLIMPSED)[1], "x"] = np.inf
    assert_same_error(lambda f: f.robust.regress("y ~ x"), split(frame, PARTS))


def test_an_exact_fit_that_the_glimpse_misses(frame):
    frame["y"] = frame.y.where(IS_GLIMPSED, 3 - frame.x)
    found, expected = both(lambda f: f.robust.regress("y ~ x"), split(frame, PARTS))
    assert found.scale == expected.scale == 0
    assert found.params.tolist() == pytest.approx([3, -1])
