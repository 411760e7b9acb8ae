"""The verb ``scale``."""

from typing import Any

from robust_accessor.estimators.univariate.methods import SCALE
from robust_accessor.verbs.by_column import by_column
from robust_accessor.verbs.slices import Call


def scale(method: str, options: dict[str, Any]) -> Call:
    """Estimate a robust counterpart of ``std``, consistent for it at the normal.

    Parameters
    ----------
    method : {"mad", "huber", "biweight", "tau", "qn", "iqr", "std"}
    weights : array, Series or column name, optional
        Sampling weights, as for ``location``.

    Examples
    --------
    >>> pd.DataFrame({"a": [1, 2, 3, 4, 500]}).robust.scale().round(2).to_dict()
    {'a': 1.48}
    """
    choice = SCALE.choose(method, options)
    return Call(
        choice, lambda table: by_column(table, choice, "scale")["scale"], "slice", unit="spread"
    )
