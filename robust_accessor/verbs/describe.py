"""The verb ``describe``."""

from typing import Any

import numpy as np

from robust_accessor._types import Matrix
from robust_accessor.estimators.columns.fit import QUANTILES
from robust_accessor.estimators.univariate.table import COLUMN_LOCATION
from robust_accessor.verbs.by_column import by_column
from robust_accessor.verbs.outliers import DEFAULT_ALPHA, is_extreme
from robust_accessor.verbs.slices import Call, SlicedTable

_STATISTICS = ("count", "location", "scale", *QUANTILES, "outliers")


def describe(method: str, options: dict[str, Any]) -> Call:
    """Give the count, a column-wise ``location``, a scale, the quartiles and the outliers' number.

    The scale is the location method's own, or else the MAD.

    Examples
    --------
    >>> pd.DataFrame({"a": [1, 2, 3, 4, 500]}).robust.describe("median").round(1).T
       count  location  scale  min  25%  50%  75%    max  outliers
    a    5.0       3.0    1.5  1.0  2.0  3.0  4.0  500.0       1.0
    """
    choice = COLUMN_LOCATION.choose(method, options)

    def run(table: SlicedTable) -> Matrix:
        found = by_column(table, choice, "center", "scale", *QUANTILES)
        is_outlier = table.sorted(is_extreme(table, found, DEFAULT_ALPHA))
        running = np.vstack([np.zeros(table.x.shape[1]), np.cumsum(is_outlier, axis=0)])
        found |= {"location": found["center"], "outliers": np.diff(running[table.bounds], axis=0)}
        return np.stack([found[name] for name in _STATISTICS], axis=-1)

    return Call(choice, run, "slice", statistics=_STATISTICS)
