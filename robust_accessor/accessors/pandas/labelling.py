"""Runs a verb on pandas' data, whole, by row or in groups, and labels the result."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from robust_accessor._checks import one_of
from robust_accessor.accessors.pandas.reading import (
    Columns,
    check_all_values,
    read_weights,
    split_weights,
)
from robust_accessor.estimators.common.screening import Missing, check_missing
from robust_accessor.inputs.columns import kind_of, name_of, numeric_columns, with_columns
from robust_accessor.inputs.grouping import Grouping
from robust_accessor.results.audit.results import AuditResults
from robust_accessor.verbs.contrast import contrast_table, pairs_of
from robust_accessor.verbs.slices import Call, SlicedTable

Labelled: TypeAlias = pd.DataFrame | pd.Series
Axis = Literal[0, 1, "index", "columns"]


class _Default(str):
    """A default method, which can be told from the same name given by the user."""


JOINT_LOCATION: Any = _Default("mpm")
JOINT_SCATTER: Any = _Default("projection")


def method_along(axis: Axis, method: str) -> str:
    """Replace a joint default for rows of replicates, which are often too few for Huber's."""
    return "biweight" if isinstance(method, _Default) and axis in (1, "columns") else method


def on_frame(
    frame: pd.DataFrame,
    call: Call,
    missing: Missing,
    axis: Axis = 0,
    numeric_only: bool = True,
    weights: Any = None,
) -> Any:
    one_of("axis", axis, (0, 1, "index", "columns"))
    if axis in (1, "columns"):
        return _on_each_row(frame, call, missing, numeric_only, weights)
    frame, weights = split_weights(frame, frame, call, weights)
    columns = Columns.of(frame, call, numeric_only)
    x, labels = columns.numbers.values, columns.numbers.labels
    values = call.run(SlicedTable(x, labels, missing, np.array([0, len(x)]), weights=weights))
    if call.per == "row":
        return _by_row(columns, call, values)
    if call.column_axes == 2:
        return pd.DataFrame(values[0], labels, labels)
    if not call.statistics:
        return columns.table(values, call.unit).iloc[0].rename(None)
    if not any(columns.times):
        return pd.DataFrame(values[0].T, list(call.statistics), labels)
    described = [table.iloc[0] for table in columns.descriptions(values, call.statistics, None)]
    return pd.concat(described, axis=1).set_axis(labels, axis=1)


def flags_of_audit(
    frame: pd.DataFrame, audit: Callable[[float], AuditResults], alpha: float, missing: Missing
) -> pd.Series:
    """Answer ``outliers(method="audit")``, for which the columns that are not numbers count too."""
    check_all_values(frame, missing)
    return audit(alpha).flags.rename("outlier")


def on_series(series: pd.Series, call: Call, missing: Missing, weights: Any = None) -> Any:
    found = on_frame(
        series.to_frame(name_of(series)), call, missing, numeric_only=False, weights=weights
    )
    if call.per == "slice" and not call.statistics:
        return float(found.iloc[0]) if found.dtype == float else found.iloc[0]
    return squeezed(found, series.name)


def on_groups(
    grouping: Grouping, call: Call, missing: Missing, numeric_only: bool = True, weights: Any = None
) -> Any:
    columns, table = _read_groups(grouping, call, missing, numeric_only, weights)
    keys, is_series, frame = grouping.keys, grouping.is_series, columns.frame
    values, labels = call.run(table), columns.numbers.labels
    if call.column_axes == 2:
        return _stacked(values, keys if grouping.as_index else pd.RangeIndex(len(keys)), labels)
    if call.per == "row":
        found = _by_row(columns, call, values)
        return squeezed(found, frame.columns[0]) if is_series else found
    if call.statistics:
        tables = columns.descriptions(values, call.statistics, keys)
        found = tables[0] if is_series else pd.concat(tables, axis=1, keys=labels)
    else:
        found = columns.table(values, call.unit, keys)
        found = squeezed(found, frame.columns[0]) if is_series else found
    return found if grouping.as_index else found.reset_index(allow_duplicates=True)


def on_pairs(
    grouping: Grouping,
    call: Call,
    missing: Missing,
    weights: Any,
    *,
    reference: Any,
    ratio: bool,
    alpha: float,
) -> pd.DataFrame:
    """Run ``contrast``, and stack the tables of a frame's columns."""
    keys = grouping.keys
    pairs = pairs_of(keys, grouping.sizes > 0, reference)
    columns, table = _read_groups(grouping, call, missing, True, weights)
    if any(columns.times):
        raise ValueError(
            "contrast takes numbers. Convert times first, as with .dt.total_seconds()."
        )
    tables = [
        contrast_table(own, keys, pairs, ratio, alpha) for own in call.run(table).swapaxes(0, 1)
    ]
    stacked = pd.concat(tables, ignore_index=True)
    if not grouping.is_series:
        stacked.insert(0, "column", columns.numbers.labels.to_flat_index().repeat(len(pairs)))
    return stacked


def _read_groups(
    grouping: Grouping, call: Call, missing: Missing, numeric_only: bool, weights: Any
) -> tuple[Columns, SlicedTable]:
    frame, weights = split_weights(grouping.values, grouping.unselected, call, weights)
    columns = Columns.of(frame, call, numeric_only and not grouping.is_series)
    names = [name_of(frame.iloc[:, 0])] if grouping.is_series else columns.numbers.labels
    slices = grouping.bounds, grouping.order, grouping.keys.__getitem__
    return columns, SlicedTable(columns.numbers.values, names, missing, *slices, weights=weights)


def _on_each_row(
    frame: pd.DataFrame, call: Call, missing: Missing, numeric_only: bool, weights: Any
) -> Any:
    """Lay the rows end to end in one column, of which each is then a slice."""
    call.require_column_wise("axis=1")
    positions, stacked = _end_to_end(frame, missing, numeric_only)
    count, width, labels = len(frame), len(positions), frame.columns[positions]
    if weights is not None:
        if isinstance(weights, dict):
            weights = pd.Series(weights)
        weights = np.tile(read_weights(pd.DataFrame(index=labels), call, weights), count)
    columns = Columns.of(stacked.to_frame(), call, numeric_only)
    slices = np.arange(count + 1) * width, None, frame.index.__getitem__, "rows"
    x = columns.numbers.values
    values = call.run(SlicedTable(x, columns.numbers.labels, missing, *slices, weights=weights))
    if call.statistics:
        return columns.descriptions(values, call.statistics, frame.index)[0]
    if call.per == "slice":
        return squeezed(columns.table(values, call.unit, frame.index), None)
    if call.column_axes == 0:
        return pd.DataFrame(values.reshape(count, width), frame.index, labels)
    (flat,) = columns.restored_on(slice(None), values, call.unit)
    return with_columns(frame, positions, [flat[j::width] for j in range(width)])


def _end_to_end(frame: pd.DataFrame, missing: Missing, numeric_only: bool) -> tuple[Any, pd.Series]:
    kinds = np.array([kind_of(column) for _, column in frame.items()])
    if numeric_only or "date" not in kinds:
        numbers = numeric_columns(frame)
        check_missing(numbers.values, numbers.labels, missing)
        return numbers.positions, pd.Series(numbers.values.ravel())
    positions = np.flatnonzero(kinds == "date")
    dtypes = frame.dtypes.iloc[positions]
    if "number" in kinds or len({(d.kind, str(getattr(d, "tz", None))) for d in dtypes}) > 1:
        raise ValueError(
            "axis=1 needs columns of one kind: all numbers, durations, or dates of one time zone."
        )
    by_column = pd.concat([frame.iloc[:, j] for j in positions], ignore_index=True)
    return positions, by_column.take(
        np.arange(len(by_column)).reshape(len(positions), -1).T.ravel()
    )


def _by_row(columns: Columns, call: Call, values: NDArray[Any]) -> Labelled:
    if call.column_axes == 0:
        return pd.Series(values, columns.frame.index, name=call.name)
    found = columns.restored_on(slice(None), values, call.unit)
    return with_columns(columns.frame, columns.numbers.positions, found)


def _stacked(matrices: NDArray[Any], keys: pd.Index, labels: pd.Index) -> pd.DataFrame:
    """Stack a matrix for each group as ``groupby.cov`` does."""
    outer, inner = keys.repeat(len(labels)), labels.take(np.tile(np.arange(len(labels)), len(keys)))
    levels = [part.get_level_values(j) for part in (outer, inner) for j in range(part.nlevels)]
    index = pd.MultiIndex.from_arrays(levels)
    return pd.DataFrame(matrices.reshape(-1, len(labels)), index, labels)


def squeezed(table: Labelled, name: Any) -> pd.Series:
    """Make a Series, or a frame of one column, into a Series of this name."""
    return (table.iloc[:, 0] if table.ndim == 2 else table).rename(name)
