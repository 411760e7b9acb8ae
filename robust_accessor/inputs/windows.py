"""Which rows are in each of pandas' rolling or expanding windows, and how results are labelled."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._types import Indices, Vector
from robust_accessor.inputs.pandas_internals import apply_to_windows, window_group_sizes


@dataclass(frozen=True)
class Windowing:
    """Window ``k`` is the rows ``order[starts[k]:stops[k]]``, and has row ``k`` of ``template``.

    Attributes
    ----------
    positions : Where in ``order`` each window's own row is, unless every row has a window.
    bounds : The edges of the groups in ``order``, if there are groups.
    axis : The name of the column that the windows run along, if one does.
    template : What pandas returns, with zeros for the results.
    """

    order: Indices
    starts: Indices
    stops: Indices
    min_periods: int
    positions: Indices | None
    bounds: Indices | None
    axis: Any
    template: Any


def read_windows(window: Any, row_numbers: pd.Series | pd.DataFrame) -> Windowing:
    """Let pandas roll over data whose columns, but for ``on``, hold the numbers of their rows."""
    if window.method != "single":
        raise ValueError("robust windows work column by column; leave out method='table'.")
    # pandas does not call the function if there are no rows.
    seen: list[Any] = [np.empty(0, np.intp)] * 3 + [0]

    def record(rows: Vector, starts: Indices, stops: Indices, min_periods: int) -> Vector:
        seen[:] = rows.astype(np.intp), starts, stops, min_periods
        return np.zeros(len(starts))

    template = apply_to_windows(window, row_numbers, record)
    order, starts, stops, min_periods = seen
    positions = np.arange(0, len(order), window.step) if window.step else None
    sizes = window_group_sizes(window)
    bounds = None if sizes is None else np.cumsum([0, *sizes])
    axis = None if isinstance(window.on, pd.Index) else window.on
    return Windowing(order, starts, stops, min_periods, positions, bounds, axis, template)
