"""Rows that may or may not fit in memory."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.estimators.common.matrices import kept_columns


class Rows(Protocol):
    """Data that may not fit in memory: some rows at hand, and sums over all of them."""

    @property
    def at_hand(self) -> Matrix: ...

    @property
    def count(self) -> int: ...

    def total(self, summarise: Callable[[Matrix], Any]) -> Any:
        """Add up an array that ``summarise`` makes from each part of the rows."""


@dataclass(frozen=True)
class InMemory:
    """Rows that are all at hand."""

    at_hand: Matrix

    @property
    def count(self) -> int:
        return len(self.at_hand)

    def total(self, summarise: Callable[[Matrix], Any]) -> Any:
        return summarise(self.at_hand)


@dataclass(frozen=True)
class Selection:
    """Some columns of a set of rows, with all or some of its rows at hand."""

    source: Rows
    columns: Indices
    at_hand: Matrix

    @classmethod
    def of(cls, source: Rows, columns: Indices) -> "Selection":
        return cls(source, columns, kept_columns(columns, source.at_hand))

    @classmethod
    def thinned(cls, source: Rows, is_kept: Mask) -> "Selection":
        return cls(source, np.arange(source.at_hand.shape[1]), source.at_hand[is_kept])

    @property
    def count(self) -> int:
        return self.source.count

    def total(self, summarise: Callable[[Matrix], Any]) -> Any:
        return self.source.total(partial(_on_columns, summarise, self.columns))


def _on_columns(summarise: Callable[[Matrix], Any], kept: Indices, x: Matrix) -> Any:
    return summarise(kept_columns(kept, x))
