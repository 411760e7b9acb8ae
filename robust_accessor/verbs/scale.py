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
        The MAD has a breakdown point of 50% and a normal efficiency of 37%. ``"qn"`` has the same
        breakdown point, and an efficiency of 82%.
    weights : array, Series or name, optional
        Sampling weights, for a column-wise method. Only their ratios count, whole numbers give
        the estimate of repeated rows (with ``ddof=0``), and 0 drops a value. On xarray they are a
        DataArray, or the name of a variable.

    Returns
    -------
    float, Series or DataFrame

    References
    ----------
    Rousseeuw, P. J. and Croux, C. (1993). Alternatives to the median absolute deviation. Journal of
    the American Statistical Association, 88, 1273-1283.

    Huber, P. J. (1964). Robust estimation of a location parameter. Annals of Mathematical
    Statistics, 35, 73-101.

    Examples
    --------
    >>> pd.DataFrame({"a": [1, 2, 3, 4, 500]}).robust.scale().round(2).to_dict()
    {'a': 1.48}
    """
    choice = SCALE.choose(method, options)
    return Call(
        choice, lambda table: by_column(table, choice, "scale")["scale"], "slice", unit="spread"
    )
