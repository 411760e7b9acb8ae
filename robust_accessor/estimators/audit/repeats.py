"""What the model does with repeated values: which it sets aside, and which it flags."""

import math
from dataclasses import dataclass, replace

import numpy as np

from robust_accessor._storage import Stored
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.audit import tuning
from robust_accessor.estimators.audit.clusters import differs, is_labelled
from robust_accessor.estimators.audit.margins import RAW, STRAIGHT, Margins
from robust_accessor.estimators.audit.ranges import Ranges
from robust_accessor.estimators.audit.rules import kinds
from robust_accessor.estimators.audit.rules.codes import are_codes, is_customary
from robust_accessor.estimators.audit.rules.heaps import are_heaps
from robust_accessor.estimators.audit.rules.signs import has_stray_negatives
from robust_accessor.estimators.audit.sampling import Table
from robust_accessor.estimators.audit.scoring import Forecast

# The margins withstand a tie up to this share of a column. A larger heap is a part of its own.
_LARGEST_TIE = 0.2


@dataclass(frozen=True, eq=False)
class Repeat(Stored):
    """A code or a heap, and its share of the column's values.

    Attributes
    ----------
    is_suspect : It is a code with a value such as people use for "missing".
    is_real : It is right in any row, and is never flagged.
    score : If not 0, it is wrong in any row, and this is the least score of its cells.
    """

    column: int
    kind: str
    value: float
    share: float
    is_suspect: bool
    is_real: bool = False
    score: float = 0.0

    @property
    def is_set_aside(self) -> bool:
        return self.is_suspect or self.share > _LARGEST_TIE

    @property
    def is_part(self) -> bool:
        """Whether the column may have two parts: whether it has this value, and if not, which."""
        is_natural = not self.is_suspect or self.value == 0
        return self.is_set_aside and is_natural and self.share > tuning.SMALLEST_SHARE


@dataclass(frozen=True, eq=False)
class Screen(Stored):
    """What the rules found in a table's numbers: repeats, and columns that cannot be negative."""

    repeats: tuple[Repeat, ...] = ()
    amounts: tuple[int, ...] = ()

    @classmethod
    def of(cls, x: Matrix) -> "Screen":
        repeats, amounts = [], []
        for j, column in enumerate(x.T):
            values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
            shares, is_code = counts / counts.sum(), are_codes(values, counts)
            rest = np.flatnonzero(~is_code)
            if has_stray_negatives(values[rest], counts[rest]):
                amounts.append(j)
                rest = rest[values[rest] >= 0]
            heaps = rest[are_heaps(values[rest], counts[rest])]
            for k in (*np.flatnonzero(is_code), *heaps):
                kind, value = kinds.CODE if is_code[k] else kinds.HEAP, float(values[k])
                is_suspect = bool(is_code[k]) and _is_suspect(value, values[~is_code])
                repeats.append(Repeat(j, kind, value, float(shares[k]), is_suspect))
        return cls(tuple(repeats), tuple(amounts))

    def masked(self, x: Matrix) -> Matrix:
        """Make missing what the model must not learn from."""
        aside = [repeat for repeat in self.repeats if repeat.is_set_aside]
        x = x.copy(order="K") if aside or self.amounts else x
        for repeat in aside:
            x[x[:, repeat.column] == repeat.value, repeat.column] = np.nan
        for j in self.amounts:
            x[x[:, j] < 0, j] = np.nan
        return x

    def applied(self, table: Table) -> Table:
        """Mask the numbers, and add for each column of two parts a factor that says which."""
        x = table.numbers
        parts = [(x[:, each.column], each.value) for each in self.repeats if each.is_part]
        factors = [np.where(np.isnan(column), -1, column == value) for column, value in parts]
        codes = np.column_stack([table.codes, *factors]) if factors else table.codes
        return Table(self.masked(x), table.covariates, codes)

    def decided(
        self, table: Table, columns: list[int], margins: Margins | None, cutoff: float
    ) -> "Screen":
        """Decide which repeats are real and which wrong, given the margins of these columns."""
        x, repeats = table.numbers, []
        for repeat in self.repeats:
            is_common = repeat.share > tuning.SMALLEST_SHARE
            if repeat.kind == kinds.HEAP:  # A few zeros are judged by their rows, like any value.
                repeats.append(replace(repeat, is_real=is_common or repeat.value != 0))
            elif margins is None or repeat.column not in columns or not repeat.is_suspect:
                repeats.append(replace(repeat, is_real=repeat.is_set_aside))
            else:
                score, raw = _alone(
                    repeat.value, margins.take(np.array([columns.index(repeat.column)]))
                )
                is_wrong = abs(score) > cutoff
                if repeat.value == 0 and is_wrong:
                    # A logarithm puts 0 far from any amounts, so ask the raw scale too.
                    rows, others = x[:, repeat.column] == 0, self.masked(x)[:, columns]
                    is_wrong = abs(raw) > cutoff and not _is_subgroup(
                        repeat.share, rows, table, others, margins
                    )
                # A common code is flagged, but must not bury the lone errors.
                score = math.copysign(cutoff + 1, score) if is_common else score
                repeats.append(
                    replace(repeat, is_real=is_common and not is_wrong, score=score * is_wrong)
                )
        return replace(self, repeats=tuple(repeats))

    def widened(self, ranges: Ranges, columns: list[int]) -> Ranges:
        """Take the real repeats into the ranges of these columns."""
        both = np.array([ranges.usual, ranges.possible])
        for repeat in (each for each in self.repeats if each.is_real and each.column in columns):
            low, high = both[:, :, columns.index(repeat.column)].T
            low[:], high[:] = np.fmin(low, repeat.value), np.fmax(high, repeat.value)
        return Ranges(*both)

    def overrule(self, x: Matrix, columns: list[int], scores: Matrix, expected: Matrix) -> None:
        """Correct the model's scores and expected values of ``x``, which has these columns."""
        for j in set(self.amounts).intersection(columns):
            k = columns.index(j)
            scores[:, k] = np.where(
                x[:, k] < 0, np.minimum(scores[:, k], -tuning.FAR), scores[:, k]
            )
        for repeat in (each for each in self.repeats if each.column in columns):
            k = columns.index(repeat.column)
            rows = x[:, k] == repeat.value
            if repeat.is_real:
                scores[rows, k], expected[rows, k] = 0.0, repeat.value
            elif repeat.score:
                is_rare = repeat.share <= tuning.SMALLEST_SHARE
                is_further = is_rare & (scores[:, k] / repeat.score > 1)
                scores[rows & ~is_further, k] = repeat.score
            if repeat.is_real and repeat.is_set_aside:
                rows = np.isnan(x[:, k])
                expected[rows, k] += repeat.share * (repeat.value - expected[rows, k])


def _is_suspect(code: float, rest: Vector) -> bool:
    """Tell a likely stand-in for "missing" from a value that one big customer or site repeats."""
    low, high = float(rest[0]), float(rest[-1])
    is_remote = max(low - code, code - high) > high - low
    return is_remote or code == 0 or code < 0 <= low or bool(is_customary(np.array(code)))


def _alone(value: float, margins: Margins) -> tuple[float, float]:
    """Return the score of a value that stands alone in its column, and its z on the raw scale."""
    scaled = margins.scaled(np.full((1, 1), value))
    marginal = Forecast(margins, np.zeros((2, 1, 1)), np.ones((2, 2, 1, 1)))
    return marginal.scores(scaled).item(), scaled[RAW].item()


def _is_subgroup(share: float, rows: Mask, table: Table, x: Matrix, margins: Margins) -> bool:
    """Take zeros to be real if they are very many, labelled, or many and unlike the other rows."""
    if share > tuning.LARGEST_SHARE or is_labelled(rows, table.labels(x[:, ~margins.has_shape])):
        return True
    return share > _LARGEST_TIE and differs(rows, margins.scaled(x)[STRAIGHT])
