"""A dask frame as a sample at hand and sums over its partitions. Imported on first use."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import dask
import numpy as np
import pandas as pd

from robust_accessor._threads import serial
from robust_accessor._types import Indices, Mask, Matrix

SAMPLE_ROWS = 50_000
_ROWS_PER_LEVEL = 30
_FAN_IN = 4

# Marks a partition's usable rows, and gives codes of which the sample must have every value.
Screen = Callable[[pd.DataFrame], tuple[Mask, Sequence[Indices]]]


def fold(frame: Any, work: Callable[[int, pd.DataFrame], Any], merge: Callable[..., Any]) -> Any:
    """Make one pass. Results merge in a fixed tree, so a task that is redone changes nothing."""
    task = dask.delayed(partial(_serially, work), traverse=False)
    level = [task(number, part) for number, part in enumerate(frame.to_delayed())]
    merger = dask.delayed(partial(reduce, merge), traverse=False)
    while len(level) > 1:
        level = [merger(level[start : start + _FAN_IN]) for start in range(0, len(level), _FAN_IN)]
    return level[0].compute()


def one_by_one(frame: Any, columns: list[Any]) -> Iterable[pd.DataFrame]:
    """Fetch some columns a partition at a time."""
    return (part.compute() for part in frame[columns].to_delayed())


@dataclass(frozen=True)
class Sample:
    """The usable rows of least random priority, with the counts of usable and of all rows."""

    rows: pd.DataFrame
    priority: np.ndarray[Any, Any]
    usable: int
    total: int

    @property
    def is_everything(self) -> bool:
        return len(self.rows) == self.usable


def draw_sample(frame: Any, screen: Screen, seed: int) -> Sample:
    """Draw rows uniformly from all partitions in one pass, and some of every level besides."""
    return fold(frame, partial(_sample_part, screen, seed), partial(_merge_samples, screen))


def _sample_part(screen: Screen, seed: int, number: int, part: pd.DataFrame) -> Sample:
    priority = np.random.default_rng([seed, number]).random(len(part))
    is_usable, kept = _least(screen, part, priority)
    return Sample(part.take(kept), priority[kept], int(is_usable.sum()), len(part))


def _merge_samples(screen: Screen, first: Sample, second: Sample) -> Sample:
    filled = [each.rows for each in (first, second) if len(each.rows)] or [first.rows]
    rows, priority = _joined(filled), np.concatenate([first.priority, second.priority])
    kept = _least(screen, rows, priority)[1]
    counts = first.usable + second.usable, first.total + second.total
    return Sample(rows.take(kept), priority[kept], *counts)


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    from dask.dataframe.dispatch import concat

    return concat(frames)  # Unlike pandas', it keeps a categorical whose categories differ.


def _least(screen: Screen, rows: pd.DataFrame, priority: Any) -> tuple[Mask, Indices]:
    is_usable, strata = screen(rows)
    order = np.flatnonzero(is_usable)[np.argsort(priority[is_usable])]
    is_kept = np.arange(len(order)) < SAMPLE_ROWS
    for codes in strata:
        ranks = pd.Series(codes[order]).groupby(codes[order]).cumcount().to_numpy()
        is_kept |= ranks < _ROWS_PER_LEVEL
    return is_usable, np.sort(order[is_kept])


@dataclass(frozen=True)
class Partitioned:
    """The ``Rows`` of a dask frame, which ``convert`` turns into arrays a partition at a time."""

    frame: Any
    convert: Callable[[pd.DataFrame], Matrix]
    at_hand: Matrix
    count: int

    def total(self, summarise: Callable[[Matrix], Any]) -> Any:
        return fold(self.frame, partial(_summarise, summarise, self.convert), operator.add)


def _summarise(
    summarise: Callable[[Matrix], Any], convert: Callable[..., Matrix], _: int, part: pd.DataFrame
) -> Any:
    return summarise(convert(part))


def _serially(work: Callable[..., Any], *arguments: Any) -> Any:
    with serial():
        return work(*arguments)
