"""What an audit keeps: a model for each group, counts by column, and the rows it judged."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import listing
from robust_accessor._errors import DegenerateDataWarning, warn
from robust_accessor._storage import Stored
from robust_accessor._threads import serial
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.audit.hints import SWAP, TOTAL
from robust_accessor.estimators.audit.model import AuditModel, Verdicts
from robust_accessor.estimators.audit.rules.shifts import histograms
from robust_accessor.inputs.audit.duplicates import count_duplicates
from robust_accessor.inputs.audit.layout import NUMBER, Layout
from robust_accessor.inputs.audit.reading import Reading, WrongText
from robust_accessor.inputs.columns import as_floats, snapshot
from robust_accessor.inputs.grouping import positions_in, route
from robust_accessor.results.audit.tally import Tally


@dataclass(frozen=True, eq=False)
class Auditor(Stored):
    """The fitted models: one, or one for each of ``keys``, with None for a group too small.

    When they judge a new batch, ``baseline`` has the counts of the rows that they were fitted to.
    """

    alpha: float
    layout: Layout
    models: tuple[AuditModel | None, ...]
    keys: pd.Index | None = None
    router: dict[str, Any] | None = None
    baseline: Tally | None = None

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

    Attributes
    ----------
    positions : Where those are in the frame, with -1 for an unused one that it lacks.
    parsed : The values of those that the frame holds as text, by their number among them.
    wrong_text : The flagged cells of text and dates, by position in the frame.
    text_score : The one score that all of those get, since a rule only flags or passes.
    """

    frame: pd.DataFrame
    labels: pd.Index
    positions: Indices
    verdicts: Verdicts
    is_series: bool
    parsed: dict[int, Vector] = field(default_factory=dict)
    wrong_text: tuple[WrongText, ...] = ()
    text_score: float = np.inf

    @cached_property
    def values(self) -> Matrix:
        """The values of the columns that have any score, and NaN for the others."""
        values = np.full(self.verdicts.cell_scores.shape, np.nan)
        for j in np.flatnonzero(~np.isnan(self.verdicts.cell_scores).all(axis=0)).tolist():
            column = self.frame.iloc[:, self.positions[j]]
            values[:, j] = self.parsed[j] if j in self.parsed else as_floats(column)
        return values

    @property
    def cells(self) -> Mask:
        is_flagged = np.zeros(self.verdicts.cell_scores.shape, bool)
        is_flagged[self.verdicts.flagged.rows, self.verdicts.flagged.columns] = True
        return is_flagged

    def flagged_cells(self) -> pd.DataFrame:
        """Return the table of ``tidy``, on an index of the rows' positions."""
        found, cells = self.verdicts, self.verdicts.flagged
        place, names = (cells.rows, cells.columns), self.labels.to_flat_index().to_numpy(object)
        hints = cells.hints.tolist()
        for k in np.flatnonzero(cells.partners >= 0):
            hints[k] = f"{SWAP} with {names[cells.partners[k]]}"
        rows, columns = [cells.rows], [*names[cells.columns]]
        for text in self.wrong_text:
            rows.append(text.rows)
            columns += [self.frame.columns[text.column]] * len(text.rows)
            hints += text.hints.tolist()
        whole = np.setdiff1d(np.flatnonzero(found.flags), np.concatenate(rows))
        texts = np.full(len(columns) - len(cells.rows), self.text_score)
        at, blank = np.concatenate([*rows, whole]), np.full(len(texts) + len(whole), np.nan)
        table = pd.DataFrame(
            {
                "row": self.frame.index.take(at).to_flat_index(),
                "column": pd.Series([*columns, *[None] * len(whole)], dtype=object),
                "value": np.append(self.values[place], blank),
                "expected": np.append(found.expected[place], blank),
                "low": np.append(cells.low, blank),
                "high": np.append(cells.high, blank),
                "score": np.concatenate([found.cell_scores[place], texts, found.scores[whole]]),
                "hint": pd.Series([*hints, *np.where(found.is_total[whole], TOTAL, "")], dtype=str),
            }
        )
        return table.set_axis(at).take(np.lexsort([at, -table["score"].abs()]))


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
        reading: Reading | None = None,
    ) -> "AuditRecord":
        """Judge the rows of a frame, each by the model that it is assigned."""
        layout, numbers = auditor.layout, auditor.layout.positions(NUMBER)
        reading = reading or Reading(layout, frame, is_new=auditor.baseline is not None)
        faults, bins, parts = Counter(reading.faults), {}, []
        with serial(len(assigned) > 1):
            for k, rows in assigned:
                if (model := auditor.models[k]) is not None:
                    table = reading.table if auditor.keys is None else reading.table.take(rows)
                    own = model.check(table)
                    parts.append((rows, layout.numeric.searchsorted(numbers), own))
                    for fault, count in model.faults(table.numbers, own).items():
                        faults[fault._replace(column=int(numbers[fault.column]))] += count
                    if model.edges is not None:
                        bins[int(k)] = histograms(table.numbers, model.edges)
        found = Verdicts.gathered((len(frame), len(layout.numeric)), parts)
        text_score = 1 + max((model.cutoff for model in auditor.models if model), default=np.inf)
        found = _with_text(found, reading, text_score, has_numbers=len(numbers) > 0)
        places = layout.locate(frame)
        kept = AuditedRows(
            snapshot(frame),
            layout.labels[layout.numeric],
            places[layout.numeric],
            found,
            is_series,
            {int(layout.numeric.searchsorted(j)): values for j, values in reading.parsed.items()},
            tuple(replace(text, column=int(places[text.column])) for text in reading.wrong),
            text_score,
        )
        tally = Tally.of(found, reading, faults, bins).with_duplicates(count_duplicates(frame))
        return cls(auditor, tally, kept)

    @property
    def guard(self) -> Auditor:
        """The auditor of new batches, which compares them with the rows that it was fitted to."""
        return replace(self.auditor, baseline=self.auditor.baseline or self.tally.without_text())

    @property
    def required_rows(self) -> AuditedRows:
        if self.rows is None:
            raise ValueError(
                "remove_data() took the rows out of this audit. It still has summary(), and "
                "check(data) gives a whole result again."
            )
        return self.rows


def _with_text(found: Verdicts, reading: Reading, score: float, *, has_numbers: bool) -> Verdicts:
    """Flag the rows with wrong text or dates. In a table without numbers the others score 0."""
    scores = found.scores.copy() if has_numbers else np.zeros(len(found.scores))
    flags = found.flags.copy()
    for text in reading.wrong:
        scores[text.rows], flags[text.rows] = np.fmax(scores[text.rows], score), True
    return replace(found, scores=scores, flags=flags)
