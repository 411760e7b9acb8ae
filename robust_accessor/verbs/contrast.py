"""The verb ``contrast``."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._errors import DegenerateDataWarning, warn
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.univariate.contrast import error_and_dof, holm, welch
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION
from robust_accessor.inputs.grouping import positions_in
from robust_accessor.results.inference import tidy_columns
from robust_accessor.verbs.by_column import by_column, where
from robust_accessor.verbs.skew import not_the_mean
from robust_accessor.verbs.slices import Call, SlicedTable


def contrast(method: str, options: dict[str, Any]) -> Call:
    """Compare the locations of groups, by differences or ratios with intervals and tests.

    Each group has its own scale, and the degrees of freedom are Welch's. On a skewed outcome, such
    as revenue, a robust location is not the mean that makes the total, and a warning says so.

    Parameters
    ----------
    method : str
        A column-wise method of ``location``. ``"trimmed"`` gives Yuen's test, and ``"mean"``
        Welch's. These and the default have formulas. The others use the bootstrap, with ``seed``.
    reference : group key, optional
        The group that the others are compared with. By default, each with every earlier one.
    ratio : bool
        Divide by the reference's location, instead of subtracting it. The test, of a ratio of 1,
        and the interval are made on the logarithm.
    alpha : float
        Each interval has the level ``1 - alpha``, on its own.
    weights : array, Series or column name, optional
        Sampling weights, as for ``location``.

    Returns
    -------
    DataFrame
        Its columns are ``group``, ``reference``, ``estimate``, ``std_error``, ``statistic``,
        ``p_value``, ``p_adjusted``, ``conf_low`` and ``conf_high``; on a frame also ``column``.
        ``p_adjusted`` is Holm's, over the comparisons of one column.

    References
    ----------
    Welch, B. L. (1947). The generalization of "Student's" problem when several different
    population variances are involved. Biometrika 34, 28-35.

    Yuen, K. K. (1974). The two-sample trimmed t for unequal population variances. Biometrika 61,
    165-170.

    Examples
    --------
    >>> minutes = pd.Series([5, 6, 7, 6, 5, 7, 6, 600, 8, 9, 10, 9, 8, 10, 9, 9])
    >>> table = minutes.groupby(["A"] * 8 + ["B"] * 8).robust.contrast()
    >>> table[["group", "reference", "estimate", "conf_low", "conf_high"]].round(1)
      group reference  estimate  conf_low  conf_high
    0     B         A       2.7       1.5        4.0
    """
    own = replace(COLUMN_LOCATION.look_up(method), shared={"seed": 0})
    choice = Choice(own, own.settle(options))

    def run(table: SlicedTable) -> Matrix:
        found = by_column(table, choice, "center")
        errors = np.empty((*found["center"].shape, 2))
        for k, rows in enumerate(table.members()):
            for j in range(table.x.shape[1]):
                errors[k, j] = error_and_dof(*table.sample(rows, j), choice)
        is_unknown = ~(errors[..., 0] > 0) & (found["count"] > 0) & ~found["is_degenerate"]
        if is_unknown.any():
            message = "the standard error is 0 or unknown in {}: the values are too few, or tied."
            warn(DegenerateDataWarning(message.format(where(table, is_unknown))))
        warn(*not_the_mean(table, found["center"], method))
        return np.dstack([found["center"], errors])

    return Call(choice, run, "slice", statistics=("location", "std_error", "dof"))


def pairs_of(keys: pd.Index, is_filled: Mask, reference: Any) -> Indices:
    """Return a row for each comparison: the position of a group, and that of its reference."""
    filled = np.flatnonzero(is_filled)
    if len(filled) < 2:
        raise ValueError(f"contrast needs at least two groups with rows; there are {len(filled)}.")
    if reference is None:
        return filled[np.column_stack(np.triu_indices(len(filled), 1)[::-1])]
    is_key = isinstance(reference, tuple) or (keys.nlevels == 1 and np.ndim(reference) == 0)
    reference = pd.Timestamp(reference) if isinstance(keys, pd.DatetimeIndex) else reference
    (position,) = positions_in(keys, [reference]) if is_key else [-1]
    if position not in filled:
        raise ValueError(
            f"reference={reference!r} is not among the groups {_checks.listing(keys[filled])}."
            + _checks.suggestion(reference, keys[filled])
        )
    return np.column_stack(np.broadcast_arrays(filled[filled != position], position))


def contrast_table(
    groups: Matrix, keys: pd.Index, pairs: Indices, ratio: bool, alpha: float
) -> pd.DataFrame:
    """Compare pairs of the ``groups``, whose rows are a location, its error and its dof."""
    _checks.flag("ratio", ratio)
    centres, errors, dof = groups[pairs].transpose(2, 0, 1)
    with np.errstate(all="ignore"):
        if ratio:
            columns = _ratios(centres, errors, dof, alpha)
        else:
            columns = tidy_columns(centres[:, 0] - centres[:, 1], *welch(errors, dof), alpha)
    group, reference = (keys.to_flat_index()[each] for each in pairs.T)
    table = pd.DataFrame({"group": group, "reference": reference, **columns})
    table.insert(table.columns.get_loc("conf_low"), "p_adjusted", holm(columns["p_value"]))
    return table


def _ratios(centres: Matrix, errors: Matrix, dof: Matrix, alpha: float) -> dict[str, Vector]:
    """Apply the delta method: the error of ``log(t)`` is that of t over t."""
    ratios = centres[:, 0] / centres[:, 1]
    is_undefined = np.sign(centres).prod(axis=1) <= 0
    if is_undefined.any():
        message = (
            f"{is_undefined.sum()} of {len(ratios)} ratios have no test or interval, since a "
            "location is 0 or the two differ in sign. Compare them by their difference."
        )
        warn(DegenerateDataWarning(message))
    logs = np.where(is_undefined, np.nan, np.log(ratios))
    columns = tidy_columns(logs, *welch(errors / np.abs(centres), dof), alpha)
    limits = {name: np.exp(columns[name]) for name in ("conf_low", "conf_high")}
    return columns | limits | {"estimate": ratios, "std_error": np.exp(logs) * columns["std_error"]}
