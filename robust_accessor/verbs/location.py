"""The verb ``location``."""

from typing import Any

from robust_accessor.estimators.families import LOCATION
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION
from robust_accessor.verbs.by_column import by_column
from robust_accessor.verbs.jointly import summarising
from robust_accessor.verbs.slices import Call


def location(method: str | None, options: dict[str, Any], *, is_joint: bool = False) -> Call:
    """Estimate a robust counterpart of ``mean``.

    Parameters
    ----------
    method : str
        By default ``"huber"`` (Proposal 2) for one variable, and ``"mpm"`` (the modified
        projection median) for several. Joint methods take the columns together and drop
        incomplete rows: ``"mpm"``, ``"mp"``, ``"hr"``, ``"hr_weighted"``, ``"stahel_donoho"``,
        ``"spatial_median"``, ``"cauchy"``, ``"mve"`` and ``"mcd"``. The column-wise ones are
        ``"huber"``, ``"biweight"``, ``"huber_kolmogorov"``, ``"hodges_lehmann"``,
        ``"winsorized"``, ``"trimmed"``, ``"skipped"``, ``"median"`` and ``"mean"``.
    weights : array, Series or name, optional
        Sampling weights, for a column-wise method. Only their ratios count, whole numbers give
        the estimate of repeated rows (with ``ddof=0``), and 0 drops a value. On xarray they are a
        DataArray, or the name of a variable.

    Returns
    -------
    float, Series or DataFrame

    References
    ----------
    Huber, P. J. (1964). Robust estimation of a location parameter. Annals of Mathematical
    Statistics, 35, 73-101.

    Adrover, J. G. and Yohai, V. J. (2010). A new projection estimate for multivariate location with
    minimax bias. Journal of Multivariate Analysis, 101, 1400-1411.

    Examples
    --------
    >>> round(pd.Series([10.1, 10.4, 9.8, 10.2, 17.0]).robust.location(), 2)
    10.42
    """
    choice = LOCATION.choose(method or ("mpm" if is_joint else "huber"), options)
    if choice.method.name in COLUMN_LOCATION:
        return Call(choice, lambda table: by_column(table, choice, "center")["center"], "slice")
    return summarising(LOCATION, choice, "center", 1)
