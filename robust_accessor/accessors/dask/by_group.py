"""A dask groupby's arguments and verbs, made to run on partitions that hold whole groups."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from robust_accessor._errors import collected_warnings, warn
from robust_accessor.accessors.dask.internals import layout_of, selection_of
from robust_accessor.accessors.dask.partitions import layout_after
from robust_accessor.inputs.grouping import Grouping, read_groups


@dataclass(frozen=True)
class ByGroup:
    """The arguments of a groupby, to be applied to partitions that hold whole groups."""

    by: list[Any]
    selection: Any
    dropna: bool
    observed: bool

    @classmethod
    def of(cls, grouped: Any) -> "ByGroup":
        layout = layout_of(grouped.obj)
        if layout.ndim == 1 or not all(
            isinstance(key, str | int) and key in [*layout.columns, *layout.index.names]
            for key in grouped.by
        ):
            raise ValueError("group a dask frame by column names: assign any other key first.")
        dropna, observed = grouped.dropna is not False, grouped.observed is not False
        return cls(list(grouped.by), selection_of(grouped), dropna, observed)

    @property
    def selected(self) -> list[Any]:
        return (
            list(self.selection) if pd.api.types.is_list_like(self.selection) else [self.selection]
        )

    def narrowed(self, frame: Any, names: list[Any]) -> Any:
        """Leave out of the shuffle the columns that are neither keys nor named."""
        return frame[[name for name in frame.columns if name in [*self.by, *names]]]

    def read(self, part: pd.DataFrame) -> Grouping:
        """Return the groups that have rows."""
        return read_groups(replace(self, observed=True)(part))

    def __call__(self, part: pd.DataFrame) -> Any:
        grouped = part.groupby(self.by, dropna=self.dropna, observed=self.observed)
        return grouped if self.selection is None else grouped[self.selection]


@dataclass(frozen=True)
class GroupedCall:
    """A verb of pandas' accessor, with its arguments."""

    groups: ByGroup
    verb: str
    arguments: dict[str, Any]
    npartitions: int

    def __call__(self, part: pd.DataFrame) -> Any:
        with warning_of_partition(self.npartitions):
            return getattr(self.groups(part).robust, self.verb)(**self.arguments)

    def layout_from(self, layout: pd.DataFrame) -> Any:
        """Return the result's layout. Objects are taken for text, if any numbers then remain."""
        objects = [name for name, dtype in layout.dtypes.items() if dtype == "object"]
        with suppress(ValueError):
            return layout_after(self, layout.astype(dict.fromkeys(objects, "string")))
        return layout_after(self, layout)


@contextmanager
def warning_of_partition(npartitions: int) -> Iterator[None]:
    """Add to each warning that it counts the groups of one partition only."""
    with collected_warnings() as problems:
        yield
    note = " (This is of one partition of the groups.)" if npartitions > 1 else ""
    warn(*(type(problem)(f"{problem}{note}") for problem in problems))
