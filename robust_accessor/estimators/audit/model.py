"""A fitted audit, and what it finds in a table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robust_accessor._storage import Stored
from robust_accessor._threads import spans, thread_map
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.audit.hints import column_totals, find_hints, is_total
from robust_accessor.estimators.audit.margins import STRAIGHT
from robust_accessor.estimators.audit.predictors import Predictors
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
class Findings(Stored):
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
        cls, shape: tuple[int, int], parts: Sequence[tuple[Indices, Indices, "Findings"]]
    ) -> "Findings":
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
    """Everything that scores a row."""

    predictors: Predictors
    judge: Judge
    whole: WholeRows

    def check(self, x: Matrix, table: Table, cutoff: float, totals: Vector) -> Findings:
        margins = self.judge.margins
        rows = self.predictors.beside(margins.scaled(x), table)
        cell_scores, forecast = self.judge(rows, np.isnan(rows[STRAIGHT]))
        cell_scores = np.where(np.isinf(x), x, cell_scores)
        sizes = np.abs(cell_scores)
        worst = np.fmax.reduce(sizes, axis=1)
        scores = np.maximum(worst, self.whole.scores(sizes, rows[STRAIGHT], margins))
        flagged = _explain(x, forecast, sizes > cutoff, cutoff, totals)
        expected = margins.restore(forecast.expected())
        flags, are_totals = scores > cutoff, np.zeros(len(x), bool)
        are_totals[flags] = (is_total(x[flags], totals) & margins.has_shape).any(axis=1)
        return Findings(scores, flags, are_totals, cell_scores, expected, flagged)


@dataclass(frozen=True, eq=False)
class AuditModel(Stored):
    """The numeric columns that vary, their model, and the score past which a cell is flagged."""

    judged: Indices
    cutoff: float
    rows: RowModel | None

    def check(self, table: Table) -> Findings:
        """Judge every row. Only the hint that a row totals the others depends on those others."""
        count, width = table.numbers.shape
        everywhere, others = np.arange(count), np.delete(np.arange(width), self.judged)
        parts = [(everywhere, others, _infinities(table.numbers[:, others]))]
        if (model := self.rows) is not None:
            x = table.numbers[:, self.judged]
            totals = column_totals(x)
            blocks = spans(count, _BLOCK_CELLS // len(self.judged))
            found = thread_map(
                lambda b: model.check(x[b], table.take(b), self.cutoff, totals), blocks
            )
            parts += [(everywhere[b], self.judged, f) for b, f in zip(blocks, found, strict=True)]
        return Findings.gathered((count, width), parts)


def _infinities(x: Matrix) -> Findings:
    """In columns that have no model, only an infinite value is known to be wrong."""
    cell_scores = np.where(np.isfinite(x), 0.0, x)
    scores = np.fmax.reduce(np.abs(cell_scores), axis=1, initial=np.nan)
    flagged = FlaggedCells.unexplained(*np.nonzero(np.isinf(x)))
    never, unknown = np.zeros(len(x), bool), np.full(x.shape, np.nan)
    return Findings(scores, scores > 0, never, cell_scores, unknown, flagged)


def _explain(
    x: Matrix, forecast: Forecast, is_flagged: Mask, cutoff: float, totals: Vector
) -> FlaggedCells:
    rows, columns = np.nonzero(is_flagged)
    if len(rows) == 0:
        return FlaggedCells.unexplained(rows, columns)
    low, high = forecast.on_cells(rows, columns).range_within(cutoff)
    hints, partners = find_hints(x, forecast, rows, columns, cutoff, totals)
    return FlaggedCells(rows, columns, low, high, hints, partners)
