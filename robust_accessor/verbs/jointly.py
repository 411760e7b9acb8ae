"""Runs a joint method on every slice, with one warning for the call."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_accessor._errors import UnfitDataError, warn
from robust_accessor._types import Mask, Matrix
from robust_accessor.estimators.common.method_table import Choice, Family
from robust_accessor.estimators.common.screening import rows_where
from robust_accessor.estimators.multivariate import dispatch as joint
from robust_accessor.estimators.multivariate.dispatch import AnyFit
from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.inputs.columns import with_missing_cause
from robust_accessor.verbs.each_slice import fit_slices
from robust_accessor.verbs.slices import Call, SlicedTable


def fit_whole(table: SlicedTable, family: Family, choice: Choice) -> tuple[AnyFit, Mask]:
    """Fit all usable rows jointly, and return the fit with the mask of those rows."""
    joint.require_columns(table.x, family, choice.method)
    is_used = joint.usable_rows(table.x, table.labels, table.missing, choice.method)
    try:
        fit = joint.fit_rows(rows_where(table.x, is_used), choice)
    except UnfitDataError as error:
        gaps = np.isnan(table.x[~is_used]).sum(axis=0)
        cause = with_missing_cause(error, gaps, table.labels, is_used)
        raise UnfitDataError(f"{cause}{joint.cure(table.x)}") from None
    dropped = joint.dropped_rows(table.x, is_used, table.labels)
    warn(*joint.merged([*dropped, *fit.problems(table.labels)]))
    return fit, is_used


def summarising(family: Family, choice: Choice, part: str, column_axes: Any) -> Call:
    """Return a call that gives this part of each slice's fit."""

    def run(table: SlicedTable) -> Matrix:
        joint.require_columns(table.x, family, choice.method)
        out = np.full((table.count, *[table.x.shape[1]] * column_axes), np.nan)
        fit_each(table, family, choice, lambda k, fit, _: out.__setitem__(k, getattr(fit, part)))
        return out

    return Call(choice, run, "slice", column_axes)


def scoring_rows(
    choice: Choice, name: str, filler: float, score: Callable[[AnyFit, Matrix], NDArray[Any]]
) -> Call:
    """Return a call that scores the usable rows by their own slice's scatter."""

    def run(table: SlicedTable) -> NDArray[Any]:
        out = np.full(len(table.x), filler)

        def use(_: int, fit: AnyFit, rows: Any) -> None:
            out[rows] = score(fit, table.x[rows])

        fit_each(table, SCATTER, choice, use)
        return out

    return Call(choice, run, "row", 0, name=name, dtype=type(filler))


def fit_each(
    table: SlicedTable,
    family: Family,
    choice: Choice,
    use: Callable[[int, AnyFit, Any], None],
) -> None:
    """Fit each slice, and pass ``use`` its number, its fit and its usable rows."""
    if table.key_of is None:
        return use(0, *fit_whole(table, family, choice))
    joint.require_columns(table.x, family, choice.method)
    is_used = joint.usable_rows(table.x, table.labels, table.missing, choice.method)
    members = table.members()

    def work(k: int) -> tuple[None, list[Warning]]:
        rows = members[k][is_used[members[k]]]
        try:
            fit = joint.fit_rows(table.x[rows], choice)
        except UnfitDataError as error:
            raise UnfitDataError(f"{error}{joint.cure(table.x[members[k]])}") from None
        use(k, fit, rows)
        return None, fit.problems(table.labels)

    # An empty group is no problem, and nor is a cell without data, such as land on a sea map.
    has_data = ~np.all(np.isnan(table.x), axis=1) | (table.noun == "groups")
    sizes = [int(has_data[rows].sum()) for rows in members]
    problems = fit_slices(work, sizes).warnings(table.key_of, table.noun)
    if not is_used.all():
        problems[:0] = joint.dropped_rows(
            table.sorted(table.x), table.sorted(is_used), table.labels
        )
    return warn(*joint.merged(problems))
