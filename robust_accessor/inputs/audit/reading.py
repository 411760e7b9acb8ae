"""Reads a frame by its layout, and applies the rules for text and dates on the way."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._storage import Stored
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.audit.rules import kinds
from robust_accessor.estimators.audit.rules.kinds import Fault
from robust_accessor.estimators.audit.rules.placeholders import are_placeholders
from robust_accessor.estimators.audit.sampling import Table
from robust_accessor.inputs.audit.labels import exceptions, mended
from robust_accessor.inputs.audit.layout import (
    CATEGORY,
    CONSTANT,
    COUNTER,
    DATE,
    IDENTIFIER,
    NUMBER,
    Layout,
    iso_days,
)
from robust_accessor.inputs.audit.levels import Levels, places_among
from robust_accessor.inputs.audit.numerals import Notation, learn_notation
from robust_accessor.inputs.columns import as_days, as_floats, kind_of


@dataclass(frozen=True, eq=False)
class WrongText(Stored):
    """The cells of one column that a rule flagged, with their hints and what should be there.

    ``expected`` is None where that is not known.
    """

    column: int
    rows: Indices
    hints: Vector
    expected: Vector


class Reading:
    """A frame as arrays, and what the rules found in it. Columns go by their place in the layout.

    Attributes
    ----------
    table : For the model, with whatever a rule flagged made missing.
    faults : The number of cells with each fault.
    missing : Each column's number of missing values and placeholders.
    parsed : The values of the columns whose numbers were text.
    """

    def __init__(self, layout: Layout, frame: pd.DataFrame, *, is_new: bool = False) -> None:
        self.faults: Counter[Fault] = Counter()
        self.wrong: list[WrongText] = []
        self.parsed: dict[int, Vector] = {}
        self.missing = np.zeros(len(layout.roles), np.intp)
        self._layout, self._is_new = layout, is_new
        self._columns = {j: frame.iloc[:, k] for j, k in enumerate(layout.locate(frame)) if k >= 0}
        numbers = [self._numbers(j) for j in layout.positions(NUMBER).tolist()]
        covariates = [
            self._days(j) if layout.roles[j] == DATE else self._numbers(j)
            for j in layout.positions(DATE, COUNTER).tolist()
        ]
        self.table = Table(
            _side_by_side(numbers, len(frame), float),
            _side_by_side(covariates, len(frame), float),
            _side_by_side(self._codes(), len(frame), np.intp),
        )

    def _numbers(self, j: int) -> Vector:
        column = self._columns[j]
        if kind_of(column) == "number":
            self.missing[j] = column.isna().sum()
            return as_floats(column)
        levels, is_blank = self._levels(j, among_labels=False)
        notation = self._layout.notations.get(j) or learn_notation(levels.sample(~is_blank))
        numbers = np.where(is_blank, np.nan, (notation or Notation()).read(levels.values))
        is_unread = np.isnan(numbers) & ~is_blank
        if notation is None and is_unread.any() and np.isnan(numbers).all():
            raise ValueError(
                f"the new data must be numeric in column {column.name!r}, which holds "
                f"{levels.values[is_unread][0]!r}."
            )
        self._flag(j, kinds.NUMERALS, levels, is_unread, "{!r} is not a number")
        self.faults[Fault(j, kinds.NUMERALS)] += int(levels.counts[~np.isnan(numbers)].sum())
        self.parsed[j] = levels.by_row(numbers, np.nan)
        return self.parsed[j]

    def _days(self, j: int) -> Vector:
        column, limits = self._columns[j], self._layout.dates.get(j)
        self.missing[j] = column.isna().sum()
        if limits is None:
            return as_days(column)
        if kind_of(column) == "text":
            levels, is_blank = self._levels(j, among_labels=False)
            by_level = iso_days(levels.values)
            self._flag(j, kinds.DATE, levels, np.isnan(by_level) & ~is_blank, "{!r} is not a date")
            days = levels.by_row(by_level, np.nan)
        else:
            days = as_days(column)
        is_wrong = limits.are_wrong(days, is_new=self._is_new)
        wrong = Levels.of(column[is_wrong])
        texts = np.array([str(day).removesuffix(" 00:00:00") for day in wrong.values], object)
        codes = np.full(len(days), -1)
        codes[is_wrong] = wrong.codes
        hint = "{} is apart from the other dates"
        self._flag(j, kinds.DATE, Levels(texts, codes), np.ones(len(texts), bool), hint)
        return np.where(is_wrong, np.nan, days)

    def _codes(self) -> list[Indices]:
        """Check the columns of labels, and number each category's common levels."""
        layout, columns = self._layout, self._columns
        raw = {
            j: self._levels(j, among_labels=True)
            for j in layout.positions(CATEGORY, CONSTANT, IDENTIFIER).tolist()
            if j in columns
        }
        keys = {
            j: self._spelling(j, *each) for j, each in raw.items() if layout.roles[j] != IDENTIFIER
        }
        for j in {dependency.determinant for dependency in layout.dependencies} - keys.keys():
            keys[j] = Levels.of(pd.Series(self.parsed[j]) if j in self.parsed else columns[j])
        for j, rows, implied, determinants in exceptions(layout.dependencies, keys):
            self._flag_exceptions(j, raw[j][0], rows, implied, determinants)
        codes = []
        for j, common in zip(layout.positions(CATEGORY).tolist(), layout.levels, strict=True):
            levels, _ = raw[j]
            codes.append(levels.by_row(places_among(common, levels.values), -1))
            for cells in (each for each in self.wrong if each.column == j):
                codes[-1][cells.rows] = -1
        return codes

    def _spelling(self, j: int, levels: Levels, is_blank: Mask) -> Levels:
        """Flag a column's variants and count its new levels. Return the levels as mended."""
        if (vocabulary := self._layout.vocabularies.get(j)) is None:
            return mended(levels, is_blank, np.full(len(is_blank), None))
        usual, is_new = vocabulary.look_up(levels, is_blank)
        self._flag(j, kinds.VARIANT, levels, pd.notna(usual), "{!r} is a variant of {!r}", usual)
        self._count(j, kinds.NEW_LEVEL, levels, is_new & self._is_new)
        return mended(levels, is_blank, usual)

    def _levels(self, j: int, *, among_labels: bool) -> tuple[Levels, Mask]:
        """Return a column's levels and which are placeholders, and count those."""
        levels = Levels.of(self._columns[j])
        is_blank = are_placeholders(levels.values, among_labels=among_labels)
        self._count(j, kinds.PLACEHOLDER, levels, is_blank)
        self.missing[j] = np.sum(levels.by_row(is_blank, True))
        return levels, is_blank

    def _count(self, j: int, kind: str, levels: Levels, which: Mask) -> None:
        for value, count in zip(levels.values[which], levels.counts[which].tolist(), strict=True):
            self.faults[Fault(j, kind, value)] += count

    def _flag(
        self, j: int, kind: str, levels: Levels, which: Mask, hint: str, usual: Any = None
    ) -> None:
        """Flag every cell that holds one of some levels."""
        if not which.any():
            return
        usual = np.full(len(which), None) if usual is None else usual
        hints, counts = np.full(len(which), "", object), levels.counts
        for k in np.flatnonzero(which):
            self.faults[Fault(j, kind, levels.values[k], True, usual[k])] += int(counts[k])
            hints[k] = hint.format(levels.values[k], usual[k])
        rows = np.flatnonzero(levels.by_row(which, False))
        self.wrong.append(WrongText(j, rows, hints[levels.codes[rows]], usual[levels.codes[rows]]))

    def _flag_exceptions(
        self, j: int, levels: Levels, rows: Indices, implied: Vector, determinants: Indices
    ) -> None:
        flagged = [each.rows for each in self.wrong if each.column == j]
        is_first = ~np.isin(rows, np.concatenate([np.empty(0, np.intp), *flagged]))
        rows, implied, determinants = rows[is_first], implied[is_first], determinants[is_first]
        values, labels = levels.values[levels.codes[rows]], self._layout.labels
        cells = list(zip(values, implied, determinants.tolist(), strict=True))
        self.faults.update(Fault(j, kinds.DEPENDENCY, value, True, k) for value, _, k in cells)
        hints = [f"{value!r} where {labels[k]} implies {usual!r}" for value, usual, k in cells]
        self.wrong += [WrongText(j, rows, np.array(hints, object), implied)] * bool(hints)


def _side_by_side(columns: list[Vector], count: int, dtype: type) -> Matrix:
    return np.array(columns, dtype).reshape(len(columns), count).T
