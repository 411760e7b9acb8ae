"""The verb ``zscore``."""

from typing import Any

from robust_accessor._types import Matrix
from robust_accessor.estimators.columns.fit import zscores
from robust_accessor.estimators.univariate.table import COLUMN_LOCATION
from robust_accessor.verbs.by_column import by_column
from robust_accessor.verbs.slices import Call, SlicedTable


def zscore(method: str, options: dict[str, Any]) -> Call:
    """Subtract a column-wise ``location``, and divide by that method's scale or else the MAD."""
    choice = COLUMN_LOCATION.choose(method, options)
    return Call(choice, lambda t: scores_of(t, by_column(t, choice, "center", "scale")), "row")


def scores_of(table: SlicedTable, found: dict[str, Matrix]) -> Matrix:
    return zscores(table.x, table.on_rows(found["center"]), table.on_rows(found["scale"]))
