"""The verbs ``scatter`` and ``corr``."""

from typing import Any

from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.verbs.jointly import summarising
from robust_accessor.verbs.slices import Call


def scatter(method: str, options: dict[str, Any]) -> Call:
    """Estimate a robust counterpart of ``cov``, consistent for it at the normal.

    Parameters
    ----------
    method : str
        ``"projection"``, ``"tyler"``, ``"hr_weighted"``, ``"stahel_donoho"``, ``"cauchy"``,
        ``"mve"``, ``"mcd"`` or ``"classical"``, which need complete rows, and more rows than
        columns. ``"pairwise"`` and ``"cellmcd"`` take missing values and single bad cells.
        ``"pairwise"``, ``"mrcd"`` and ``"ogk"`` take more columns than rows.
    **options
        Those of the method. ``reweight=True`` refits to the rows inside the 97.5% tolerance
        ellipsoid, or the 90% one for ``"ogk"``. ``"pairwise"``, ``"cellmcd"`` and ``"mrcd"``
        have no such option.

    Returns
    -------
    DataFrame

    References
    ----------
    Maronna, R. A., Stahel, W. A. and Yohai, V. J. (1992). Bias-robust estimators of multivariate
    scatter based on projections. Journal of Multivariate Analysis, 42, 141-161.

    Examples
    --------
    >>> df = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 2)), columns=["a", "b"])
    >>> df.iloc[:20] = 1000
    >>> df.robust.scatter().round().abs()
         a    b
    a  1.0  0.0
    b  0.0  1.0
    """
    return summarising(SCATTER, SCATTER.choose(method, options), "scatter", 2)


def corr(method: str, options: dict[str, Any]) -> Call:
    """Estimate a robust counterpart of ``corr``, with the methods and options of ``scatter``.

    ``"pairwise"`` stands in for ``DataFrame.corr``. It takes the same columns, and each pair from
    the rows that have both, so the result need not be positive semidefinite.

    Parameters
    ----------
    method : str
        A method of ``scatter``.

    Returns
    -------
    DataFrame

    References
    ----------
    Maronna, R. A., Stahel, W. A. and Yohai, V. J. (1992). Bias-robust estimators of multivariate
    scatter based on projections. Journal of Multivariate Analysis, 42, 141-161.

    Examples
    --------
    >>> df = pd.DataFrame({"a": np.linspace(0, 1, 20), "b": np.linspace(5, 3, 20)})
    >>> df.loc[3, "a"], df.loc[9, "b"] = np.nan, 999
    >>> df.robust.corr("pairwise").round(1)
         a    b
    a  1.0 -1.0
    b -1.0  1.0
    """
    return summarising(SCATTER, SCATTER.choose(method, options), "corr", 2)
