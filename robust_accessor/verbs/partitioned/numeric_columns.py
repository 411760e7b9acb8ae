"""The numeric columns of a frame in partitions, and the two kinds of answer about them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from robust_accessor._checks import one_of, picked
from robust_accessor._types import Indices, Matrix
from robust_accessor.estimators.common.screening import (
    Missing,
    infinite_values,
    missing_values,
    rows_where,
)
from robust_accessor.inputs.columns import as_floats, kind_of, numeric_columns
from robust_accessor.inputs.partitions import (
    PartitionedRows,
    Partitions,
    Sample,
    Screened,
    survey,
)
from robust_accessor.verbs.partitioned.limits import mixed_column
from robust_accessor.verbs.slices import Call, SlicedTable


@dataclass(frozen=True)
class Table:
    """The numeric columns, after one pass.

    Attributes
    ----------
    subsample : A sample of the usable rows, or every row if there is no ``sample``.
    rows : The usable rows.
    """

    subsample: SlicedTable
    labels: pd.Index
    positions: Indices
    rows: PartitionedRows
    sample: Sample | None


@dataclass(frozen=True)
class Summary:
    """What a call gives for the frame as a whole, as ``call.run`` would for its one slice."""

    call: Call
    table: Table
    values: NDArray[Any]


@dataclass(frozen=True)
class Scoring:
    """A call that has been fitted: ``score`` gives its values for any rows of the table."""

    call: Call
    table: Table
    score: Callable[[Matrix], NDArray[Any]]


def read_table(parts: Partitions, missing: Missing, seed: int = 0, *, jointly: bool) -> Table:
    """Pick the numeric columns as pandas would. ``jointly``, only complete rows are usable."""
    one_of("missing", missing, ("drop", "raise"))
    layout = parts.layout
    if layout.columns.has_duplicates:
        raise ValueError("dask cannot tell apart columns of the same name. Rename them.")
    kinds = {name: kind_of(column) for name, column in layout.items()}
    # Text is read too, since it may hold numbers, of which the user must hear.
    relevant = [name for name, kind in kinds.items() if kind in ("number", "text", "complex")]
    parts = parts.select(relevant or list(kinds))
    declared = [name for name in kinds if kinds[name] == "number" and layout[name].dtype != object]
    found = survey(parts, partial(_screen, declared, jointly), seed)
    numbers = numeric_columns(found.rows if isinstance(found, Sample) else found)
    labels, x, sample = numbers.labels, numbers.values, None
    if isinstance(found, Sample):
        sample = found
        if list(labels) != declared:  # A column of objects has turned out to hold numbers.
            sample = survey(parts, partial(_screen, list(labels), jointly), seed)
        assert isinstance(sample, Sample)
        _require_valid(sample, labels, missing)
        x = values_of(list(labels), sample.rows)
    convert = partial(_complete_values if jointly else values_of, list(labels))
    rows = PartitionedRows(parts.select(labels), convert, x, sample.usable if sample else len(x))
    positions = np.flatnonzero([name in labels for name in layout.columns])
    return Table(SlicedTable.whole(x, labels, missing), labels, positions, rows, sample)


def values_of(labels: list[Any], part: pd.DataFrame) -> Matrix:
    """Return a partition's values in the columns that are numeric in the frame."""
    part = part if list(part.columns) == labels else part[labels]
    if all(dtype == np.float64 for dtype in part.dtypes):
        return part.to_numpy(float)
    values = np.full((len(part), len(labels)), np.nan, order="F")
    for j, (label, column) in enumerate(part.items()):
        if kind_of(column) == "number":
            values[:, j] = as_floats(column)
        elif column.notna().any():
            raise mixed_column(label)
    return values


def _screen(labels: list[Any], jointly: bool, part: pd.DataFrame) -> Screened:
    """Count each column's missing values, its infinities in usable rows, and the empty rows."""
    x = values_of(labels, part)
    is_complete = np.all(np.isfinite(x), axis=1)
    others = x[~is_complete]
    is_nan = np.isnan(others)
    infinities = np.isinf(others[~is_nan.any(axis=1) & jointly]).sum(axis=0)
    empty = np.full(len(labels), is_nan.all(axis=1).sum())
    return Screened(is_complete | (not jointly), np.array([is_nan.sum(axis=0), infinities, empty]))


def _require_valid(sample: Sample, labels: pd.Index, missing: Missing) -> None:
    nans, infinities, _ = sample.counts
    if missing == "raise" and nans.any():
        raise missing_values(picked(labels, nans > 0))
    if infinities.any():
        raise infinite_values(picked(labels, infinities > 0))


def _complete_values(labels: list[Any], part: pd.DataFrame) -> Matrix:
    x = values_of(labels, part)
    return rows_where(x, np.all(np.isfinite(x), axis=1))
