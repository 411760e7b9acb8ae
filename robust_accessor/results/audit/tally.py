"""An audit's counts, which add up over the partitions of a frame."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from robust_accessor._storage import Stored
from robust_accessor._types import Indices
from robust_accessor.estimators.audit.model import Verdicts
from robust_accessor.estimators.audit.rules import kinds
from robust_accessor.estimators.audit.rules.kinds import Fault
from robust_accessor.inputs.audit.reading import Reading

_QUOTING = (kinds.NEW_LEVEL, kinds.DATE, kinds.VARIANT, kinds.DEPENDENCY, kinds.NUMERALS)


@dataclass(frozen=True, eq=False)
class Tally(Stored):
    """Counts of rows, and for each numeric column of its values, and of those too low and high.

    Attributes
    ----------
    missing : The missing values of every column. None in an audit from 0.2.0, which had no rules.
    counts : The cells with each ``Fault``, whose fields are stored as a plain tuple.
    histograms : Those of the judged columns, for each model.
    """

    rows: int
    judged: int
    flagged: int
    without_cell: int
    values: Indices
    too_low: Indices
    too_high: Indices
    missing: Indices | None = None
    counts: dict[tuple[Any, ...], int] = field(default_factory=dict)
    histograms: dict[int, Indices] = field(default_factory=dict)

    @classmethod
    def of(
        cls, found: Verdicts, reading: Reading, faults: Counter[Fault], bins: dict[int, Indices]
    ) -> "Tally":
        cells, width = found.flagged, found.cell_scores.shape[1]
        is_low = found.cell_scores[cells.rows, cells.columns] < 0
        with_cell = np.unique(np.concatenate([cells.rows, *(text.rows for text in reading.wrong)]))
        return cls(
            len(found.flags),
            int(np.sum(~np.isnan(found.scores))),
            int(found.flags.sum()),
            int(found.flags.sum()) - len(with_cell),
            np.sum(~np.isnan(found.cell_scores), axis=0),
            np.bincount(cells.columns[is_low], minlength=width),
            np.bincount(cells.columns[~is_low], minlength=width),
            reading.missing,
            {tuple(fault): count for fault, count in faults.items() if count},
            bins,
        )

    @property
    def faults(self) -> dict[Fault, int]:
        return {Fault(*key): count for key, count in self.counts.items()}

    @property
    def wrong_text(self) -> Counter[int]:
        """The flagged cells of text and dates, by column."""
        columns: Counter[int] = Counter()
        for fault, count in self.faults.items():
            columns[fault.column] += count * (fault.is_wrong and fault.kind != kinds.CODE)
        return +columns

    def with_duplicates(self, count: int) -> "Tally":
        """Set the number of duplicates, the one count that does not add up over partitions."""
        counts = self.counts | {tuple(Fault(-1, kinds.DUPLICATES)): count}
        return replace(self, counts={key: n for key, n in counts.items() if n})

    def without_text(self) -> "Tally":
        """Keep the counts of wrong text and new levels, and forget what they said."""
        counts: Counter[tuple[Any, ...]] = Counter()
        for fault, count in self.faults.items():
            counts[tuple(fault._replace(value=None) if fault.kind in _QUOTING else fault)] += count
        return replace(self, counts=dict(counts))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*map(_added, vars(self).values(), vars(other).values()))


def _added(first: Any, second: Any) -> Any:
    if isinstance(first, dict):
        return {key: first.get(key, 0) + second.get(key, 0) for key in first | second}
    return first + second
