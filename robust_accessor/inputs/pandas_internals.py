"""All that we read of pandas' private attributes. The tests compare with pandas' own results."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from robust_accessor._internals import private

_read = partial(private, "pandas")


def value_columns(grouped: Any) -> Any:
    """Return what a groupby or resampler works on: its selection, or all but the keys."""
    return _read(grouped, "_obj_with_exclusions")


def has_selection(grouped: Any) -> bool:
    return _read(grouped, "_selection") is not None


def grouper_of(grouped: Any) -> Any:
    return _read(grouped, "_grouper")


def parent_frame(grouped: Any) -> Any:
    """Return the frame that a groupby's one column was selected from, or else its own data."""
    parent = getattr(grouper_of(grouped).groupings[0], "obj", None)
    is_parent = isinstance(parent, pd.DataFrame) and parent.index.equals(grouped.obj.index)
    return parent if grouped.obj.ndim == 1 and is_parent else grouped.obj


def outer_groupby(resampler: Any) -> Any:
    """Return the groupby that a resampler sits on, or None."""
    return vars(resampler).get("_groupby")


def resampling_rule(resampler: Any) -> tuple[Any, Any]:
    """Return a resampler's ``Grouper``, and the order in which it sorted the rows, if it did."""
    rule = _read(resampler, "_timegrouper")
    return rule, _read(rule, "_indexer")


def window_data(window: Any) -> Any:
    return _read(window, "_selected_obj")


def with_keys_in_index(window: Any) -> Any:
    """Return the same windows as if their groupby, if they have one, had ``as_index=True``."""
    return _altered(window, _as_index=True)


def _altered(window: Any, **attributes: Any) -> Any:
    altered = object.__new__(type(window))
    vars(altered).update(vars(window), _cache={}, **attributes)
    return altered


def apply_to_windows(window: Any, data: Any, function: Callable[..., Any]) -> Any:
    """Call ``function(values, starts, stops, min_periods)`` on each column of other data.

    pandas then takes care of time windows, ``center``, ``step``, groups and the result's index.
    """
    return _read(_altered(window, _selection=None, obj=data), "_apply")(function, name="robust")


def window_group_sizes(window: Any) -> list[int] | None:
    """Return the sizes of the groups in the order of their windows, or None without groups."""
    grouper = vars(window).get("_grouper")
    return None if grouper is None else [len(rows) for rows in grouper.indices.values()]
