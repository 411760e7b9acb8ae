"""Every verb on every host gives what it does on a DataFrame of the same rows, or says why not."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.accessors.hosts import VERBS, hole, hosts, table, verbs_against_hosts
from tests.report import TABLES

FORMULA = "y ~ x"
# A verb's arguments, and one number that its result on a DataFrame holds.
CALLS = {
    "location": ({"method": "huber"}, lambda found: found.y),
    "scale": ({"method": "huber"}, lambda found: found.y),
    "describe": ({}, lambda found: found.y["scale"]),
    "zscore": ({}, lambda found: found.y.iloc[-1]),
    "winsorize": ({}, lambda found: found.y.iloc[-1]),
    "outliers": ({"method": "huber"}, lambda found: found.iloc[-1]),
    "scatter": ({}, lambda found: found.x.y),
    "corr": ({}, lambda found: found.x.y),
    "distances": ({}, lambda found: found.iloc[-1]),
    "fit_location": ({"method": "huber"}, lambda found: found.params.y),
    "fit_scatter": ({}, lambda found: found.scatter.x.y),
    "pca": ({}, lambda found: found.loadings.PC1.x),
    "audit": ({}, lambda found: found.flags.iloc[-1]),
    "regress": ({"formula": FORMULA}, lambda found: found.params.x),
    "compare": ({"formula": FORMULA}, lambda found: found.projection.x),
    "glm": ({"formula": "I(y > 0) ~ x", "family": "binomial"}, lambda found: found.params.x),
}
JOINT = ("scatter", "corr", "distances", "audit")


def numbers_in(found):
    """Collect the numbers of any host's result."""
    found = found.compute() if hasattr(found, "compute") else found
    if isinstance(found, xr.DataTree):
        found = found["node"].to_dataset()
    if isinstance(found, xr.Dataset):
        return np.concatenate([numbers_in(each) for each in found.values()])
    if isinstance(found, pd.Series) and found.dtype == object:
        found = found.iloc[0]
    if not isinstance(found, pd.DataFrame | pd.Series | xr.DataArray | float):
        part = next(n for n in ("params", "scatter", "loadings", "flags") if hasattr(found, n))
        return numbers_in(getattr(found, part))
    found = found.select_dtypes(["number", bool]) if isinstance(found, pd.DataFrame) else found
    return np.asarray(found, dtype=float).ravel()


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize("name", hosts())
def test_a_verb_on_a_host(name, verb):
    host, (arguments, pick) = hosts()[name], CALLS[verb]
    method = getattr(host.robust, verb)
    if reason := hole(host, verb):
        with pytest.raises(NotImplementedError, match=re.escape(reason)):
            method(**arguments)
        return
    assert method.__doc__
    expected = pick(getattr(table().robust, verb)(**arguments))
    takes = inspect.signature(method).parameters
    arguments = arguments | ({"dim": "time"} if "dim" in takes else {})
    arguments |= {"features": "column"} if "features" in takes and verb in JOINT else {}
    if "dim" in takes and verb == "regress":
        arguments["formula"], data = FORMULA, xr.Dataset(table())
        kinds = {"DataTree": xr.DataTree.from_dict({"node": data}), "DataArray": data}
        method = kinds.get(name, data.resample(time="D")).robust.regress
    found = numbers_in(method(**arguments))
    if isinstance(expected, np.bool_):  # The wild row is flagged, and few others.
        assert expected
        assert 1 <= np.count_nonzero(found == 1) < 12
    else:
        assert np.isclose(found, expected, rtol=1e-6).any()


def test_the_docs_have_the_table_of_the_code():
    assert (TABLES / "hosts.md").read_text(encoding="utf-8") == verbs_against_hosts()
