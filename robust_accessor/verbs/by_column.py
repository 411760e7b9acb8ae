"""Runs a column-wise method on every slice, with one warning for the call."""

import numpy as np

from robust_accessor._checks import listing, picked
from robust_accessor._errors import warn
from robust_accessor._types import Matrix
from robust_accessor.estimators.columns.fit import degenerate_scale, estimate_stretches
from robust_accessor.estimators.common.screening import check_missing
from robust_accessor.estimators.methods import Choice
from robust_accessor.verbs.each_slice import count_slices
from robust_accessor.verbs.slices import SlicedTable


def by_column(table: SlicedTable, choice: Choice, *wanted: str) -> dict[str, Matrix]:
    """Return each wanted field, and the count of values, as slices by columns."""
    check_missing(table.x, table.labels, table.missing)
    starts, stops = table.bounds[:-1], table.bounds[1:]
    found = [estimate_stretches(table.sorted(x), starts, stops, choice, wanted) for x in table.x.T]
    is_degenerate = np.column_stack([each.is_degenerate for each in found])
    if is_degenerate.any():
        where = listing(picked(table.labels, is_degenerate.any(axis=0)))
        if table.key_of:
            slices = np.flatnonzero(is_degenerate.any(axis=1)).tolist()
            where += f", in {count_slices(slices, table.count, table.key_of, table.noun)}"
        warn(degenerate_scale(where))
    fields = {name: np.column_stack([each[name] for each in found]) for name in wanted}
    return fields | {"count": np.column_stack([each.count for each in found]).astype(float)}
