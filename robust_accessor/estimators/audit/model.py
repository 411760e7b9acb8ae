"""A fitted audit, and what it finds in a table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from robust_accessor._storage import Stored
from robust_accessor._threads import spans, thread_map
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.audit.hints import CODE, SIGN, column_totals, find_hints, is_total
from robust_accessor.estimators.audit.margins import RAW, STRAIGHT
from robust_accessor.estimators.audit.predictors import Predictors
from robust_accessor.estimators.audit.ranges import Ranges
from robust_accessor.estimators.audit.repeats import Screen
from robust_accessor.estimators.audit.rules import kinds
from robust_accessor.estimators.audit.rules.kinds import Fault
from robust_accessor.estimators.audit.rules.subgroups import Subgroup
from robust_accessor.estimators.audit.sampling import Table
from robust_accessor.estimators.audit.scoring import Forecast, Judge, WholeRows

_BLOCK_CELLS = 1 << 15


@dataclass(frozen=True, eq=False)
class FlaggedCells(Stored):
    """The flagged cells, with the range that would have passed and a slip that would explain each.

    ``partners`` is the other column of a swap, and otherwise -1.
    """

    rows: Indices
    columns: Indices
    low: Vector
    high: Vector
    hints: Vector
    partners: Indices

    @classmethod
    def unexplained(cls, rows: Indices, columns: Indices) -> "FlaggedCells":
        low, high = np.full((2, len(rows)), np.nan)
        return cls(rows, columns, low, high, np.full(len(rows), "", object), np.full(len(rows), -1))

    @classmethod
    def joined(cls, parts: Sequence["FlaggedCells"]) -> "FlaggedCells":
        return cls(*(np.concatenate([vars(p)[name] for p in parts]) for name in vars(parts[0])))

    def placed(self, rows: Indices, columns: Indices) -> "FlaggedCells":
        """Renumber cells that were found in these rows and columns of a larger table."""
        partners = np.append(columns, -1)[self.partners]
        return FlaggedCells(
            rows[self.rows], columns[self.columns], self.low, self.high, self.hints, partners
        )


@dataclass(frozen=True, eq=False)
class Verdicts(Stored):
    """Scores and expected values, which are NaN where there is nothing to go on.

    ``is_total`` marks the flagged rows that add up the others.
    """

    scores: Vector
    flags: Mask
    is_total: Mask
    cell_scores: Matrix
    expected: Matrix
    flagged: FlaggedCells

    @classmethod
    def gathered(
        cls, shape: tuple[int, int], parts: Sequence[tuple[Indices, Indices, "Verdicts"]]
    ) -> "Verdicts":
        """Put together what was found in some rows and columns of a table."""
        scores, (flags, totals) = np.full(shape[0], np.nan), np.zeros((2, shape[0]), bool)
        cell_scores, expected = np.full(shape, np.nan), np.full(shape, np.nan)
        flagged = [FlaggedCells.unexplained(*np.empty((2, 0), np.intp))]
        for rows, columns, part in parts:
            scores[rows] = np.fmax(scores[rows], part.scores)
            flags[rows] |= part.flags
            totals[rows] |= part.is_total
            cells = np.ix_(rows, columns)
            cell_scores[cells], expected[cells] = part.cell_scores, part.expected
            flagged.append(part.flagged.placed(rows, columns))
        return cls(scores, flags, totals, cell_scores, expected, FlaggedCells.joined(flagged))


@dataclass(frozen=True, eq=False)
class RowModel(Stored):
    """Everything that scores a row. An audit from 0.2.0 has no ``ranges``."""

    predictors: Predictors
    judge: Judge
    whole: WholeRows
    ranges: Ranges | None = None
    subgroup: Subgroup | None = None

    def possible_values(self) -> Ranges:
        return self.ranges or Ranges.unbounded(self.judge.margins)


@dataclass(frozen=True, eq=False)
class AuditModel(Stored):
    """The numeric columns that vary, their model, and the score past which a cell is flagged.

    ``edges`` are those of the histograms by which a new batch is compared with the audited rows.
    """

    judged: Indices
    cutoff: float
    rows: RowModel | None
    screen: Screen = field(default_factory=Screen)
    edges: Matrix | None = None

    def check(self, table: Table) -> Verdicts:
        """Judge every row. Only the hint that a row totals the others depends on those others."""
        count, width = table.numbers.shape
        everywhere, others = np.arange(count), np.delete(np.arange(width), self.judged)
        parts = [(everywhere, others, _infinities(table.numbers[:, others]))]
        if (model := self.rows) is None:
            return Verdicts.gathered((count, width), parts)
        totals, size = (
            column_totals(table.numbers[:, self.judged]),
            _BLOCK_CELLS // len(self.judged),
        )
        blocks = spans(count, size)
        scored = thread_map(lambda b: self._score(model, table.take(b), totals)[0], blocks)
        parts += [(everywhere[b], self.judged, f) for b, f in zip(blocks, scored, strict=True)]
        found = Verdicts.gathered((count, width), parts)
        # Explaining takes many small steps, so the few flagged rows get blocks of their own.
        flagged = np.flatnonzero(found.flags)
        batches = [flagged[block] for block in spans(len(flagged), size)]
        cells = thread_map(lambda rows: self._explain(model, table.take(rows), totals), batches)
        placed = (each.placed(rows, self.judged) for each, rows in zip(cells, batches, strict=True))
        return replace(found, flagged=FlaggedCells.joined([found.flagged, *placed]))

    def faults(self, x: Matrix, verdicts: Verdicts) -> Counter[Fault]:
        """Count the codes, the heaps and the subgroup among rows that have been judged."""
        cells, known = verdicts.flagged, {(r.column, r.value): r for r in self.screen.repeats}
        rows, columns = cells.rows[cells.hints == CODE], cells.columns[cells.hints == CODE]
        coded = zip(columns.tolist(), x[rows, columns].tolist(), strict=True)
        faults = Counter(Fault(j, kinds.CODE, v, True) for j, v in coded if (j, v) not in known)
        for (j, value), repeat in known.items():
            faults[Fault(j, repeat.kind, value, bool(repeat.score))] = int(np.sum(x[:, j] == value))
        if self.rows is not None and (subgroup := self.rows.subgroup) is not None:
            learnt = self.screen.masked(x[~verdicts.flags])
            members = subgroup.members(self.rows.judge.margins.scaled(learnt[:, self.judged])[RAW])
            fault = Fault(int(self.judged[subgroup.column]), kinds.SUBGROUP, subgroup.value)
            faults[fault] = int(members.sum())
        return faults

    def _score(self, model: RowModel, table: Table, totals: Vector) -> tuple[Verdicts, Forecast]:
        margins, screened = model.judge.margins, self.screen.applied(table)
        x, is_aside = table.numbers[:, self.judged], np.isnan(screened.numbers[:, self.judged])
        rows = model.predictors.beside(margins.scaled(x), screened)
        is_hidden = np.isnan(rows[STRAIGHT])
        is_hidden[:, : x.shape[1]] = is_aside
        cell_scores, forecast = model.judge(rows, is_hidden)
        expected = model.possible_values().clip(margins.restore(forecast.expected()))
        self.screen.overrule(x, self.judged.tolist(), cell_scores, expected)
        cell_scores = np.where(np.isinf(x), x, cell_scores)
        sizes = np.abs(cell_scores)
        whole = model.whole.scores(np.where(is_aside, np.nan, sizes), rows[STRAIGHT], margins)
        scores = np.maximum(np.fmax.reduce(sizes, axis=1), whole)
        flags, are_totals = scores > self.cutoff, np.zeros(len(x), bool)
        are_totals[flags] = (is_total(x[flags], totals) & margins.has_shape).any(axis=1)
        none = FlaggedCells.unexplained(*np.empty((2, 0), np.intp))
        return Verdicts(scores, flags, are_totals, cell_scores, expected, none), forecast

    def _explain(self, model: RowModel, table: Table, totals: Vector) -> FlaggedCells:
        found, forecast = self._score(model, table, totals)
        x, ranges = table.numbers[:, self.judged], model.possible_values()
        rows, columns = np.nonzero(np.abs(found.cell_scores) > self.cutoff)
        if len(rows) == 0:
            return FlaggedCells.unexplained(rows, columns)
        passing = forecast.on_cells(rows, columns).range_within(self.cutoff)
        low, high = ranges.take(columns).clip(passing)
        hints, partners = find_hints(x, forecast, ranges, rows, columns, self.cutoff, totals)
        is_negative = np.isin(self.judged[columns], self.screen.amounts) & (x[rows, columns] < 0)
        hints[is_negative & (hints == "")] = SIGN
        for repeat in (each for each in self.screen.repeats if each.is_suspect):
            is_code = (self.judged[columns] == repeat.column) & (x[rows, columns] == repeat.value)
            hints[is_code], partners[is_code] = CODE, -1
        return FlaggedCells(rows, columns, low, high, hints, partners)


def _infinities(x: Matrix) -> Verdicts:
    """In columns that have no model, only an infinite value is known to be wrong."""
    cell_scores = np.where(np.isfinite(x), 0.0, x)
    scores = np.fmax.reduce(np.abs(cell_scores), axis=1, initial=np.nan)
    flagged = FlaggedCells.unexplained(*np.nonzero(np.isinf(x)))
    never, unknown = np.zeros(len(x), bool), np.full(x.shape, np.nan)
    return Verdicts(scores, scores > 0, never, cell_scores, unknown, flagged)
