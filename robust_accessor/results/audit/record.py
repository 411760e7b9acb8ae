"""What an audit keeps: a model for each group, counts by column, and the rows it judged."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import listing
from robust_accessor._errors import DegenerateDataWarning, warn
from robust_accessor._storage import Stored
from robust_accessor._threads import serial
from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.estimators.audit.hints import SWAP, TOTAL
from robust_accessor.estimators.audit.model import AuditModel, Findings
from robust_accessor.inputs.columns import as_floats, snapshot
from robust_accessor.inputs.grouping import positions_in, route
from robust_accessor.inputs.mixed import NUMBER, Layout


@dataclass(frozen=True, eq=False)
class Auditor(Stored):
    """The fitted models: one, or one for each of ``keys``, with None for a group too small."""

    alpha: float
    layout: Layout
    models: tuple[AuditModel | None, ...]
    keys: pd.Index | None = None
    router: dict[str, Any] | None = None

    def assign(self, frame: pd.DataFrame) -> list[tuple[int, Indices]]:
        """Pair the number of each model with the new rows that it is to judge."""
        if self.keys is None:
            return [(0, np.arange(len(frame)))]
        if self.router is None:
            raise ValueError(
                "these groups were not made from columns or index levels, so new rows cannot be "
                "sorted into them. Group by a column, or by pd.Grouper(freq=...) for times."
            )
        grouping = route(frame, **self.router)
        filled = np.flatnonzero(grouping.sizes)
        numbers = positions_in(self.keys, grouping.keys[filled])
        is_known = np.array([k >= 0 and self.models[k] is not None for k in numbers], bool)
        if not is_known.all():
            unknown = listing(grouping.keys[filled[~is_known]])
            message = f"the audit has no model for the group {unknown}, whose rows are not judged."
            warn(DegenerateDataWarning(message))
        pairs = zip(numbers[is_known], filled[is_known], strict=True)
        return [(k, grouping.rows(group)) for k, group in pairs]


@dataclass(frozen=True, eq=False)
class AuditedRows(Stored):
    """A frame and what was found in it, over the layout's numeric columns.

    ``positions`` says where those are in the frame, with -1 for an unused one that it lacks.
    """

    frame: pd.DataFrame
    labels: pd.Index
    positions: Indices
    findings: Findings
    is_series: bool

    @cached_property
    def values(self) -> Matrix:
        """The values of the columns that have any score, and NaN for the others."""
        values = np.full(self.findings.cell_scores.shape, np.nan)
        for j in np.flatnonzero(~np.isnan(self.findings.cell_scores).all(axis=0)):
            values[:, j] = as_floats(self.frame.iloc[:, self.positions[j]])
        return values

    @property
    def cells(self) -> Mask:
        is_flagged = np.zeros(self.findings.cell_scores.shape, bool)
        is_flagged[self.findings.flagged.rows, self.findings.flagged.columns] = True
        return is_flagged

    def tidy(self) -> pd.DataFrame:
        found, cells = self.findings, self.findings.flagged
        place, names = (cells.rows, cells.columns), self.labels.to_flat_index().to_numpy(object)
        hints = cells.hints.copy()
        for k in np.flatnonzero(cells.partners >= 0):
            hints[k] = f"{SWAP} with {names[cells.partners[k]]}"
        whole = np.setdiff1d(np.flatnonzero(found.flags), cells.rows)
        rows, blank = np.concatenate([cells.rows, whole]), np.full(len(whole), np.nan)
        table = pd.DataFrame(
            {
                "row": self.frame.index.take(rows).to_flat_index(),
                "column": pd.Series([*names[cells.columns], *[None] * len(whole)], dtype=object),
                "value": np.append(self.values[place], blank),
                "expected": np.append(found.expected[place], blank),
                "low": np.append(cells.low, blank),
                "high": np.append(cells.high, blank),
                "score": np.append(found.cell_scores[place], found.scores[whole]),
                "hint": pd.Series([*hints, *np.where(found.is_total[whole], TOTAL, "")], dtype=str),
            }
        )
        return table.take(np.lexsort([rows, -table["score"].abs()])).reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class Tally(Stored):
    """Counts of rows, and for each numeric column of its values, and of those too low and high."""

    rows: int
    judged: int
    flagged: int
    without_cell: int
    values: Indices
    too_low: Indices
    too_high: Indices

    @classmethod
    def of(cls, found: Findings) -> "Tally":
        cells, width = found.flagged, found.cell_scores.shape[1]
        is_low = found.cell_scores[cells.rows, cells.columns] < 0
        return cls(
            len(found.flags),
            int(np.sum(~np.isnan(found.scores))),
            int(found.flags.sum()),
            int(found.flags.sum()) - len(np.unique(cells.rows)),
            np.sum(~np.isnan(found.cell_scores), axis=0),
            np.bincount(cells.columns[is_low], minlength=width),
            np.bincount(cells.columns[~is_low], minlength=width),
        )


@dataclass(frozen=True, eq=False)
class AuditRecord(Stored):
    """An audit. ``rows`` is None once the data have been removed."""

    auditor: Auditor
    tally: Tally
    rows: AuditedRows | None

    @classmethod
    def of(
        cls,
        auditor: Auditor,
        frame: pd.DataFrame,
        assigned: list[tuple[int, Indices]],
        is_series: bool,
    ) -> "AuditRecord":
        """Judge the rows of a frame, each by the model that it is assigned."""
        layout = auditor.layout
        table = layout.read(frame)
        columns = layout.numeric.searchsorted(layout.positions(NUMBER))
        with serial(len(assigned) > 1):
            parts = [
                (rows, columns, model.check(table.take(rows)))
                for k, rows in assigned
                if (model := auditor.models[k]) is not None
            ]
        found = Findings.gathered((len(frame), len(layout.numeric)), parts)
        labels, positions = layout.labels[layout.numeric], layout.locate(frame)[layout.numeric]
        kept = AuditedRows(snapshot(frame), labels, positions, found, is_series)
        return cls(auditor, Tally.of(found), kept)

    @property
    def required_rows(self) -> AuditedRows:
        if self.rows is None:
            raise ValueError(
                "remove_data() took the rows out of this audit. It still has summary(), and "
                "check(data) gives a whole result again."
            )
        return self.rows
