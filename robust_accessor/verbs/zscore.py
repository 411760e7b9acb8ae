"""The verb ``zscore``."""

from typing import Any

import numpy as np

from robust_accessor._types import Mask, Matrix
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.univariate.cutoffs import flag_limits
from robust_accessor.estimators.univariate.estimate import zscores
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION
from robust_accessor.verbs.by_column import by_column
from robust_accessor.verbs.slices import Call, SlicedTable

# The fields of ``by_column`` that a z-score needs, and those that a flag does.
FOR_SCORES = ("center", "scale", "tie")
FOR_FLAGS = (*FOR_SCORES, "step")


def zscore(method: str, options: dict[str, Any]) -> Call:
    """Compute robust z-scores, ``(x - location) / scale``.

    Parameters
    ----------
    method : str
        A column-wise method of ``location``. The scale is the method's own, or else the MAD.

    Returns
    -------
    Series or DataFrame

    References
    ----------
    Huber, P. J. (1964). Robust estimation of a location parameter. Annals of Mathematical
    Statistics, 35, 73-101.

    Examples
    --------
    >>> pd.Series([1, 2, 3, 4, 500]).robust.zscore("median").round(1).tolist()
    [-1.3, -0.7, 0.0, 0.7, 335.2]
    """
    choice = COLUMN_LOCATION.choose(method, options)
    return Call(
        choice, lambda t: scores_of(t, by_column(t, choice, *FOR_SCORES)), "row", unit="none"
    )


def scores_of(table: SlicedTable, found: dict[str, Matrix]) -> Matrix:
    tie = table.on_rows(found["tie"]) if (found["tie"] > 0).any() else 0.0
    return zscores(table.x, table.on_rows(found["center"]), table.on_rows(found["scale"]), tie)


def is_extreme(table: SlicedTable, choice: Choice, found: dict[str, Matrix], alpha: float) -> Mask:
    """Mark the values whose z-score only ``alpha`` of clean normal ones exceed in such a slice."""
    limits = flag_limits(choice, found["count"], found["scale"], found["step"], alpha)
    return np.abs(scores_of(table, found)) > table.on_rows(limits)
