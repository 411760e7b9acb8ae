"""Brings each group's rows into one partition.

Rows travel packed: under plain column names, with their index and their place as columns. They
are unpacked in their first order and with the dtypes of the loaded frame, so that pandas'
accessor gives its usual answer to the last digit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from dask.dataframe.utils import has_known_categories

from robust_accessor._types import Indices
from robust_accessor.accessors.dask.internals import layout_of
from robust_accessor.accessors.dask.partitions import as_task, on_worker
from robust_accessor.inputs.columns import as_floats, kind_of
from robust_accessor.verbs.partitioned.limits import mixed_column

# A row's place is its partition's number times the stride, plus its position there.
_PLACE, _HASH, _STRIDE = "place", "hash", 1 << 40


@dataclass(frozen=True)
class _Packing:
    """Packs frames that are laid out like this one."""

    layout: Any

    def flat(self, rows: Any) -> pd.DataFrame:
        levels = [pd.Series(rows.index.get_level_values(k)) for k in range(rows.index.nlevels)]
        flat = pd.concat([*levels, rows.reset_index(drop=True)], axis=1)
        return flat.set_axis([str(j) for j in range(flat.shape[1])], axis=1)

    @property
    def unsettled(self) -> list[str]:
        """The packed columns whose categories, or kind of objects, only the data can tell."""
        return [
            str(name)
            for name, column in self.flat(self.layout).items()
            if column.dtype == object
            or (_is_categorical(column) and not has_known_categories(column))
        ]

    def pack(self, rows: Any, places: Indices) -> pd.DataFrame:
        return (
            self.flat(rows).astype(dict.fromkeys(self.unsettled, object)).assign(**{_PLACE: places})
        )

    def witnesses(self, rows: Any) -> pd.DataFrame:
        """Return a row with the categories of unsettled columns, and whether each other is text."""
        flat = self.flat(rows)[self.unsettled]
        objects = [name for name, column in flat.items() if not _is_categorical(column)]
        return flat.iloc[:1].assign(**{str(n): kind_of(flat[n]) == "text" for n in objects})

    def unpack(self, packed: pd.DataFrame, witnesses: pd.DataFrame | None) -> pd.DataFrame:
        flat = packed.sort_values(_PLACE).reset_index(drop=True)
        for name, witness in () if witnesses is None else witnesses.items():
            if _is_categorical(witness):
                flat[name] = flat[name].astype(witness.dtype)
            elif witness.any() and kind_of(flat[name]) == "number":
                flat[name] = flat[name].astype("string")
        layout, depth = self.layout, self.layout.index.nlevels
        index = flat.set_index([str(k) for k in range(depth)]).index.set_names(layout.index.names)
        table = flat.drop(columns=[_PLACE, _HASH]).iloc[:, depth:].set_axis(index)
        return table.set_axis(layout.columns, axis=1)


class Shuffled:
    """A frame's rows, with equal keys in the same partition."""

    def __init__(self, frame: Any, keys: list[Any]) -> None:
        self._packing = _Packing(layout_of(frame))
        pack = partial(_pack_with_hash, self._packing, keys)
        self._packed = frame.map_partitions(pack, meta=pack(self._packing.layout)).shuffle(_HASH)
        self._witnesses = _witnesses(frame, self._packing)

    def map(self, work: Callable[[pd.DataFrame], Any], meta: Any) -> Any:
        """Apply a function to each partition of whole groups that has rows."""
        return self._packed.map_partitions(
            partial(on_worker, partial(_on_groups, self._packing, work, meta)),
            self._witnesses,
            meta=meta,
            enforce_metadata=False,
            clear_divisions=True,
            align_dataframes=False,
        )

    def delayed(self, work: Callable[..., Any], *more: Any) -> list[Any]:
        """Return for each partition a ``dask.delayed`` of ``work(partition, *more)``."""
        task = as_task(partial(_unpacked_for, self._packing, work))
        witnesses = None if self._witnesses is None else self._witnesses.to_delayed()[0]
        return [task(part, witnesses, *more) for part in self._packed.to_delayed()]


def _witnesses(frame: Any, packing: _Packing) -> Any:
    if not packing.unsettled:
        return None
    meta = packing.witnesses(packing.layout)
    found = frame.map_partitions(packing.witnesses, meta=meta, clear_divisions=True)
    return found.repartition(npartitions=1)


def _pack_with_hash(
    packing: _Packing, keys: list[Any], part: pd.DataFrame, partition_info: Any = None
) -> pd.DataFrame:
    for (label, declared), (_, column) in zip(packing.layout.items(), part.items(), strict=True):
        is_numeric = declared.dtype != object and kind_of(declared) == "number"
        if is_numeric and kind_of(column) != "number" and column.notna().any():
            raise mixed_column(label)
    hashes = np.zeros(len(part), np.uint64)
    for key in keys:
        values = part[key] if key in part.columns else part.index.get_level_values(key)
        hashes = hashes * np.uint64(31) + _hashes(pd.Series(values))
    first = partition_info["number"] * _STRIDE if partition_info else 0
    return packing.pack(part, first + np.arange(len(part))).assign(**{_HASH: hashes})


def _hashes(keys: pd.Series) -> Any:
    """Hash alike what pandas groups together: 1 and 1.0, 0.0 and -0.0, None and NaN."""
    codes, uniques = pd.factorize(keys)
    distinct = pd.Series(np.asarray(uniques) if _is_categorical(keys) else uniques)
    if kind_of(distinct) == "number":
        distinct = pd.Series(as_floats(distinct) + 0.0)
    hashes = pd.util.hash_pandas_object(distinct, index=False).to_numpy()
    return np.append(hashes, np.uint64(0))[codes]


def _unpacked_for(
    packing: _Packing, work: Callable[..., Any], packed: pd.DataFrame, witnesses: Any, *more: Any
) -> Any:
    return work(packing.unpack(packed, witnesses), *more)


def _on_groups(
    packing: _Packing, work: Callable[..., Any], meta: Any, packed: pd.DataFrame, witnesses: Any
) -> Any:
    return _unpacked_for(packing, work, packed, witnesses) if len(packed) else meta


def _is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)
