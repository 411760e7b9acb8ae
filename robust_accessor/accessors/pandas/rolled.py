"""Runs a verb on pandas' windows, and labels the result as pandas labels their mean."""

from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.accessors.pandas.reading import Columns
from robust_accessor.estimators.common.screening import Missing, check_missing
from robust_accessor.inputs.columns import name_of, with_columns
from robust_accessor.inputs.pandas_internals import window_data
from robust_accessor.inputs.windows import read_windows
from robust_accessor.verbs.windows import WindowCall, Windows


def on_windows(window: Any, call: WindowCall, missing: Missing, numeric_only: bool) -> Any:
    data = window_data(window)
    frame, is_series = pd.DataFrame(data), data.ndim == 1
    has_axis = not (is_series or window.on is None or isinstance(window.on, pd.Index))
    is_axis = np.array([has_axis and name == window.on for name in frame], bool)
    columns = Columns.of(
        frame.loc[:, ~is_axis] if has_axis else frame, call, not is_series and numeric_only
    )
    x, labels = columns.numbers.values, columns.numbers.labels
    labels = [name_of(data)] if is_series else labels
    check_missing(x, labels, missing)

    numbered = _numbered(frame, np.flatnonzero(~is_axis)[columns.numbers.positions], is_axis)
    found = read_windows(window, numbered.iloc[:, 0].rename(data.name) if is_series else numbered)
    layout = found.starts, found.stops, found.min_periods, found.positions, found.bounds
    windows = Windows(x if found.bounds is None else x[found.order], labels, *layout)
    values, template = call.run(windows), found.template

    # Beside the results there may be the keys of groups, and the column that windows run along.
    names = template.columns if template.ndim == 2 else pd.Index([data.name])
    is_result = np.arange(len(names)) == len(names) - 1 if is_series else names.isin(labels)
    if call.statistics:
        others = pd.DataFrame(template).loc[:, ~is_result]
        return _described(columns, call, values, others, is_series)
    results = columns.restored_on(windows.at_own_rows(found.order), values, call.unit)
    if template.ndim == 1:
        return pd.Series(results[0], template.index, name=template.name, copy=False)
    return with_columns(template, np.flatnonzero(is_result), results)


def _described(
    columns: Columns, call: WindowCall, values: Matrix, others: pd.DataFrame, is_series: bool
) -> pd.DataFrame:
    tables = columns.descriptions(values, call.statistics, others.index)
    found = tables[0] if is_series else pd.concat(tables, axis=1, keys=columns.numbers.labels)
    for j, (name, column) in enumerate(others.items()):
        parts = name if isinstance(name, tuple) else (name,)
        label = parts + ("",) * (found.columns.nlevels - len(parts))
        found.insert(j, name if is_series else label, column.array, allow_duplicates=True)
    return found


def _numbered(frame: pd.DataFrame, columns: Indices, is_axis: Mask) -> pd.DataFrame:
    """Keep the window's axis, and these columns with the numbers of their rows for values."""
    numbered = with_columns(frame, columns, [np.arange(len(frame), dtype=float)] * len(columns))
    return numbered.iloc[:, np.union1d(columns, np.flatnonzero(is_axis))]
