"""Batches slices into stacks, so that Python's overhead is paid once for each stack."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._options import settings
from robust_accessor._threads import serial, single_blas, thread_map
from robust_accessor._types import Indices, Mask
from robust_accessor.estimators.common.stacks import (
    MOST_STACKED_COLUMNS,
    MOST_STACKED_ROWS,
    Stack,
    alike,
)
from robust_accessor.inputs.formula.design import Design, EvaluatedModel
from robust_accessor.inputs.formula.values import Levels

Found = TypeVar("Found")

# This changes only the speed, and was timed on slices of 25 to 2,000 rows: in smaller stacks
# threads wait for the GIL, and larger ones fall out of the cache.
_VALUES_PER_STACK = 80_000
# A slice costs about as much as this many more rows.
_OVERHEAD_ROWS = 30


def batches(counts: Indices, columns: int, among: Indices) -> list[Indices]:
    """Deal slices of these numbers of rows into stacks of about equal cost, the longest first."""
    order = among[(-counts[among]).argsort(kind="stable")]
    if not len(order):
        return []
    costs, threads = (counts[order] + _OVERHEAD_ROWS).cumsum() * columns, settings["threads"]
    # With a multiple of their number, the threads end together.
    pieces = -(-costs[-1] // (_VALUES_PER_STACK * threads)) * threads
    cuts = costs.searchsorted(costs[-1] * np.arange(1, pieces) / pieces, "right")
    return [each for each in np.split(order, cuts) if len(each)]


@dataclass(frozen=True)
class UsableRows:
    """The usable rows of all slices, one slice after another."""

    rows: Indices
    counts: Indices
    # Where missing values are counted: each row of a slice that has a usable one, listed once.
    in_filled: Indices

    @classmethod
    def of(cls, slices: Sequence[Indices], is_used: Mask) -> "UsableRows":
        in_any = np.concatenate([np.empty(0, np.intp), *slices])
        lengths = np.fromiter(map(len, slices), np.intp, len(slices))
        if is_used.all():
            return cls(in_any, lengths, in_any[:0])
        owners = np.repeat(np.arange(len(slices)), lengths)
        is_usable = is_used[in_any]
        counts = np.bincount(owners[is_usable], minlength=len(slices))
        in_filled = np.flatnonzero(np.bincount(in_any[(counts > 0)[owners]]))
        return cls(in_any[is_usable], counts, in_filled)


@dataclass(frozen=True)
class StackedDesigns:
    """The slices of a model whose design has up to so many ``columns``."""

    whole: EvaluatedModel
    usable: UsableRows
    columns: int
    design_of: Callable[[Indices], Design]

    @property
    def small(self) -> Indices:
        """The slices that can be stacked: enough rows for any method, and not too many."""
        counts, columns = self.usable.counts, self.columns
        is_small = (columns + 2 <= counts) & (counts <= MOST_STACKED_ROWS)
        return np.flatnonzero(is_small & (0 < columns <= MOST_STACKED_COLUMNS))

    def map(
        self, work: Callable[[Indices, Design, Stack], Iterable[Found]], among: Indices
    ) -> list[Found]:
        """Run ``work`` on all threads, on stacks of slices that have the same levels."""
        everything = Stack(self.usable.counts)

        def on_batch(batch: Indices) -> list[Found]:
            found: list[Found] = []
            for positions in self._by_levels(batch, everything):
                slices, rows = everything.at(positions)
                assert isinstance(slices, Stack)
                # What a stack cannot do is left to its slices alone, which then each say why.
                with serial(), suppress(UnfitDataError):
                    found += work(positions, self.design_of(self.usable.rows[rows]), slices)
            return found

        with single_blas:
            done = thread_map(on_batch, batches(self.usable.counts, self.columns, among))
            return [each for found in done for each in found]

    def _by_levels(self, batch: Indices, everything: Stack) -> Iterator[Indices]:
        has_levels = [np.ones((len(batch), 1), bool)]
        for value in self.whole.values.values():
            if isinstance(value, Levels):
                slices, rows = everything.at(batch)
                owners = slices.by_row(np.arange(len(batch)))
                has_levels.append(np.zeros((len(batch), len(value.levels)), bool))
                has_levels[-1][owners, value.codes[self.usable.rows[rows]]] = True
        return (batch[part] for part in alike(np.hstack(has_levels)))
