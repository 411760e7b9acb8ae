"""Runs a verb on pandas' data, whole or in groups, and labels the result as pandas would."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from robust_accessor.estimators.common.screening import Missing
from robust_accessor.inputs.columns import Numbers, numeric_columns, with_values
from robust_accessor.inputs.grouping import Grouping
from robust_accessor.verbs.slices import Call, SlicedTable

Labelled: TypeAlias = pd.DataFrame | pd.Series


def on_frame(frame: pd.DataFrame, call: Call, missing: Missing) -> Any:
    numbers = numeric_columns(frame)
    labels = numbers.labels
    values = call.run(SlicedTable.whole(numbers.values, labels, missing))
    if call.per == "row":
        return _by_row(frame, numbers, call, values)
    if call.statistics:
        return pd.DataFrame(values[0].T, list(call.statistics), labels)
    if call.column_axes == 2:
        return pd.DataFrame(values[0], labels, labels)
    return pd.Series(values[0], labels)


def on_series(series: pd.Series, call: Call, missing: Missing) -> Any:
    found = on_frame(series.to_frame(), call, missing)
    if call.per == "slice" and not call.statistics:
        return float(found.iloc[0])
    return _squeezed(found, series.name)


def on_groups(grouping: Grouping, call: Call, missing: Missing) -> Any:
    frame, keys, numbers = grouping.values, grouping.keys, numeric_columns(grouping.values)
    labels, is_series = numbers.labels, grouping.is_series
    values = call.run(
        SlicedTable(
            numbers.values, labels, missing, grouping.bounds, grouping.order, keys.__getitem__
        )
    )
    if call.column_axes == 2:
        return _stacked(values, keys if grouping.as_index else pd.RangeIndex(len(keys)), labels)
    if call.statistics:
        tables = [pd.DataFrame(each, keys, list(call.statistics)) for each in values.swapaxes(0, 1)]
        found = tables[0] if is_series else pd.concat(tables, axis=1, keys=labels)
    else:
        is_by_row = call.per == "row"
        found = (
            _by_row(frame, numbers, call, values)
            if is_by_row
            else pd.DataFrame(values, keys, labels)
        )
        found = _squeezed(found, frame.columns[0]) if is_series else found
    is_indexed = grouping.as_index or call.per == "row"
    return found if is_indexed else found.reset_index(allow_duplicates=True)


def _by_row(frame: pd.DataFrame, numbers: Numbers, call: Call, values: NDArray[Any]) -> Labelled:
    if call.column_axes:
        return with_values(frame, numbers.positions, values)
    return pd.Series(values, frame.index, name=call.name)


def _stacked(matrices: NDArray[Any], keys: pd.Index, labels: pd.Index) -> pd.DataFrame:
    """Stack a matrix for each group as ``groupby.cov`` does."""
    outer, inner = keys.repeat(len(labels)), labels.take(np.tile(np.arange(len(labels)), len(keys)))
    levels = [part.get_level_values(j) for part in (outer, inner) for j in range(part.nlevels)]
    return pd.DataFrame(
        matrices.reshape(-1, len(labels)), pd.MultiIndex.from_arrays(levels), labels
    )


def _squeezed(table: Labelled, name: Any) -> pd.Series:
    return (table.iloc[:, 0] if table.ndim == 2 else table).rename(name)
