"""Runs a verb on pandas' windows, and labels the result as pandas labels their mean."""

from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import flag
from robust_accessor._types import Indices, Mask
from robust_accessor.accessors.pandas.labelling import Labelled
from robust_accessor.accessors.pandas.reading import Columns
from robust_accessor.estimators.common.screening import Missing, check_missing
from robust_accessor.inputs.columns import numeric_columns, snapshot, with_values
from robust_accessor.inputs.pandas_internals import window_data
from robust_accessor.inputs.times import times_as_numbers
from robust_accessor.inputs.windows import read_windows
from robust_accessor.verbs.slices import Unit
from robust_accessor.verbs.windows import STATISTICS, Windows, WindowVerb


class Rolled:
    """The columns that a window runs over, as floats."""

    def __init__(self, window: Any, missing: Missing, numeric_only: bool) -> None:
        flag("numeric_only", numeric_only)
        data = window_data(window)
        frame, self._is_series = pd.DataFrame(data), data.ndim == 1
        has_axis = not (self._is_series or window.on is None or isinstance(window.on, pd.Index))
        is_axis = np.array([has_axis and name == window.on for name in frame], bool)
        self._frame = frame.loc[:, ~is_axis] if has_axis else frame
        takes_times = self._is_series or not numeric_only
        floats, times = times_as_numbers(self._frame) if takes_times else (self._frame, {})
        numbers = numeric_columns(floats)
        check_missing(numbers.values, numbers.labels, missing)
        self._columns = Columns(numbers, [times.get(j) for j in numbers.positions.tolist()])

        numbered = _numbered(frame, np.flatnonzero(~is_axis)[numbers.positions], is_axis)
        found = read_windows(
            window, numbered.iloc[:, 0].rename(data.name) if self._is_series else numbered
        )
        self._template, self._order = found.template, found.order
        self._windows = Windows(
            numbers.values if found.bounds is None else numbers.values[found.order],
            numbers.labels,
            found.starts,
            found.stops,
            found.min_periods,
            found.positions,
            found.bounds,
        )

    def by_column(self, verb: WindowVerb, unit: Unit) -> Labelled:
        values, template = verb(self._windows), self._template
        columns = self._columns.restored(values, unit)
        for j, scale in enumerate(self._columns.times):
            if scale and unit == "value":
                self._keep_exact_times(j, values[:, j], columns[j])
        if template.ndim == 1:
            return pd.Series(columns[0], template.index, name=template.name, copy=False)
        table = snapshot(template)
        for position, column in zip(np.flatnonzero(self._is_result), columns, strict=True):
            table.isetitem(int(position), column)
        return table

    def by_statistic(self, verb: WindowVerb) -> pd.DataFrame:
        values, template, tables = verb(self._windows), self._template, []
        for scale, own in zip(self._columns.times, values.transpose(1, 2, 0), strict=True):
            columns = {
                name: scale.restore(each, unit) if scale else each
                for (name, unit), each in zip(STATISTICS.items(), own, strict=True)
            }
            tables.append(pd.DataFrame(columns, template.index))
        labels = self._windows.labels
        found = tables[0] if self._is_series else pd.concat(tables, axis=1, keys=labels)
        if template.ndim == 2:  # The keys of groups, and the column that the window runs along.
            for j, (name, column) in enumerate(template.loc[:, ~self._is_result].items()):
                parts = name if isinstance(name, tuple) else (name,)
                label = parts + ("",) * (found.columns.nlevels - len(parts))
                found.insert(j, name if self._is_series else label, column.array, True)
        return found

    def _keep_exact_times(self, j: int, floats: Any, restored: Any) -> None:
        """Put back the times that stayed, since a float rounds the nanoseconds of a long span."""
        source = self._frame.iloc[:, self._columns.numbers.positions[j]]
        if source.dtype == restored.dtype:
            has_stayed = floats == self._windows.at_own_rows(self._windows.x[:, j])
            restored[has_stayed] = source.array[self._windows.at_own_rows(self._order)[has_stayed]]

    @property
    def _is_result(self) -> Mask:
        columns = self._template.columns
        if self._is_series:
            return np.arange(len(columns)) == len(columns) - 1
        return columns.isin(self._windows.labels)


def _numbered(frame: pd.DataFrame, columns: Indices, is_axis: Mask) -> pd.DataFrame:
    """Keep the window's axis, and these columns with the numbers of their rows for values."""
    rows = np.broadcast_to(np.arange(len(frame), dtype=float)[:, None], (len(frame), len(columns)))
    return with_values(frame, columns, rows).iloc[:, np.union1d(columns, np.flatnonzero(is_axis))]
