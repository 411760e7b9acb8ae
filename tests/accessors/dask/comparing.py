"""Runs a call on a dask frame and on the same frame loaded, and compares all that a user sees."""

import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal


def split(frame, parts=4):
    return dd.from_pandas(frame, npartitions=parts, sort=False)


def of_parts(*parts):
    """Make a dask frame that declares the first part's dtypes, whatever the others have."""
    with dask.config.set({"dataframe.convert-string": False}):
        meta = dd.utils.clear_known_categories(parts[0].iloc[:0])
        return dd.from_delayed([dask.delayed(part) for part in parts], meta, verify_meta=False)


def seen(call, data):
    """Return the computed outcome, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        found = call(data)
        found = found.compute() if dask.is_dask_collection(found) else found
    return found, [(each.category, str(each.message)) for each in caught]


def both(call, lazy):
    """Return the lazy and the loaded outcome, having checked that they warn alike."""
    (found, said), (expected, due) = seen(call, lazy), seen(call, lazy.compute())
    assert said == due
    return found, expected


def assert_same(found, expected, **tolerances):
    assert type(found) is type(expected)
    if np.isscalar(expected):
        found, expected = pd.Series([found]), pd.Series([expected])
    assert getattr(found, "name", None) == getattr(expected, "name", None)
    options = {"check_index_type": False, "check_column_type": False, "rtol": 1e-9, "atol": 0}
    assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected), **options | tolerances)


def assert_same_error(call, lazy):
    with pytest.raises(ValueError) as due:
        call(lazy.compute())
    with pytest.raises(type(due.value)) as raised:
        seen(call, lazy)
    assert str(raised.value) == str(due.value)
