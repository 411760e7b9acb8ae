"""The verb ``outliers``."""

from typing import Any

import numpy as np

from robust_accessor import _checks
from robust_accessor._errors import warn
from robust_accessor._types import Mask, Matrix
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.multivariate.dispatch import AnyFit, detectors_of
from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION
from robust_accessor.verbs.audit_slices import audit_flags
from robust_accessor.verbs.by_column import by_column
from robust_accessor.verbs.jointly import scoring_rows
from robust_accessor.verbs.skew import skew_problems
from robust_accessor.verbs.slices import Call, SlicedTable
from robust_accessor.verbs.zscore import FOR_FLAGS, is_extreme

DEFAULT_ALPHA = 0.025


def outliers(
    alpha: float, method: str | None, options: dict[str, Any], *, is_joint: bool = False
) -> Call:
    """Flag outlying rows.

    Parameters
    ----------
    alpha : float
        The share of clean normal rows that is flagged.
    method : str
        A method of ``scatter``; or a column-wise method of ``location``, to flag the rows that
        have an extreme ``zscore`` in any column. By default ``"huber"`` for one variable, and
        ``"projection"`` for several. ``"audit"`` gives the flags of ``audit``, which suits
        skewed and incomplete tables.

    Returns
    -------
    Series or DataFrame

    References
    ----------
    Rousseeuw, P. J. and van Zomeren, B. C. (1990). Unmasking multivariate outliers and leverage
    points. Journal of the American Statistical Association, 85, 633-639.

    Examples
    --------
    >>> df = pd.DataFrame({"a": np.linspace(0, 9, 40)})
    >>> df["b"] = df.a + np.random.default_rng(0).uniform(-1, 1, 40)
    >>> df.loc[5, "b"] = 7  # Ordinary in its column, but not beside its "a".
    >>> df.index[df.robust.outliers()].tolist()
    [5]
    """
    method = method or ("projection" if is_joint else "huber")
    check_alpha(alpha)
    _checks.one_of("the method of outliers", method, [*SCATTER, *COLUMN_LOCATION, "audit"])
    if method == "audit":
        return audit_flags(alpha, options)
    choice = (SCATTER if method in SCATTER else COLUMN_LOCATION).choose(method, options)

    def jointly(tables: dict[int, Matrix], fits: dict[int, AnyFit]) -> dict[int, Mask]:
        detectors = detectors_of(tables, fits, choice.method)
        return {k: each.flags(tables[k], alpha, fitted=True) for k, each in detectors.items()}

    def by_columns(table: SlicedTable) -> Mask:
        return in_any_column(table, choice, by_column(table, choice, *FOR_FLAGS), alpha)

    by_scatter = scoring_rows(choice, "outlier", False, jointly, is_start=True).run
    flags_of = by_scatter if method in SCATTER else by_columns

    def run(table: SlicedTable) -> Mask:
        flags = flags_of(table)
        warn(*skew_problems(table, flags, alpha, choice.method))
        return flags

    return Call(choice, run, "row", 0, name="outlier", dtype=bool)


def check_alpha(alpha: Any) -> None:
    if isinstance(alpha, str):
        raise ValueError(f"alpha, the first argument, is a share of rows. Write method={alpha!r}.")
    _checks.in_range("alpha", alpha, 0, 1)


def in_any_column(
    table: SlicedTable, choice: Choice, found: dict[str, Matrix], alpha: float
) -> Mask:
    """Flag the rows that have an extreme value, so that ``alpha`` of clean rows are flagged."""
    per_column = -np.expm1(np.log1p(-alpha) / table.x.shape[1])  # Sidak's correction.
    return np.any(is_extreme(table, choice, found, per_column), axis=1)
