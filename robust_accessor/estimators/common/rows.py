"""Rows that may or may not fit in memory."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, Self

import numpy as np

from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.estimators.common.matrices import kept_columns


class Summable:
    """A dataclass of sums over rows, which adds up field by field over parts of the rows."""

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(operator.add, vars(self).values(), vars(other).values()))


class Rows(Protocol):
    """Data that may not fit in memory: a subsample that does, and sums over all of them."""

    @property
    def subsample(self) -> Matrix: ...

    @property
    def count(self) -> int: ...

    def total(self, summarise: Callable[[Matrix], Any]) -> Any:
        """Add up an array that ``summarise`` makes from each part of the rows."""


@dataclass(frozen=True)
class InMemory:
    """Rows that are their own subsample."""

    subsample: Matrix

    @property
    def count(self) -> int:
        return len(self.subsample)

    def total(self, summarise: Callable[[Matrix], Any]) -> Any:
        return summarise(self.subsample)


@dataclass(frozen=True)
class Selection:
    """Some columns of a set of rows, with all or part of its subsample."""

    source: Rows
    columns: Indices
    subsample: Matrix

    @classmethod
    def of(cls, source: Rows, columns: Indices) -> "Selection":
        return cls(source, columns, kept_columns(columns, source.subsample))

    @classmethod
    def thinned(cls, source: Rows, is_kept: Mask) -> "Selection":
        return cls(source, np.arange(source.subsample.shape[1]), source.subsample[is_kept])

    @property
    def count(self) -> int:
        return self.source.count

    def total(self, summarise: Callable[[Matrix], Any]) -> Any:
        return self.source.total(partial(_on_columns, summarise, self.columns))


def _on_columns(summarise: Callable[[Matrix], Any], kept: Indices, x: Matrix) -> Any:
    return summarise(kept_columns(kept, x))
