"""A dask frame as the verbs see it: partitions to fold over, and to map lazily."""

import sys
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

import dask
import dask.dataframe
import numpy as np
import pandas as pd
from dask.dataframe.dispatch import concat

from robust_accessor._errors import collected_warnings, warn
from robust_accessor._threads import serial
from robust_accessor.accessors.dask.internals import hidden_use_of, layout_of

_FAN_IN = 4
# A glimpse is of at most this many partitions, and of at most one in so many.
_GLIMPSED, _GLIMPSE_EVERY = 4, 8


@dataclass(frozen=True)
class DaskPartitions:
    """The ``Partitions`` of a dask frame."""

    frame: Any

    @property
    def layout(self) -> pd.DataFrame:
        return layout_of(self.frame)

    @property
    def concat(self) -> Callable[[list[pd.DataFrame]], pd.DataFrame]:
        return concatenated

    def select(self, columns: Sequence[Hashable]) -> "DaskPartitions":
        """Keep the frame's own order, since any other would copy each partition."""
        wanted = set(columns)
        kept = [name for name in self.frame.columns if name in wanted]
        return self if len(kept) == len(self.frame.columns) else DaskPartitions(self.frame[kept])

    def glimpse(self) -> "tuple[DaskPartitions | None, float]":
        total = self.frame.npartitions
        count = min(_GLIMPSED, total // _GLIMPSE_EVERY)
        chosen = [(2 * k + 1) * total // (2 * count) for k in range(count)]
        return DaskPartitions(self.frame.partitions[chosen]) if chosen else None, count / total

    def fold(self, work: Callable[[int, pd.DataFrame], Any], merge: Callable[..., Any]) -> Any:
        return self.fold_lazily(work, merge).compute()

    def fold_lazily(
        self, work: Callable[[int, pd.DataFrame], Any], merge: Callable[..., Any]
    ) -> Any:
        """Plan one pass. Results merge in a fixed tree, so a redone task changes nothing."""
        task, merger = (as_task(each) for each in (work, merge))
        level = [task(number, part) for number, part in enumerate(self.frame.to_delayed())]
        while len(level) > 1:
            level = [merger(*level[at : at + _FAN_IN]) for at in range(0, len(level), _FAN_IN)]
        return level[0]

    def one_by_one(self, columns: list[Any]) -> Iterable[pd.DataFrame]:
        fetched = (part.compute() for part in self.select(columns).frame.to_delayed())
        return (part for part in fetched if len(part))

    def map(self, work: Callable[[pd.DataFrame], Any]) -> Any:
        """Apply a function to each partition, lazily. It keeps some or all of the rows."""
        return map_rows(self.frame, work, layout_after(work, self.layout))


def map_rows(frame: Any, work: Callable[..., Any], meta: Any, *delayed: Any) -> Any:
    """Map ``work(partition, *delayed)``, such that it sees the rows and dtypes of this very frame.

    Every lazy result leaves through here. If it ends up in a filter's predicate, dask's optimiser
    may move that filter ahead of an earlier step, and feed the predicate that step's input: rows
    that were removed, or columns not yet cast. So the arguments travel in a reduction, since
    filters that use one are never merged. A second use of the reduction keeps filters from passing
    ``astype`` and ``reset_index``, for which dask has no public switch.
    """
    box = dask.delayed(_boxed, pure=True)(*delayed)
    arguments = dask.dataframe.from_delayed([box], pd.Series(dtype=float), verify_meta=False)
    reduction = arguments.reduction(_unchanged, _unboxed, meta=np.float64(0))
    # Dask takes a step to need only the columns that it returns. It would then run an earlier
    # filter twice, for two sets of columns, and merge the user's filter with the unguarded one.
    all_columns = frame.map_partitions(_unchanged, meta=layout_of(frame), enforce_metadata=False)
    return all_columns.map_partitions(
        partial(_apply, work),
        reduction,
        hidden_use_of(reduction),
        meta=meta,
        enforce_metadata=False,
    )


def _boxed(*arguments: Any) -> pd.Series:
    return pd.Series([SimpleNamespace(arguments=arguments)])


def _unboxed(box: pd.DataFrame) -> Any:
    return box.iloc[0, 0]


def _unchanged(part: Any) -> Any:
    return part


def _apply(work: Callable[..., Any], part: Any, unboxed: Any, _: Any) -> Any:
    return on_worker(work, part, *unboxed.arguments)


def as_task(work: Callable[..., Any]) -> Any:
    return dask.delayed(partial(on_worker, work), name="robust", traverse=False)


def on_worker(work: Callable[..., Any], *arguments: Any) -> Any:
    """Run on one thread, since dask has the others, and send warnings to the user's process."""
    with serial(), collected_warnings() as problems:
        outcome = work(*arguments)
    for problem in problems:
        _report(problem)
    return outcome


def layout_after(work: Callable[[pd.DataFrame], Any], layout: pd.DataFrame) -> Any:
    """Call on no rows, which checks the arguments at once and gives the result's layout."""
    with collected_warnings():
        return work(layout).iloc[:0]


def _report(problem: Warning) -> None:
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):  # Raised outside a cluster's worker.
            distributed.get_worker()
            return distributed.warn(problem)
    return warn(problem)


def concatenated(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return concat(list(frames))  # Unlike pandas', it keeps a categorical whose categories differ.
