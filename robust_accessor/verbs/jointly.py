"""Runs a joint method on every slice, with one warning for the call."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_accessor._errors import UnfitDataError, warn
from robust_accessor._types import Mask, Matrix
from robust_accessor.estimators.clouds.fit import fit_joint
from robust_accessor.estimators.clouds.record import EllipsoidFit
from robust_accessor.estimators.common.screening import complete_rows, rows_where
from robust_accessor.estimators.methods import Choice, Family
from robust_accessor.estimators.scatter.table import SCATTER
from robust_accessor.inputs.columns import with_missing_cause
from robust_accessor.verbs.each_slice import fit_slices
from robust_accessor.verbs.slices import Call, SlicedTable


def fit_whole(table: SlicedTable, family: Family, choice: Choice) -> tuple[EllipsoidFit, Mask]:
    """Fit all complete rows jointly, and return the fit with the mask of those rows."""
    family.require_columns(choice.method, table.x.shape[1])
    is_complete = complete_rows(table.x, table.labels, table.missing)
    try:
        fit = fit_joint(rows_where(table.x, is_complete), choice)
    except UnfitDataError as error:
        gaps = np.isnan(table.x).sum(axis=0)
        raise with_missing_cause(error, gaps, table.labels, is_complete) from None
    warn(*fit.problems(table.labels))
    return fit, is_complete


def summarising(family: Family, choice: Choice, part: str, column_axes: Any) -> Call:
    """Return a call that gives this part of each slice's fit."""

    def run(table: SlicedTable) -> Matrix:
        family.require_columns(choice.method, table.x.shape[1])
        out = np.full((table.count, *[table.x.shape[1]] * column_axes), np.nan)
        _fit_each(table, family, choice, lambda k, fit, _: out.__setitem__(k, getattr(fit, part)))
        return out

    return Call(choice, run, "slice", column_axes)


def scoring_rows(
    choice: Choice, name: str, filler: float, score: Callable[[EllipsoidFit, Matrix], NDArray[Any]]
) -> Call:
    """Return a call that scores the complete rows by their own slice's scatter."""

    def run(table: SlicedTable) -> NDArray[Any]:
        out = np.full(len(table.x), filler)

        def use(_: int, fit: EllipsoidFit, rows: Any) -> None:
            out[rows] = score(fit, table.x[rows])

        _fit_each(table, SCATTER, choice, use)
        return out

    return Call(choice, run, "row", 0, name=name, dtype=type(filler))


def _fit_each(
    table: SlicedTable,
    family: Family,
    choice: Choice,
    use: Callable[[int, EllipsoidFit, Any], None],
) -> None:
    """Fit each slice, and pass ``use`` its number, its fit and its complete rows."""
    if table.key_of is None:
        return use(0, *fit_whole(table, family, choice))
    family.require_columns(choice.method, table.x.shape[1])
    is_complete = complete_rows(table.x, table.labels, table.missing)
    members = np.split(table.sorted(np.arange(len(table.x))), table.bounds[1:-1])

    def work(k: int) -> tuple[None, list[Warning]]:
        rows = members[k][is_complete[members[k]]]
        fit = fit_joint(table.x[rows], choice)
        use(k, fit, rows)
        return None, fit.problems(table.labels)

    # An empty group is no problem, and nor is a cell without data, such as land on a sea map.
    has_data = ~np.all(np.isnan(table.x), axis=1) | (table.noun == "groups")
    sizes = [int(has_data[rows].sum()) for rows in members[: table.count]]
    return warn(*fit_slices(work, sizes).warnings(table.key_of, table.noun))
