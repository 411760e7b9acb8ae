"""The accessor of dask's groupby: shuffle whole groups together, then call pandas' accessor."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.dataframe
import numpy as np
import pandas as pd
from dask.dataframe.api import GroupBy

from robust_accessor._errors import collected_warnings
from robust_accessor._threads import serial
from robust_accessor.accessors.dask.internals import layout_of, selection_of
from robust_accessor.accessors.registry import register_on
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.families import LocationMethod
from robust_accessor.estimators.methods import integer_seed
from robust_accessor.estimators.regression.table import RegressionMethod
from robust_accessor.estimators.scatter.table import ScatterMethod
from robust_accessor.estimators.univariate.table import ColumnMethod, ScaleMethod
from robust_accessor.inputs.formula.design import make_model
from robust_accessor.inputs.formula.parsing import parse
from robust_accessor.inputs.formula.scope import Scope, capture_scope
from robust_accessor.inputs.grouping import read_groups
from robust_accessor.results.cov_types import CovType
from robust_accessor.results.regression.grouped import GroupedRegressionResults
from robust_accessor.results.regression.grouped_record import GroupedRecord, merged
from robust_accessor.verbs.outliers import DEFAULT_ALPHA
from robust_accessor.verbs.regress import RegressionSettings

# Columns that ride through the shuffle: a row's place, as partition * _STRIDE + row, and label.
_PLACE, _LABEL, _STRIDE = "__robust_place", "__robust_label", 1 << 40


@dataclass(frozen=True)
class _Call:
    """A verb of pandas' accessor, to be called on a partition that holds whole groups."""

    by: list[Any]
    selection: Any
    dropna: bool
    observed: bool
    verb: str
    arguments: dict[str, Any]

    def group(self, part: pd.DataFrame) -> Any:
        # The original order makes the result equal pandas' to the last digit.
        part = part.sort_values(_PLACE).set_index(_PLACE).drop(columns=_LABEL, errors="ignore")
        grouped = part.groupby(self.by, dropna=self.dropna, observed=self.observed)
        return grouped if self.selection is None else grouped[self.selection]

    def __call__(self, part: pd.DataFrame) -> Any:
        with serial():
            return getattr(self.group(part).robust, self.verb)(**self.arguments)

    def by_row(self, part: pd.DataFrame) -> pd.DataFrame:
        outcome = self(part)
        table = outcome.to_frame() if outcome.ndim == 1 else outcome
        return table.assign(**{_LABEL: part.set_index(_PLACE)[_LABEL]}).reset_index()


@register_on(GroupBy)
class DaskGroupByAccessor:
    """Lazy robust statistics of each group, which equal pandas'. A group must fit in a worker."""

    def __init__(self, grouped: Any) -> None:
        self._grouped = grouped

    def location(self, method: LocationMethod | None = None, **options: Any) -> Any:
        """Return each group's location, lazily."""
        return self._summary("location", method=method, **options)

    def scale(self, method: ScaleMethod = "mad", **options: Any) -> Any:
        """Return each group's scale, lazily."""
        return self._summary("scale", method=method, **options)

    def scatter(self, method: ScatterMethod = "projection", **options: Any) -> Any:
        """Return each group's scatter matrix, lazily."""
        return self._summary("scatter", method=method, **options)

    def corr(self, method: ScatterMethod = "projection", **options: Any) -> Any:
        """Return each group's correlations, lazily."""
        return self._summary("corr", method=method, **options)

    def describe(self, method: ColumnMethod = "huber", **options: Any) -> Any:
        """Describe each group, lazily."""
        return self._summary("describe", method=method, **options)

    def distances(self, method: ScatterMethod = "projection", **options: Any) -> Any:
        """Return each row's distance within its group, in the frame's own partitions."""
        return self._by_row("distances", method=method, **options)

    def outliers(self, alpha: float = DEFAULT_ALPHA, **options: Any) -> Any:
        """Flag the rows that are outlying within their group, in the frame's own partitions."""
        return self._by_row("outliers", alpha=alpha, **options)

    def zscore(self, method: ColumnMethod = "huber", **options: Any) -> Any:
        """Centre and scale within each group, in the frame's own partitions."""
        return self._by_row("zscore", method=method, **options)

    def winsorize(self, method: ColumnMethod = "huber", **options: Any) -> Any:
        """Clip within each group, in the frame's own partitions."""
        return self._by_row("winsorize", method=method, **options)

    def regress(
        self,
        formula: str,
        method: RegressionMethod = "projection",
        *,
        weights: Any = None,
        cov_type: CovType | None = None,
        groups: Any = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> Any:
        """Return a ``dask.delayed`` ``GroupedRegressionResults``, whose fits keep no rows."""
        settings = RegressionSettings.of(method, options, cov_type, groups, missing)
        scope = capture_scope(parse(formula), self._grouped.obj.columns)
        call = replace(self._call("regress", {}), observed=True)
        fit = partial(_regress, call, settings, formula, weights, groups, scope)
        task = dask.delayed(fit, traverse=False)
        parts = self._placed().shuffle(call.by).to_delayed()
        return dask.delayed(_joined)([task(part) for part in parts])

    def _call(self, verb: str, arguments: dict[str, Any]) -> _Call:
        grouped = self._grouped
        if grouped.obj.ndim == 1 or not all(
            isinstance(key, str | int) and key in grouped.obj.columns for key in grouped.by
        ):
            raise ValueError("group a dask frame by column names: assign any other key first.")
        if "seed" in arguments:
            arguments["seed"] = integer_seed(arguments["seed"])
        dropna, observed = grouped.dropna is not False, grouped.observed is not False
        return _Call(list(grouped.by), selection_of(grouped), dropna, observed, verb, arguments)

    def _placed(self, *, labelled: bool = False) -> Any:
        frame = self._grouped.obj
        return frame.map_partitions(_place, labelled, meta=_place(layout_of(frame), labelled))

    def _summary(self, verb: str, **arguments: Any) -> Any:
        call, placed = self._call(verb, arguments), self._placed()
        meta = _meta(call, placed)
        parts = placed.shuffle(call.by).map_partitions(
            call, meta=meta, enforce_metadata=False, clear_divisions=True
        )
        arrange = partial(_sorted, len(call.by))
        return parts.repartition(npartitions=1).map_partitions(
            arrange, meta=meta, enforce_metadata=False
        )

    def _by_row(self, verb: str, **arguments: Any) -> Any:
        call, placed, frame = (
            self._call(verb, arguments),
            self._placed(labelled=True),
            self._grouped.obj,
        )
        is_series = _meta(call, placed).ndim == 1
        meta = _meta(call.by_row, placed)
        scored = placed.shuffle(call.by).map_partitions(call.by_row, meta=meta)
        home = scored.set_index(
            _PLACE, divisions=[k * _STRIDE for k in range(frame.npartitions + 1)]
        )
        restore = partial(_restore, layout_of(frame).index.name, is_series)
        restored = home.map_partitions(restore, meta=restore(layout_of(home)), clear_divisions=True)
        return _with_divisions(restored, frame.divisions)


def _with_divisions(collection: Any, divisions: tuple[Any, ...]) -> Any:
    """Declare the frame's divisions, so that the result can be assigned back to it."""
    parts = collection.to_delayed(optimize_graph=True)
    return dask.dataframe.from_delayed(parts, layout_of(collection), divisions, verify_meta=False)


def _meta(call: Callable[[pd.DataFrame], Any], placed: Any) -> Any:
    """Call on no rows, which checks the arguments at once and gives the result's layout."""
    with collected_warnings():
        return call(layout_of(placed)).iloc[:0]


def _place(part: pd.DataFrame, labelled: bool, partition_info: Any = None) -> pd.DataFrame:
    first = partition_info["number"] * _STRIDE if partition_info else 0
    extra = {_LABEL: part.index} if labelled else {}
    return part.assign(**{_PLACE: first + np.arange(len(part)), **extra}).reset_index(drop=True)


def _restore(name: Any, is_series: bool, part: pd.DataFrame) -> Any:
    table = part.sort_index().set_index(_LABEL).rename_axis(name)
    return table.iloc[:, 0] if is_series else table


def _sorted(keys: int, table: Any) -> Any:
    """Sort by the keys alone. An unobserved category, which each partition reports, stays once."""
    order = table.index.to_frame(index=False).set_axis(range(table.index.nlevels), axis=1)
    if table.index.has_duplicates:
        gaps = pd.DataFrame(table).isna().sum(axis=1).to_numpy()
        order = order.take(np.argsort(gaps, kind="stable")).drop_duplicates().sort_index()
    return table.take(order.sort_values(list(range(keys)), kind="stable").index)


def _regress(
    call: _Call,
    settings: RegressionSettings,
    formula: str,
    weights: Any,
    groups: Any,
    scope: Scope,
    part: pd.DataFrame,
) -> GroupedRecord:
    grouping = read_groups(call.group(part))
    model = make_model(grouping.source, formula, weights, groups, scope)
    with serial():
        return settings.fit_groups(model, grouping).without_rows()


def _joined(parts: list[GroupedRecord]) -> GroupedRegressionResults:
    return GroupedRegressionResults(merged(parts))
