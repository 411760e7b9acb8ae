"""The verb ``describe``."""

from typing import Any

import numpy as np

from robust_accessor._types import Matrix
from robust_accessor.estimators.univariate.estimate import QUANTILES
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION
from robust_accessor.verbs.by_column import by_column, count_in_slices
from robust_accessor.verbs.outliers import DEFAULT_ALPHA
from robust_accessor.verbs.slices import Call, SlicedTable
from robust_accessor.verbs.zscore import FOR_FLAGS, is_extreme

_STATISTICS = ("count", "location", "scale", *QUANTILES, "outliers")


def describe(method: str, options: dict[str, Any]) -> Call:
    """Give the count, a location and scale, the quartiles, and the number of outliers.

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
    >>> pd.DataFrame({"a": [1, 2, 3, 4, 500]}).robust.describe("median").round(1).T
       count  location  scale  min  25%  50%  75%    max  outliers
    a    5.0       3.0    1.5  1.0  2.0  3.0  4.0  500.0       1.0
    """
    choice = COLUMN_LOCATION.choose(method, options)

    def run(table: SlicedTable) -> Matrix:
        found = by_column(table, choice, *FOR_FLAGS, *QUANTILES)
        outliers = count_in_slices(table, is_extreme(table, choice, found, DEFAULT_ALPHA))
        found |= {"location": found["center"], "outliers": outliers}
        return np.stack([found[name] for name in _STATISTICS], axis=-1)

    return Call(choice, run, "slice", statistics=_STATISTICS)
