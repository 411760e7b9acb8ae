"""Runs a column-wise method on every slice, with one warning of each kind for the call."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from robust_accessor._checks import listing, picked
from robust_accessor._errors import warn
from robust_accessor._types import Mask, Matrix
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.common.screening import check_missing
from robust_accessor.estimators.univariate.breakdown import broken_down, is_broken_down
from robust_accessor.estimators.univariate.fit import degenerate_scale, estimate_stretches
from robust_accessor.verbs.each_slice import count_slices
from robust_accessor.verbs.slices import SlicedTable


def by_column(table: SlicedTable, choice: Choice, *wanted: str) -> dict[str, Matrix]:
    """Return each wanted field, and the count of values, as slices by columns."""
    found = estimate_columns(table, choice, wanted)
    warn(*problems_in(table, found))
    return found


def estimate_columns(
    table: SlicedTable, choice: Choice, wanted: Sequence[str]
) -> dict[str, Matrix]:
    """Return what ``by_column`` does, and leave the warnings to the caller."""
    check_missing(table.x, table.labels, table.missing)
    starts, stops = table.bounds[:-1], table.bounds[1:]
    weights = None if table.weights is None else table.sorted(table.weights)
    found = [
        estimate_stretches(table.sorted(x), starts, stops, choice, wanted, weights)
        for x in table.x.T
    ]
    return {name: np.column_stack([each[name] for each in found]) for name in found[0].fields} | {
        "count": np.column_stack([each.count for each in found]).astype(float),
        "is_degenerate": np.column_stack([each.is_degenerate for each in found]),
    }


def problems_in(table: SlicedTable, found: dict[str, Matrix]) -> list[Warning]:
    marks = {degenerate_scale: found["is_degenerate"], broken_down: is_broken_down(found["chance"])}
    return [problem(where(table, which)) for problem, which in marks.items() if which.any()]


def where(table: SlicedTable, which: Mask) -> str:
    """Name the columns and slices that a mask of slices by columns marks."""
    columns = listing(picked(table.labels, which.any(axis=0)))
    if table.key_of is None:
        return columns
    slices = np.flatnonzero(which.any(axis=1)).tolist()
    places = count_slices(slices, table.count, table.key_of, table.noun)
    return places if table.noun == "rows" else f"{columns}, in {places}"


def count_in_slices(table: SlicedTable, marks: Mask) -> NDArray[np.intp]:
    """Count the marked values, as slices by columns."""
    if table.order is None and table.count == 1:
        return np.count_nonzero(marks, axis=0)[None]
    running = np.cumsum(table.sorted(marks), axis=0)
    return np.diff(np.pad(running, ((1, 0), (0, 0)))[table.bounds], axis=0)
