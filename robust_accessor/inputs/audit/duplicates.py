"""Duplicates: whole rows that repeat."""

import numpy as np
import pandas as pd

from robust_accessor.inputs.audit.levels import Levels, hashes
from robust_accessor.inputs.columns import as_floats, kind_of


def count_duplicates(frame: pd.DataFrame) -> int:
    """Return ``frame.duplicated().sum()``, but 0 for one column, whose values repeat by chance."""
    if frame.shape[1] < 2:
        return 0
    rows, keys = np.arange(len(frame)), np.zeros(len(frame), np.intp)
    for _, column in frame.items():
        # A row that is unique so far is no duplicate, so most columns are hardly read.
        codes = Levels.of(column.take(rows)).codes + 1
        keys = pd.factorize(keys * (len(rows) + 1) + codes)[0]
        is_repeated = np.bincount(keys)[keys] > 1
        rows, keys = rows[is_repeated], keys[is_repeated]
        if len(rows) == 0:
            break
    return len(keys) - len(np.unique(keys))


def row_hashes(frame: pd.DataFrame) -> pd.Series:
    """Hash each row to 64 bits, by which to compare the rows of different partitions."""
    keys = np.zeros(len(frame), np.uint64)
    for _, column in frame.items():
        if kind_of(column) == "number":
            values = as_floats(column) + 0.0  # This makes -0.0 and 0.0 alike.
            own = pd.util.hash_array(np.where(np.isnan(values), np.nan, values))
        else:
            levels = Levels.of(column)
            own = levels.by_row(hashes(levels.values), 0)
        keys = pd.util.hash_array(keys) ^ own
    return pd.Series(keys, frame.index)
