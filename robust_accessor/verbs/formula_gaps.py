"""Warns when missing values cost a formula many rows."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from robust_accessor._types import Indices
from robust_accessor.estimators.common.gaps import costly_gaps
from robust_accessor.inputs.formula.design import EvaluatedModel


@dataclass(frozen=True)
class GapCounts:
    """Each expression's gaps, and the rows ``lost`` of a ``total``. An empty row is in none."""

    gaps: dict[str, int]
    lost: int
    total: int

    @classmethod
    def of(cls, evaluated: EvaluatedModel, rows: Indices | slice = slice(None)) -> "GapCounts":
        by_name = evaluated.gaps()
        gaps = np.array([each[rows] for each in by_name.values()])
        if gaps.any():
            gaps = gaps[:, ~gaps[: len(evaluated.values)].all(axis=0)]
        counts = dict(zip(by_name, np.count_nonzero(gaps, axis=1).tolist(), strict=True))
        return cls(counts, int(np.count_nonzero(gaps.any(axis=0))), gaps.shape[1])

    def __add__(self, other: "GapCounts") -> "GapCounts":
        gaps = Counter(self.gaps)
        gaps.update(other.gaps)  # Unlike +, this keeps zeros, and so the order of the names.
        return GapCounts(gaps, self.lost + other.lost, self.total + other.total)

    def problems(self) -> list[Warning]:
        return costly_gaps(np.array([*self.gaps.values()]), [*self.gaps], self.lost, self.total)


def formula_gaps(evaluated: EvaluatedModel, rows: Indices | slice = slice(None)) -> list[Warning]:
    return GapCounts.of(evaluated, rows).problems()
