"""The audit of a dask frame, whose row-wise members are lazy."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from html import escape
from operator import attrgetter, methodcaller
from typing import Any, Literal

import dask
import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor.accessors.dask.by_group import ByGroup
from robust_accessor.accessors.dask.internals import layout_of
from robust_accessor.accessors.dask.partitions import DaskPartitions, concatenated
from robust_accessor.accessors.dask.shuffling import Shuffled
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.inputs.audit.duplicates import row_hashes
from robust_accessor.inputs.audit.layout import NUMBER, Layout
from robust_accessor.inputs.partitions import add_up
from robust_accessor.results.audit import findings, printout, report
from robust_accessor.results.audit.audited import Auditor, AuditRecord
from robust_accessor.results.audit.results import AuditResults
from robust_accessor.verbs.partitioned import audit as verb


def audit_whole(data: Any, alpha: float, missing: Missing = "drop") -> "LazyAuditResults":
    parts = _as_partitions(data)
    sample = verb.Surveyed.of(parts)
    sample.check_missing(sample.rows.columns, missing)
    return LazyAuditResults(
        verb.judged(verb.audit(sample, alpha), data.ndim == 1, sample.rows), parts
    )


def audit_groups(
    frame: Any, by_group: ByGroup, alpha: float, missing: Missing = "drop"
) -> "LazyAuditResults":
    _checks.in_range("alpha", alpha, 0, 1)
    if by_group.selection is not None:
        frame = by_group.narrowed(frame, by_group.selected)
    parts = DaskPartitions(frame)
    sample = verb.Surveyed.of(parts)
    like = by_group.read(sample.rows)
    sample.check_missing(like.values.columns, missing)
    layout = verb.layout_of_all(like.values, sample.total)
    fits = Shuffled(frame, by_group.by).delayed(partial(_fit_groups, by_group, layout, alpha))
    router = replace(by_group, selection=None).read(parts.layout).router
    auditor = verb.joined(dask.compute(*fits), layout, alpha, router)
    return LazyAuditResults(verb.judged(auditor, False, sample.rows), parts, by_group.selection)


class LazyAuditResults(AuditResults):
    """``AuditResults`` of a dask frame. A pickle is the audit of the sample, without its rows."""

    _parts: DaskPartitions
    _selection: Any

    def __init__(self, sample: AuditRecord, parts: DaskPartitions, selection: Any = None) -> None:
        super().__init__(sample)
        vars(self).update(_parts=parts, _selection=selection)

    @property
    def findings(self) -> pd.DataFrame:
        """The faults of whole columns, counted now in one pass, and duplicates in another."""
        auditor, tally = self._record.auditor, self._counted(0).tally
        if len(self._parts.layout.columns) > 1:
            distinct = self._parts.map(row_hashes).nunique().compute()
            tally = tally.with_duplicates(tally.rows - int(distinct))
        return findings.as_frame(findings.find(auditor, tally), auditor.layout.labels)

    @property
    def flags(self) -> Any:
        """Whether each row is flagged, as a lazy Series."""
        return self._lazily(attrgetter("flags"))

    @property
    def scores(self) -> Any:
        """How odd each row is, as a lazy Series."""
        return self._lazily(attrgetter("scores"))

    @property
    def cells(self) -> Any:
        """Whether each cell of the numeric columns is flagged, as a lazy frame."""
        return self._lazily(attrgetter("cells"))

    @property
    def cell_scores(self) -> Any:
        """How far each value is from what was expected, as a lazy frame."""
        return self._lazily(attrgetter("cell_scores"))

    @property
    def expected(self) -> Any:
        """What each value would be given the rest of its row, as a lazy frame."""
        return self._lazily(attrgetter("expected"))

    def tidy(self) -> Any:
        """Return a row for each flagged cell, the worst first, as a lazy frame of one partition."""
        cells = self._lazily(methodcaller("tidy")).clear_divisions().repartition(npartitions=1)
        return DaskPartitions(cells).map(_worst_first)

    def clean(self, how: Literal["missing", "expected", "drop"] = "missing") -> Any:
        """Return the data without the flagged values, lazily.

        So that all partitions agree, a judged column becomes float if any value could make it so.
        """
        layout = self._record.auditor.layout
        judged = np.setdiff1d(layout.positions(NUMBER), list(layout.notations))
        cleaned = self._lazily(partial(_cleaned, how, list(layout.labels[judged])))
        return cleaned if self._selection is None else cleaned[self._selection]

    def check(self, new: Any) -> AuditResults:
        """Judge new rows by the same model. Those of a dask frame or Series get a lazy result."""
        if not dask.is_dask_collection(new):
            return super().check(new)
        layout = self._record.auditor.layout
        super().check(layout_of(new))  # It refuses columns that do not match.
        rows = replace(self._record.required_rows, is_series=new.ndim == 1)
        frame = new.to_frame(layout.labels[0]) if new.ndim == 1 else new
        return LazyAuditResults(
            replace(self._record, auditor=self._record.guard, rows=rows), DaskPartitions(frame)
        )

    def summary(self) -> Any:
        """Count the flagged cells by column, in one pass over all rows."""
        return report.summary(replace(self._record, tally=self._counted(0).tally))

    def plot(self, rows: int = 25, *, ax: Any = None) -> Any:
        """Find the worst rows in one pass, draw a map of their cells, and return the axes."""
        _checks.whole_number("rows", rows, 1)
        found = self._counted(rows)
        worst = concatenated([each for each in found.worst if len(each)] or found.worst[:1])
        ax = AuditResults(verb.judged(self._record.auditor, False, worst)).plot(rows, ax=ax)
        shown = ax.get_title().partition("\n")[0]  # Its second line counts only the worst rows.
        ax.title.set_text(f"{shown}\n{printout.headline(found.tally.flagged, found.tally.rows)}")
        return ax

    def __reduce__(self) -> tuple[Any, ...]:
        return self.remove_data().__reduce__()

    def __repr__(self) -> str:
        return (
            "Audit of a dask frame: flags, scores, cells, tidy() and clean() are lazy, and "
            "findings and summary() each read all rows."
        )

    def _repr_html_(self) -> str:
        return f"<div>{escape(repr(self))}</div>"

    def _lazily(self, member: Callable[[AuditResults], Any]) -> Any:
        is_series = self._record.required_rows.is_series
        return self._parts.map(partial(_member, member, self._record.auditor, is_series))

    def _counted(self, most: int) -> verb.Counted:
        return add_up(self._parts, partial(verb.Counted.of, self._record.auditor, most))


def _as_partitions(data: Any) -> DaskPartitions:
    return DaskPartitions(data.to_frame() if data.ndim == 1 else data)


def _fit_groups(by_group: ByGroup, layout: Layout, alpha: float, part: pd.DataFrame) -> Any:
    return verb.fit_groups(layout, alpha, by_group.read(part))


def _member(member: Callable[..., Any], auditor: Auditor, is_series: bool, part: Any) -> Any:
    return member(AuditResults(verb.judged(auditor, is_series, part)))


def _cleaned(how: Any, judged: list[Any], audit: AuditResults) -> pd.DataFrame | pd.Series:
    cleaned = audit.clean(how)
    dtypes = (
        dict.fromkeys(judged, cleaned.dtype)
        if cleaned.ndim == 1
        else cleaned.dtypes[judged].to_dict()
    )
    changing = [
        name
        for name, dtype in dtypes.items()
        if dtype.kind in "iu"
        and (how == "expected" or (how == "missing" and isinstance(dtype, np.dtype)))
    ]
    if cleaned.ndim == 1:
        return cleaned.astype(float) if changing else cleaned
    return cleaned.astype(dict.fromkeys(changing, float))


def _worst_first(cells: pd.DataFrame) -> pd.DataFrame:
    order = np.argsort(-cells["score"].abs().to_numpy(), kind="stable")
    return cells.take(order).reset_index(drop=True)
