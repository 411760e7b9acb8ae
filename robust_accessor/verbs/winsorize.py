"""The verb ``winsorize``."""

from typing import Any

import numpy as np

from robust_accessor._types import Matrix
from robust_accessor.estimators.univariate.table import COLUMN_LOCATION
from robust_accessor.verbs.by_column import by_column
from robust_accessor.verbs.slices import Call, SlicedTable


def winsorize(method: str, options: dict[str, Any]) -> Call:
    """Clip values where a column-wise method of ``location`` does.

    That is ``k`` scales from Huber's location, or the ``proportion`` at each end for
    ``"winsorized"``. A method without bounds of its own clips at 1.5 MADs.

    Examples
    --------
    >>> pd.Series([1, 2, 3, 4, 500]).robust.winsorize("winsorized", proportion=0.2).tolist()
    [2.0, 2.0, 3.0, 4.0, 4.0]
    """
    choice = COLUMN_LOCATION.choose(method, options)

    def run(table: SlicedTable) -> Matrix:
        found = by_column(table, choice, "lower", "upper")
        # A row in no group has NaN bounds, and becomes NaN as under ``transform``.
        return np.clip(table.x, table.on_rows(found["lower"]), table.on_rows(found["upper"]))

    return Call(choice, run, "row")
