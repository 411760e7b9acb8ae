"""Runs a joint method on every slice, with one warning for the call."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_accessor._errors import UnfitDataError, warn
from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.estimators.common.method_table import Choice, Family
from robust_accessor.estimators.common.screening import rows_where
from robust_accessor.estimators.multivariate import dispatch as joint
from robust_accessor.estimators.multivariate.affine.pilot import deterministic_pilots
from robust_accessor.estimators.multivariate.dispatch import AnyFit
from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.inputs.columns import with_missing_cause
from robust_accessor.verbs.each_slice import attempted, fit_batches
from robust_accessor.verbs.slices import Call, SlicedTable
from robust_accessor.verbs.stacked_slices import batches

# Each of a batch's slices, by its number: the fit, and the table's rows that it used.
Fitted = Mapping[int, tuple[AnyFit, Indices | Mask]]
# A search by projections spends as long on a value as a regression does on this many.
_COST_PER_VALUE = 3


def fit_whole(table: SlicedTable, family: Family, choice: Choice) -> tuple[AnyFit, Mask]:
    """Fit all usable rows jointly, and return the fit with the mask of those rows."""
    joint.require_columns(table.x, family, choice.method)
    is_used = joint.usable_rows(table.x, table.labels, table.missing, choice.method)
    try:
        fit = joint.fit_rows(rows_where(table.x, is_used), choice)
    except UnfitDataError as error:
        missing = np.isnan(table.x[~is_used]).sum(axis=0)
        cause = with_missing_cause(error, missing, table.labels, is_used)
        raise UnfitDataError(f"{cause}{joint.cure(table.x)}") from None
    dropped = joint.dropped_rows(table.x, is_used, table.labels)
    warn(*joint.merged([*dropped, *fit.problems(table.labels)]))
    return fit, is_used


def summarising(family: Family, choice: Choice, part: str, column_axes: Any) -> Call:
    """Return a call that gives this part of each slice's fit."""

    def run(table: SlicedTable) -> Matrix:
        joint.require_columns(table.x, family, choice.method)
        out = np.full((table.count, *[table.x.shape[1]] * column_axes), np.nan)

        def use(fitted: Fitted) -> None:
            for k, (fit, _) in fitted.items():
                out[k] = getattr(fit, part)

        fit_each(table, family, choice, use)
        return out

    return Call(choice, run, "slice", column_axes)


def scoring_rows(
    choice: Choice,
    name: str,
    filler: float,
    score: Callable[[dict[int, Matrix], dict[int, AnyFit]], Mapping[int, NDArray[Any]]],
    *,
    is_start: bool = False,
) -> Call:
    """Return a call that scores the usable rows by their own slice's scatter."""

    def run(table: SlicedTable) -> NDArray[Any]:
        out = np.full(len(table.x), filler)

        def use(fitted: Fitted) -> None:
            tables = {k: table.x[rows] for k, (_, rows) in fitted.items()}
            for k, scores in score(tables, {k: fit for k, (fit, _) in fitted.items()}).items():
                out[fitted[k][1]] = scores

        fit_each(table, SCATTER, choice, use, is_start=is_start)
        return out

    return Call(choice, run, "row", 0, name=name, dtype=type(filler))


def fit_each(
    table: SlicedTable,
    family: Family,
    choice: Choice,
    use: Callable[[Fitted], None],
    *,
    is_start: bool = False,
) -> None:
    """Fit each slice, and pass them to ``use`` a batch at a time.

    A fit that ``is_start`` for a refit may take its pilot from a stack. That rounds otherwise than
    a slice alone, which can break a tie between half-spaces of the centre the other way.
    """
    if table.key_of is None:
        return use({0: fit_whole(table, family, choice)})
    joint.require_columns(table.x, family, choice.method)
    is_used = joint.usable_rows(table.x, table.labels, table.missing, choice.method)
    members = table.members()

    def work(batch: list[int]) -> list[tuple[AnyFit | None, Any]]:
        rows = {k: members[k][is_used[members[k]]] for k in batch}
        tables, fitted = {k: table.x[each] for k, each in rows.items()}, {}
        pilots = deterministic_pilots(tables, choice) if is_start else {}

        def fit_one(k: int) -> tuple[None, list[Warning]]:
            try:
                fitted[k] = joint.fit_rows(tables[k], choice, pilots.get(k)), rows[k]
            except UnfitDataError as error:
                raise UnfitDataError(f"{error}{joint.cure(table.x[members[k]])}") from None
            return None, fitted[k][0].problems(table.labels)

        def use_one(k: int) -> tuple[None, list[Warning]]:
            use({k: fitted[k]})
            return None, []

        problems = {k: [*attempted(fit_one, k)[1]] for k in batch}
        try:
            use(fitted)
        except UnfitDataError:  # One slice must not stop the others.
            for k in fitted:
                problems[k] += attempted(use_one, k)[1]
        return [(None, problems[k]) for k in batch]

    # An empty group is no problem, and nor is a cell without data, such as land on a sea map.
    has_data = ~np.all(np.isnan(table.x), axis=1) | (table.noun == "groups")
    sizes = np.array([has_data[rows].sum() for rows in members], np.intp)
    dealt = batches(sizes, _COST_PER_VALUE * table.x.shape[1], np.flatnonzero(sizes))
    outcomes = fit_batches(work, [each.tolist() for each in dealt], len(sizes))
    problems = outcomes.warnings(table.key_of, table.noun)
    if not is_used.all():
        problems[:0] = joint.dropped_rows(
            table.sorted(table.x), table.sorted(is_used), table.labels
        )
    return warn(*joint.merged(problems))
