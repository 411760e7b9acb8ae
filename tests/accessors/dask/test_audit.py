import pickle

import numpy as np
import pandas as pd
import pytest

from robust_accessor.results.audit.results import AuditResults
from tests.accessors.dask.comparing import assert_same, both, split
from tests.accessors.xarray.test_arrays import never_computing

SPOILED = [7, 1500, 2999]


@pytest.fixture
def people(rng):
    height = rng.normal(170, 9, 3000).round()
    weight = (height - rng.normal(100, 6, 3000)).round().astype(int)
    weight[SPOILED] *= 10
    site = np.repeat(["a", "b", "c"], [1500, 1495, 5])
    return pd.DataFrame({"n": np.arange(3000), "height": height, "weight": weight, "site": site})


def test_a_short_frame_gets_the_audit_of_pandas(people):
    lazy = split(people)
    found, expected = lazy.robust.audit(0.01), lazy.compute().robust.audit(0.01)
    for name in ("flags", "scores", "cells", "cell_scores", "expected"):
        with never_computing():
            member = getattr(found, name)
        assert_same(member.compute(), getattr(expected, name))
    assert_same(found.tidy().compute(), expected.tidy(), check_dtype=False)
    for how in ("missing", "expected", "drop"):
        assert_same(found.clean(how).compute(), expected.clean(how), check_dtype=False)
    assert str(found.summary()) == str(expected.summary())
    assert found.plot(5).get_title() == expected.plot(5).get_title()
    assert_same(
        lazy.robust.outliers(0.01, method="audit").compute(), expected.flags.rename("outlier")
    )


def test_a_long_frame_is_judged_by_a_sample(people, sampled):
    found = split(people).robust.audit(0.001)
    worst = found.tidy().compute().head(3)
    assert sorted(worst.row) == SPOILED
    assert set(worst.hint) == {"10 times too large"}
    assert found.flags.sum().compute() < 15
    assert "Used only to predict: 'n'" in str(found.summary())
    assert "3000" in str(found.summary())
    assert {str(part.compute().weight.dtype) for part in found.clean().partitions} == {"float64"}


def test_check_and_pickle(people):
    found = split(people).robust.audit()
    with never_computing():
        packed, lazy = pickle.dumps(found), found.check(split(people.tail(), 2)).flags
        assert "lazy" in repr(found)
    assert b"dask" not in packed
    copy = pickle.loads(packed)
    assert type(copy) is AuditResults
    assert_same(lazy.compute(), copy.check(people.tail()).flags)
    assert lazy.compute()[2999]


def test_a_series(people):
    found = split(people).weight.robust.audit().clean().compute()
    assert_same(found, people.weight.robust.audit().clean())


@pytest.mark.parametrize("select", [lambda g: g, lambda g: g["weight"]])
def test_groups(people, either_way, select):
    lazy = split(people)
    found, expected = both(lambda f: select(f.groupby("site")).robust.audit(), lazy)
    assert_same(found.scores.compute(), expected.scores)
    assert_same(found.clean().compute(), expected.clean(), check_dtype=False)
    assert_same(*both(lambda f: select(f.groupby("site")).robust.outliers(method="audit"), lazy))


def test_findings_are_counted_over_all_partitions(people):
    people = pd.concat([people, people[:7]], ignore_index=True).drop(columns="n")
    people["height"] = people["height"].map("{:.0f} cm".format)
    people.loc[100::50, "weight"], people.loc[[20, 2000], "site"] = -999, ["a ", "?"]
    lazy = split(people)
    found, expected = lazy.robust.audit(), lazy.compute().robust.audit()
    assert set(expected.findings.kind) >= {"code", "variant", "numbers as text", "duplicates"}
    assert_same(found.findings, expected.findings)
    assert_same(found.clean("expected").compute(), expected.clean("expected"), check_dtype=False)
    batch = split(people[200:400].assign(weight=np.nan), 2)
    assert found.check(batch).findings.loc[0, ["column", "kind"]].tolist() == ["weight", "missing"]
