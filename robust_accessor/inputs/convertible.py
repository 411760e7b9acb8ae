"""The columns that ``DataFrame.corr`` takes, for the methods that stand in for it."""

import numpy as np
import pandas as pd

from robust_accessor._types import Matrix
from robust_accessor.estimators.common.method_table import Method
from robust_accessor.inputs.columns import (
    Numbers,
    as_days,
    kind_of,
    matching_columns,
    numeric_columns,
)


def columns_for(frame: pd.DataFrame, method: Method) -> Numbers:
    """Pick the columns that a method takes."""
    return numeric_columns(_converted(frame) if method.takes_any_column else frame)


def new_columns_for(frame: pd.DataFrame, labels: pd.Index, method: Method) -> Matrix:
    """Return the columns of new data that a method was fitted on."""
    converts = method.takes_any_column and isinstance(frame, pd.DataFrame)
    return matching_columns(_converted(frame) if converts else frame, labels)


def _converted(frame: pd.DataFrame) -> pd.DataFrame:
    """Make floats of booleans, of dates and durations as days, and of numerals in any dtype."""
    converted = frame.copy(deep=False)
    for j, dtype in enumerate(frame.dtypes):
        if dtype.kind in "fiuc":
            continue
        column = frame.iloc[:, j]
        if kind_of(column) == "date":
            converted.isetitem(j, as_days(column))
        elif column.notna().any():
            try:
                converted.isetitem(j, column.to_numpy(object, na_value=np.nan).astype(float))
            except (TypeError, ValueError):
                continue  # Words are left out, as they are by every method.
    return converted
