"""Grouped row-wise verbs: the groups are fitted after a shuffle, and rows are scored in place."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._types import Indices
from robust_accessor.accessors.dask.by_group import ByGroup, warning_of_partition
from robust_accessor.accessors.dask.partitions import as_task, map_rows
from robust_accessor.accessors.dask.shuffling import Shuffled
from robust_accessor.accessors.pandas.labelling import squeezed
from robust_accessor.accessors.pandas.reading import Columns
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.inputs.columns import with_columns
from robust_accessor.verbs.partitioned.by_column import Estimates
from robust_accessor.verbs.partitioned.group_scores import TwoStepCall
from robust_accessor.verbs.partitioned.limits import mixed_column
from robust_accessor.verbs.slices import SlicedTable


@dataclass(frozen=True)
class _GroupFits:
    """The estimates of some groups.

    Attributes
    ----------
    positions, labels : Of the columns that were fitted.
    origins : Groups by columns: the tick from which a column of dates is counted, and else 0.
    """

    keys: pd.Index
    estimates: Estimates
    positions: Indices
    labels: pd.Index
    origins: Indices


@dataclass(frozen=True)
class GroupScores:
    """A row-wise verb on groups, with the arguments that pandas' accessor takes."""

    groups: ByGroup
    steps: TwoStepCall
    missing: Missing
    numeric_only: bool

    def on(self, frame: Any, meta: Any) -> Any:
        """Return the lazy result, in the frame's own partitions."""
        fits = Shuffled(frame, self.groups.by).delayed(partial(self._fit, frame.npartitions))
        return map_rows(frame, partial(self._score, meta), meta, as_task(_pooled)(*fits))

    def _fit(self, npartitions: int, part: pd.DataFrame) -> _GroupFits | None:
        if not len(part):
            return None
        grouping = self.groups.read(part)
        keys = grouping.keys
        with warning_of_partition(npartitions):
            columns = Columns.of(grouping.values, self.steps.call, self.numeric_only)
            numbers, slices = columns.numbers, (grouping.bounds, grouping.order, keys.__getitem__)
            table = SlicedTable(numbers.values, numbers.labels, self.missing, *slices)
            estimates = self.steps.fit(table)
        origins = np.tile(_origins(columns), (len(keys), 1))
        return _GroupFits(keys, estimates, numbers.positions, numbers.labels, origins)

    def _score(self, meta: Any, part: pd.DataFrame, fits: _GroupFits | None) -> Any:
        if fits is None or not len(part):
            return meta
        call, grouping = self.steps.call, self.groups.read(part)
        fitted = grouping.values.iloc[:, fits.positions]
        if call.choice.method.takes_any_column:  # It would leave out one that is empty here.
            empty = np.flatnonzero(fitted.isna().all())
            fitted = with_columns(fitted, empty, np.full((len(empty), len(part)), np.nan))
        columns = Columns.of(fitted, call, self.numeric_only)
        x, groups = columns.numbers.values, _positions_in(fits.keys, grouping.keys)
        table = SlicedTable(x, columns.numbers.labels, "drop", grouping.bounds, grouping.order)
        shift = table.on_rows(_origins(columns) - fits.origins[groups])
        estimates = {name: values[groups] for name, values in fits.estimates.items()}
        scores = self.steps.score(replace(table, x=x + shift), estimates)
        if not call.column_axes:
            scored = pd.Series(scores, part.index)
        else:
            if call.unit == "value":
                scores = np.where(scores == x + shift, x, scores - shift)
            restored = columns.restored_on(slice(None), scores, call.unit)
            scored = with_columns(grouping.values, fits.positions, restored)
        return squeezed(scored, meta.name) if meta.ndim == 1 else scored


def _origins(columns: Columns) -> Indices:
    return np.array([scale.origin.view(np.int64) if scale else 0 for scale in columns.times])


def _pooled(*partitions: _GroupFits | None) -> _GroupFits | None:
    if not (fits := [each for each in partitions if each]):
        return None
    first, *others = fits
    for each in others:
        if len(differing := first.labels.symmetric_difference(each.labels, sort=False)):
            raise mixed_column(differing[0])
    return _GroupFits(
        first.keys.append([each.keys for each in others]),
        {name: np.concatenate([each.estimates[name] for each in fits]) for name in first.estimates},
        first.positions,
        first.labels,
        np.concatenate([each.origins for each in fits]),
    )


def _positions_in(keys: pd.Index, wanted: pd.Index) -> Indices:
    """Match keys as a groupby does, missing ones included."""
    both = pd.Series(0, keys.append(wanted))
    options = {"dropna": False, "observed": True, "sort": False}
    codes = both.groupby(level=list(range(keys.nlevels)), **options).ngroup().to_numpy()
    positions = pd.Index(codes[: len(keys)]).get_indexer(codes[len(keys) :])
    if (positions < 0).any():
        raise RuntimeError(
            "the frame has groups that it lacked when they were fitted, so its rows change from "
            "one reading to the next. Call persist() on it first."
        )
    return positions
