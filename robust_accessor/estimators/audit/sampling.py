"""A mixed table as arrays, and a sample of its rows that does not depend on their order."""

from dataclasses import dataclass

import numpy as np

from robust_accessor._types import Indices, Matrix, Vector

# A level with fewer rows than this says too little about them, and counts as missing.
LEVEL_ROWS = 5
_SAMPLE = 5000
_TOPPED_UP_LEVELS, _TOP_UP = 100, 20


@dataclass(frozen=True)
class Table:
    """Columns to judge, numbers that only predict, and factors' codes, with -1 if missing."""

    numbers: Matrix
    covariates: Matrix
    codes: Indices

    def __len__(self) -> int:
        return len(self.numbers)

    def take(self, rows: Indices | slice) -> "Table":
        return Table(self.numbers[rows], self.covariates[rows], self.codes[rows])

    def labels(self, few_valued: Matrix) -> list[Vector]:
        """List the factors, with NaN if missing, and these columns: any can mark a subgroup."""
        return [*np.where(self.codes < 0, np.nan, self.codes).T, *few_valued.T]


def sample_rows(table: Table) -> Indices:
    """Take rows evenly along a key that no change of order or units alters.

    A rare level gets more than its share, so that it is still learnt.
    """
    if len(table) <= _SAMPLE:
        return np.arange(len(table))
    key = sum(map(_oddness, [*table.numbers.T, *table.covariates.T]), np.zeros(len(table)))
    means = [np.bincount(c + 1, key) / np.bincount(c + 1).clip(1) for c in table.codes.T]
    order = np.argsort(key + sum(m[c + 1] for m, c in zip(means, table.codes.T, strict=True)))
    chosen = [_evenly(order, _SAMPLE)]
    for codes in table.codes.T:
        counts = np.bincount(codes + 1)
        if np.count_nonzero(counts) <= _TOPPED_UP_LEVELS:
            rare = np.flatnonzero((counts > 0) & (counts * _SAMPLE < _TOP_UP * len(table)))
            chosen += [_evenly(order[codes[order] + 1 == level], _TOP_UP) for level in rare]
    return np.unique(np.concatenate(chosen))


def _evenly(rows: Indices, count: int) -> Indices:
    return rows[(2 * np.arange(count) + 1) * len(rows) // (2 * count)]


def _oddness(column: Vector) -> Vector:
    """Return a bounded measure of how far out each value is, with a weight of the column's own."""
    is_finite = np.isfinite(column)
    if not is_finite.any():
        return np.zeros(len(column))
    with np.errstate(over="ignore"):
        deviations = np.where(is_finite, column - np.median(column[is_finite]), 0)
    sizes = np.abs(deviations[deviations != 0])
    angles = np.arctan2(deviations, np.median(sizes) if len(sizes) else 1.0)
    # The weight is a hash of the column's values, so that keys seldom tie in any order of columns.
    squares = (angles - angles.mean()) ** 2
    return np.where(is_finite, squares, -1) * np.exp(np.sin(100 * squares.mean()))
