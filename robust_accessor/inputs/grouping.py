"""Reads the groups out of pandas' groupby and resample objects."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import Resampler

from robust_accessor import kernels
from robust_accessor._types import Indices
from robust_accessor.inputs.formula.evaluate import require_columns
from robust_accessor.inputs.pandas_internals import (
    grouper_of,
    has_selection,
    outer_groupby,
    parent_frame,
    resampling_rule,
    value_columns,
)

_BIN_OPTIONS = ("closed", "label", "origin", "offset")


@dataclass(frozen=True)
class Grouping:
    """Rows sorted into groups: group ``k`` is ``order[bounds[k]:bounds[k + 1]]``.

    Attributes
    ----------
    source : All of the grouped data, or the columns that were selected.
    values : The same without the key columns.
    keys : The index of a result with a row for each group, empty groups included.
    router : The arguments of ``route`` that sort new rows into these groups, if any do.
    unselected : All of the grouped data, whatever was selected.
    """

    source: pd.DataFrame
    values: pd.DataFrame
    keys: pd.Index
    order: Indices
    bounds: Indices
    as_index: bool = True
    is_series: bool = False
    router: dict[str, Any] | None = None
    unselected: pd.DataFrame | None = None

    def rows(self, group: int | np.integer[Any]) -> Indices:
        return self.order[self.bounds[group] : self.bounds[group + 1]]

    @property
    def sizes(self) -> Indices:
        return np.diff(self.bounds)


def read_groups(grouped: Any) -> Grouping:
    """Read a groupby or a resampler."""
    read = _from_resampler if isinstance(grouped, Resampler) else _from_groupby
    return replace(read(grouped), is_series=is_series(grouped))


def is_series(grouped: Any) -> bool:
    outer = outer_groupby(grouped)
    return bool((grouped if outer is None else outer).obj.ndim == 1)


def _from_groupby(grouped: Any) -> Grouping:
    indexed = copy.copy(grouped)
    indexed.as_index = True
    sizes = indexed.size()
    numbers = _group_numbers(grouped).fillna(len(sizes)).to_numpy().astype(np.intp)
    values, whole = _as_frame(value_columns(grouped)), _as_frame(parent_frame(grouped))
    if (sorter := getattr(grouper_of(grouped), "indexer", None)) is not None:
        back = np.argsort(sorter)  # A time Grouper has sorted the rows.
        numbers, values, whole = numbers[back], values.take(back), whole.take(back)
    source = values if has_selection(grouped) or grouped.obj.ndim == 1 else whole
    order = _stable_order(numbers)[: sizes.sum()]
    return Grouping(
        source,
        values,
        sizes.index,
        order,
        _bounds(sizes),
        grouped.as_index,
        router=_router(grouped),
        unselected=whole,
    )


def _stable_order(numbers: Indices) -> Indices:
    counts, order = np.bincount(numbers), np.empty_like(numbers)
    kernels.grouping.fill_order(numbers, counts.cumsum() - counts, order)
    return order


def _group_numbers(grouped: Any) -> pd.Series:
    """Number each row's group in the order of the result, though empty groups may be skipped."""
    numbers = grouped.ngroup()
    if grouped.observed or grouped.sort or grouper_of(grouped).nkeys == 1:
        return numbers
    # Here pandas 2 numbers the groups as they appear, and then reorders its result.
    options = {"observed": False, "sort": False, "dropna": grouped.dropna}
    in_order = numbers.groupby(grouper_of(grouped), **options).max().dropna().to_numpy()
    return numbers.map(pd.Series(range(len(in_order)), in_order))


def _from_resampler(resampler: Any) -> Grouping:
    """Read a ``Resampler``, which may sit on a groupby. The rows get their first order back."""
    rule, sorter = resampling_rule(resampler)
    back = slice(None) if sorter is None else np.argsort(sorter)
    if (grouped := outer_groupby(resampler)) is not None:
        return _resampled_groups(_from_groupby(grouped), rule, resampler.ax[back])
    values, sizes = _as_frame(value_columns(resampler)).iloc[back], resampler.size()
    whole = _as_frame(resampler.obj).iloc[back]
    # In the order of time, the rows without one come first.
    order = np.arange(len(values) - sizes.sum(), len(values))
    order = order if sorter is None else sorter[order]
    router = {"by": [_grouper_arguments(rule)], "level": None, "dropna": True}
    source = values if has_selection(resampler) else whole
    return Grouping(
        source, values, sizes.index, order, _bounds(sizes), router=router, unselected=whole
    )


def _resampled_groups(outer: Grouping, rule: Any, times: pd.Index) -> Grouping:
    bins = {name: getattr(rule, name) for name in _BIN_OPTIONS}
    filled = np.flatnonzero(outer.sizes)
    if len(filled) == 0:
        levels = [outer.keys.get_level_values(j)[:0] for j in range(outer.keys.nlevels)]
        keys = pd.MultiIndex.from_arrays([*levels, times[:0]])
        return replace(outer, keys=keys, bounds=np.zeros(1, np.intp), as_index=True, router=None)
    clocks = [pd.Series(0, times[outer.rows(k)]) for k in filled]
    parts = [_from_resampler(clock.resample(rule.freq, **bins)) for clock in clocks]
    sizes = pd.concat([pd.Series(part.sizes, part.keys) for part in parts], keys=outer.keys[filled])
    order = [outer.rows(k)[part.order] for k, part in zip(filled, parts, strict=True)]
    router = outer.router if outer.router and outer.router["by"] else None
    return replace(
        outer,
        values=outer.values.loc[:, outer.values.columns != rule.key],
        keys=sizes.index,
        order=np.concatenate(order),
        bounds=_bounds(sizes),
        as_index=True,
        router=router and router | {"by": [*router["by"], _grouper_arguments(rule)]},
    )


def positions_in(keys: pd.Index, wanted: pd.Index) -> Indices:
    """Find keys, with -1 for those absent. Unlike ``get_indexer``, this matches missing parts."""

    def comparable(key: Any) -> tuple[Any, ...]:
        return tuple(
            None if pd.isna(part) else part for part in (key if keys.nlevels > 1 else [key])
        )

    position = {comparable(key): k for k, key in enumerate(keys)}
    return np.array([position.get(comparable(key), -1) for key in wanted], np.intp)


def _bounds(sizes: pd.Series) -> Indices:
    return np.concatenate([[0], np.cumsum(sizes.to_numpy(np.intp))])


def _as_frame(data: pd.Series | pd.DataFrame) -> pd.DataFrame:
    return data.to_frame(data.name) if isinstance(data, pd.Series) else data


def _router(grouped: Any) -> dict[str, Any] | None:
    """Return the arguments of ``groupby`` that sort new rows into these groups, if any do."""
    if grouped.keys is None:
        return {"by": None, "level": grouped.level, "dropna": grouped.dropna}
    frame, by = _as_frame(grouped.obj), []
    for key in grouped.keys if isinstance(grouped.keys, list) else [grouped.keys]:
        if isinstance(key, pd.Series) and key.name in frame and key.equals(frame[key.name]):
            key = key.name
        if isinstance(key, pd.Grouper):
            key = _grouper_arguments(key)
        elif not isinstance(key, str | int | tuple) or key not in [*frame, *frame.index.names]:
            return None
        by.append(key)
    return {"by": by, "level": None, "dropna": grouped.dropna}


def _grouper_arguments(grouper: Any) -> dict[str, Any]:
    """Return what makes a fresh ``Grouper``, since a used one holds on to its data."""
    names = ("key", "level", *(("freq", *_BIN_OPTIONS) if grouper.freq else ()))
    return {name: getattr(grouper, name) for name in names}


def route(frame: pd.DataFrame, by: list[Any] | None, level: Any, dropna: bool) -> Grouping:
    """Group new rows with the arguments of a ``Grouping.router``."""
    names = [key["key"] if isinstance(key, dict) else key for key in by or ()]
    require_columns(frame, [name for name in names if name not in (None, *frame.index.names)])
    keys = by and [pd.Grouper(**key) if isinstance(key, dict) else key for key in by]
    return _from_groupby(frame.groupby(keys, level=level, dropna=dropna, observed=True))
