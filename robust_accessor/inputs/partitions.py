"""A frame in partitions, as a subsample in memory and sums over all of its rows."""

import operator
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from robust_accessor._types import Indices, Mask, Matrix, Vector

# A frame of up to this many rows is gathered whole. Of a longer one, this many are sampled.
SAMPLE_ROWS = 50_000
ROWS_PER_LEVEL = 30
# No method takes a factor with this many levels, and an identifier must not fill the sample.
MOST_LEVELS = 2000
# A limit on the priority leaves this many times the sample's rows. Chance moves that by 0.005.
_SPARE = 1.1


class Partitions(Protocol):
    """What a host offers of a frame that is never gathered."""

    @property
    def layout(self) -> pd.DataFrame:
        """The declared columns and dtypes, with no rows."""

    @property
    def concat(self) -> Callable[[list[pd.DataFrame]], pd.DataFrame]:
        """Joins partitions as loading the frame would."""

    def select(self, columns: Sequence[Hashable]) -> "Partitions": ...

    def glimpse(self) -> "tuple[Partitions | None, float]":
        """Return a few partitions from all over the frame, if they are a small share, and that."""

    def fold(self, work: Callable[[int, pd.DataFrame], Any], merge: Callable[..., Any]) -> Any:
        """Work on each numbered partition, and merge neighbours' results in a fixed order."""

    def one_by_one(self, columns: list[Any]) -> Iterable[pd.DataFrame]:
        """Fetch some columns of each partition that has rows."""


class Screened(NamedTuple):
    """What a verb makes of some rows.

    Attributes
    ----------
    counts : Whatever the verb wants added up over all rows.
    strata : Codes for each row, of which the sample must have every value.
    """

    is_usable: Mask
    counts: NDArray[Any]
    strata: Sequence[Indices] = ()


Screen = Callable[[pd.DataFrame], Screened]


@dataclass(frozen=True)
class Sample:
    """The usable rows of least random priority, with counts over all rows."""

    rows: pd.DataFrame
    priority: Vector
    usable: int
    total: int
    counts: NDArray[Any]

    @property
    def is_usable(self) -> Mask:
        """A mask with as many usable and other rows as the frame has."""
        return np.repeat([True, False], [self.usable, self.total - self.usable])


# Sums over a partition, which comes with its own sample if it has been screened.
Summarise = Callable[[pd.DataFrame, Sample | None], Any]


def survey(parts: Partitions, screen: Screen, seed: int) -> Sample | pd.DataFrame:
    """In one pass, gather a short frame whole, or else draw a sample from all partitions."""
    sampler = _Sampler(screen, seed, parts.concat)
    found = parts.fold(sampler.start, sampler.merge)
    return found.rows if isinstance(found, _Unread) else found


def survey_and_add_up(
    parts: Partitions,
    screen: Screen,
    seed: int,
    summarise: Summarise,
    usable: float,
) -> tuple[Sample | pd.DataFrame, Any]:
    """Do both in one pass, on a frame that is too long to gather.

    The more rows are ``usable``, the fewer each partition need keep. If that guess is too high, a
    second pass draws the sample.
    """
    sampler = _Sampler(screen, seed, parts.concat, _SPARE * SAMPLE_ROWS / usable)
    found, sums = parts.fold(
        partial(_start_both, sampler, summarise), partial(_merge_both, sampler)
    )
    is_full = np.count_nonzero(found.priority < sampler.limit) >= min(SAMPLE_ROWS, found.usable)
    return found if is_full else survey(parts, screen, seed), sums


def _start_both(
    sampler: "_Sampler", summarise: Summarise, number: int, part: pd.DataFrame
) -> tuple[Any, Any]:
    own = sampler.start(number, part)
    return own, summarise(part, own if isinstance(own, Sample) else None)


def _merge_both(sampler: "_Sampler", *pairs: tuple[Any, Any]) -> tuple[Any, Any]:
    pieces, sums = zip(*pairs, strict=True)
    return sampler.merge(*pieces), _sum(*sums)


class _Unread(NamedTuple):
    """Partitions from a number on, which are not screened while they may be the whole frame."""

    number: int
    rows: pd.DataFrame


@dataclass(frozen=True)
class _Sampler:
    screen: Screen
    seed: int
    concat: Callable[[list[pd.DataFrame]], pd.DataFrame]
    limit: float = 1.0

    def start(self, number: int, part: pd.DataFrame) -> Sample | _Unread:
        unread = _Unread(number, part)
        return unread if len(part) <= SAMPLE_ROWS else self._drawn(unread)

    def merge(self, *pieces: Sample | _Unread) -> Sample | _Unread:
        pieces = tuple(filter(_has_read_rows, pieces)) or pieces[:1]  # The others' dtypes are void.
        unread = [each for each in pieces if isinstance(each, _Unread)]
        if len(unread) == len(pieces):
            return self.start(unread[0].number, self.concat([each.rows for each in unread]))
        samples = [self._drawn(each) if isinstance(each, _Unread) else each for each in pieces]
        rows = self.concat([each.rows for each in samples])
        priority = np.concatenate([each.priority for each in samples])
        # A level may be common in one partition and rare in the frame, or the other way round.
        strata = self.screen(rows).strata
        kept = _least(priority, self.limit, np.ones(len(rows), bool), strata)
        usable, total = sum(s.usable for s in samples), sum(s.total for s in samples)
        counts = np.sum([each.counts for each in samples], axis=0)
        return Sample(rows.take(kept), priority[kept], usable, total, counts)

    def _drawn(self, unread: _Unread) -> Sample:
        number, rows = unread
        priority = np.random.default_rng([self.seed, number]).random(len(rows))
        is_usable, counts, strata = self.screen(rows)
        kept = _least(priority, self.limit, is_usable, strata)
        return Sample(rows.take(kept), priority[kept], int(is_usable.sum()), len(rows), counts)


def _has_read_rows(piece: Sample | _Unread) -> bool:
    return isinstance(piece, Sample) or len(piece.rows) > 0


def _least(priority: Vector, limit: float, is_usable: Mask, strata: Sequence[Indices]) -> Indices:
    """Pick the usable rows of least priority, overall and in each level that those leave short."""
    is_drawn = is_usable & (priority < limit)
    if np.count_nonzero(is_drawn) > SAMPLE_ROWS:
        is_drawn &= priority < np.partition(priority[is_drawn], SAMPLE_ROWS)[SAMPLE_ROWS]
    is_kept = is_drawn.copy()
    for codes in strata if (is_drawn != is_usable).any() else ():
        is_short = np.bincount(codes[is_drawn], minlength=codes.max() + 1) < ROWS_PER_LEVEL
        rare = np.flatnonzero(is_usable & is_short[codes])
        rare = rare[np.argsort(priority[rare])]
        by_level = pd.Series(rare).groupby(codes[rare], sort=False)
        is_first = (by_level.cumcount() < ROWS_PER_LEVEL) & (by_level.ngroup() < MOST_LEVELS)
        is_kept[rare[is_first.to_numpy()]] = True
    return np.flatnonzero(is_kept)


@dataclass(frozen=True)
class PartitionedRows:
    """The ``Rows`` of partitions, which ``convert`` turns into arrays one at a time."""

    parts: Partitions
    convert: Callable[[pd.DataFrame], Matrix]
    subsample: Matrix
    count: int

    def total(self, summarise: Callable[[Matrix], Any]) -> Any:
        if len(self.subsample) == self.count:
            return summarise(self.subsample)
        return add_up_converted(self.parts, self.convert, summarise)


def add_up(parts: Partitions, summarise: Callable[[pd.DataFrame], Any]) -> Any:
    """Add up what ``summarise`` makes of each partition."""
    return parts.fold(partial(_unnumbered, summarise), _sum)


def add_up_converted(
    parts: Partitions, convert: Callable[[pd.DataFrame], Any], summarise: Callable[[Any], Any]
) -> Any:
    return add_up(parts, partial(_summarise, summarise, convert))


def _sum(first: Any, *others: Any) -> Any:
    return reduce(operator.add, others, first)


def _unnumbered(summarise: Callable[[pd.DataFrame], Any], _: int, part: pd.DataFrame) -> Any:
    return summarise(part)


def _summarise(
    summarise: Callable[[Any], Any], convert: Callable[..., Any], part: pd.DataFrame
) -> Any:
    return summarise(convert(part))
