"""Takes from a frame the numbers and the weights that a verb runs on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import flag, listing
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.screening import Missing, check_missing
from robust_accessor.inputs.columns import Numbers, as_floats, kind_of
from robust_accessor.inputs.convertible import columns_for
from robust_accessor.inputs.formula.model import per_row
from robust_accessor.inputs.times import TimeScale, refuse_known_sizes, times_as_numbers
from robust_accessor.verbs.slices import UNITS_OF_STATISTICS, Call
from robust_accessor.verbs.weights import checked_weights
from robust_accessor.verbs.windows import WindowCall


@dataclass(frozen=True)
class Columns:
    """A frame's numbers, with the scale of each that stands for dates or durations."""

    frame: pd.DataFrame
    numbers: Numbers
    times: list[TimeScale | None]

    @classmethod
    def of(cls, frame: pd.DataFrame, call: Call | WindowCall, numeric_only: bool) -> "Columns":
        flag("numeric_only", numeric_only)
        floats, times = (frame, {}) if numeric_only else times_as_numbers(frame)
        if times:
            refuse_known_sizes(call.options)
        numbers = columns_for(floats, call.choice.method)
        return cls(frame, numbers, [times.get(position) for position in numbers.positions.tolist()])

    def restored(self, values: Matrix, unit: str) -> list[Any]:
        """Give each column of a result its own type back."""
        pairs = zip(self.times, values.T, strict=True)
        return [column if scale is None else scale.restore(column, unit) for scale, column in pairs]

    def restored_on(self, rows: Indices | slice, values: Matrix, unit: str) -> list[Any]:
        """Do the same for a result that has a value for each of these rows."""
        found = self.restored(values, unit)
        for j, scale in enumerate(self.times):
            if scale and unit == "value":
                source = self.frame.iloc[rows, self.numbers.positions[j]]
                # A float rounds the nanoseconds of a long span, so unchanged times are copied.
                if source.dtype == found[j].dtype:
                    is_unchanged = values[:, j] == self.numbers.values[rows, j]
                    found[j][is_unchanged] = source.array[is_unchanged]
        return found

    def descriptions(self, values: Matrix, names: Sequence[str], index: Any) -> list[pd.DataFrame]:
        """Make slices by columns by statistics into a table for each column."""
        units, tables = [UNITS_OF_STATISTICS.get(name, "value") for name in names], []
        for scale, own in zip(self.times, values.swapaxes(0, 1), strict=True):
            typed = scale and dict(zip(names, map(scale.restore, own.T, units), strict=True))
            tables.append(pd.DataFrame(typed or own, index, list(names)))
        return tables

    def table(self, values: Matrix, unit: str, index: Any = None) -> pd.DataFrame:
        if not any(self.times):
            return pd.DataFrame(values, index, self.numbers.labels)
        table = pd.DataFrame(dict(enumerate(self.restored(values, unit))), index)
        return table.set_axis(self.numbers.labels, axis=1)


def read_weights(source: pd.DataFrame, call: Call, weights: Any) -> Vector:
    """Return a weight for each row, from an array, a Series or a column's name."""
    call.require_column_wise("weights=")
    column = per_row(source, weights, "weights")
    if kind_of(column) != "number" and not pd.api.types.is_bool_dtype(column):
        raise ValueError(f"weights must be numbers; got dtype {column.dtype}.")
    name = "" if column.name is None else f"in {column.name!r} "
    return checked_weights(as_floats(column), lambda k: f"{name}at {listing(source.index[[k]])}")


def split_weights(
    frame: pd.DataFrame, source: pd.DataFrame, call: Call, weights: Any
) -> tuple[pd.DataFrame, Vector | None]:
    """Return the columns to estimate, and the weights. A column of weights is not estimated."""
    if weights is None:
        return frame, None
    is_named = isinstance(weights, tuple) or not pd.api.types.is_list_like(weights)
    if is_named and source.shape[1] == 1 and weights not in (*source, *source.index.names):
        raise ValueError(
            f"weights={weights!r} names a column, and this Series has no other columns. Pass the "
            f"column itself, as in weights=df[{weights!r}]."
        )
    is_among = is_named and weights in frame.columns and frame.shape[1] > 1
    return frame.drop(columns=[weights]) if is_among else frame, read_weights(source, call, weights)


def check_all_values(frame: pd.DataFrame, missing: Missing) -> None:
    """Apply ``missing="raise"`` to columns of every kind."""
    check_missing(np.where(frame.isna().any(), np.nan, 0.0)[None], frame.columns, missing)
