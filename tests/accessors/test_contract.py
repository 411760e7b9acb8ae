"""Every verb on every host gives what it does on a DataFrame of the same rows, or says why not."""

import inspect
import re
from functools import cache

import pandas as pd
import pytest
import xarray as xr

from tests.accessors.hosts import VERBS, hole, hosts, table, verbs_against_hosts
from tests.report import TABLES

ARGUMENTS = {
    **{key: {"method": "huber"} for key in ["location", "scale", "outliers", "fit_location"]},
    **{key: {"formula": "y ~ x"} for key in ["regress", "compare"]},
    "curve_fit": {"formula": "y ~ a + b * x", "start": {"a": 0, "b": 1}, "subsets": 1},
    "glm": {"formula": "I(y > 0) ~ x", "family": "binomial"},
}
# The part of a result object that is compared.
PARTS = {
    **dict.fromkeys(["fit_location", "regress", "glm", "curve_fit"], "params"),
    "fit_scatter": "scatter",
    "pca": "loadings",
    "audit": "flags",
}
JOINT = ("scatter", "corr", "distances", "audit", "outliers")
ROW_WISE = ("zscore", "winsorize", "outliers", "distances", "audit", "faults")
WINDOWS = ("rolling", "expanding", "xarray rolling")
LAST = table().index[-1]


def by_label(found, verb):
    """Map the set of labels that each number of a result has to that number."""
    if isinstance(found, xr.DataTree):
        found = found["node"].to_dataset()
    if isinstance(found, pd.Series) and found.dtype == object:  # A result for each group.
        (found,) = found
    if verb in PARTS:
        found = found[PARTS[verb]] if isinstance(found, xr.Dataset) else getattr(found, PARTS[verb])
    found = found.compute() if hasattr(found, "compute") else found
    found = found.v if isinstance(found, xr.Dataset) else found
    found = found.to_series() if isinstance(found, xr.DataArray) else found
    if isinstance(found, float):
        return {frozenset(): found}
    if verb == "faults":
        found = found.notna()
    columns = found.items() if found.ndim == 2 else [((), found)]
    return {
        frozenset(parts(row) + parts(name)) - {"all"}: float(value)
        for name, column in columns
        for row, value in column.items()
    }


def parts(label):
    return label if isinstance(label, tuple) else (label,)


def without(numbers, is_dropped):
    return {frozenset(k for k in key if not is_dropped(k)): v for key, v in numbers.items()}


@cache
def on_the_frame(verb, columns):
    robust = table()[list(columns)].robust
    return by_label(getattr(robust, verb)(**ARGUMENTS.get(verb, {})), verb)


def call(name, verb):
    method, arguments = getattr(hosts()[name].robust, verb), dict(ARGUMENTS.get(verb, {}))
    takes = inspect.signature(method).parameters
    arguments |= {"dim": "time"} if "dim" in takes else {}
    arguments |= {"features": "column"} if "features" in takes and verb in JOINT else {}
    if "dim" in takes and verb == "regress":
        data = xr.Dataset(table())
        kinds = {"DataTree": xr.DataTree.from_dict({"node": data}), "DataArray": data}
        method = kinds.get(name, data.resample(time="D")).robust.regress
    return method(**arguments)


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize("name", hosts())
def test_a_verb_on_a_host(name, verb):
    if reason := hole(hosts()[name], verb):
        with pytest.raises(NotImplementedError, match=re.escape(reason)):
            getattr(hosts()[name].robust, verb)()
        return
    found, expected = by_label(call(name, verb), verb), on_the_frame(verb, "xy")
    if name.endswith("Series"):
        found, expected = (without(n, lambda k: k == "y") for n in (found, on_the_frame(verb, "y")))
    if name in WINDOWS:  # The last window holds all rows. It has no count of outliers.
        found = {key: value for key, value in found.items() if LAST in key}
        expected = {
            key: value
            for key, value in expected.items()
            if (LAST in key if verb in ROW_WISE else "outliers" not in key)
        }
        if verb == "outliers":  # A window flags single values.
            expected = {
                frozenset([LAST, c]): on_the_frame(verb, c)[frozenset([LAST])] for c in "xy"
            }
    if verb not in ROW_WISE:
        found = without(found, lambda label: isinstance(label, pd.Timestamp))
    assert expected
    assert found == pytest.approx(expected, rel=1e-6)


def test_the_docs_have_the_table_of_the_code():
    assert (TABLES / "hosts.md").read_text(encoding="utf-8") == verbs_against_hosts()
