"""Runs a verb on a whole dask frame, and labels the result as pandas' accessor does."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from robust_accessor._checks import flag, one_of
from robust_accessor._types import Indices, Matrix
from robust_accessor.accessors.dask.partitions import DaskPartitions
from robust_accessor.accessors.pandas import labelling as in_memory
from robust_accessor.accessors.pandas.labelling import Axis
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.inputs.columns import kind_of, name_of, with_columns
from robust_accessor.verbs.partitioned.limits import needs_memory
from robust_accessor.verbs.partitioned.numeric_columns import Scoring, Summary, values_of
from robust_accessor.verbs.slices import Call

Verb = Callable[[Call, DaskPartitions, Missing], Summary | Scoring]


def on_frame(
    frame: Any,
    verb: Verb,
    call: Call,
    missing: Missing,
    axis: Axis = 0,
    numeric_only: bool = True,
    weights: Any = None,
) -> Any:
    one_of("axis", axis, (0, 1, "index", "columns"))
    flag("numeric_only", numeric_only)
    parts = DaskPartitions(frame)
    if axis in (1, "columns"):  # Each row stands alone, and so does each partition.
        arguments = {"numeric_only": numeric_only, "weights": weights}
        return parts.map(
            partial(in_memory.on_frame, call=call, missing=missing, axis=1, **arguments)
        )
    if weights is not None:
        raise needs_memory("weights=")
    if not numeric_only and any(kind_of(column) == "date" for _, column in parts.layout.items()):
        raise needs_memory("a column of dates or durations")
    answer = verb(call, parts, missing)
    return _summarised(answer) if isinstance(answer, Summary) else _scored(parts, answer)


def on_series(series: Any, verb: Verb, call: Call, missing: Missing, weights: Any = None) -> Any:
    name = series.name
    frame = series.to_frame(name_of(series))
    found = on_frame(frame, verb, call, missing, numeric_only=False, weights=weights)
    if call.per == "slice" and not call.statistics:
        return float(found.iloc[0])
    if call.per == "slice":
        return found.iloc[:, 0].rename(name)
    return named(found, name)


def named(column: Any, name: Any) -> Any:
    """Make a lazy Series, or frame of one column, into a Series of any name."""
    return DaskPartitions(column).map(partial(in_memory.squeezed, name=name))


def _summarised(summary: Summary) -> pd.Series | pd.DataFrame:
    call, labels = summary.call, summary.table.labels
    if call.statistics:
        return pd.DataFrame(summary.values.T, list(call.statistics), labels)
    if call.column_axes == 2:
        return pd.DataFrame(summary.values, labels, labels)
    return pd.Series(summary.values, labels)


def _scored(parts: DaskPartitions, scoring: Scoring) -> Any:
    labels = list(scoring.table.labels)
    if scoring.call.column_axes:
        return parts.map(partial(_replaced, scoring.score, labels, scoring.table.positions))
    return parts.select(labels).map(partial(_by_row, scoring.score, labels, scoring.call.name))


def _replaced(
    score: Callable[[Matrix], Matrix], labels: list[Any], positions: Indices, part: pd.DataFrame
) -> pd.DataFrame:
    return with_columns(part, positions, score(values_of(labels, part)).T)


def _by_row(
    score: Callable[[Matrix], Any], labels: list[Any], name: str | None, part: pd.DataFrame
) -> pd.Series:
    return pd.Series(score(values_of(labels, part)), part.index, name=name)
