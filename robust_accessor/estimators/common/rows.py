"""Rows that may or may not fit in memory."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from robust_accessor._types import Matrix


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
