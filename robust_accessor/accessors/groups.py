"""The accessors of pandas' groupby and resample objects."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy, Resampler, SeriesGroupBy

from robust_accessor._errors import collected_warnings, warn
from robust_accessor._types import Matrix
from robust_accessor.accessors.frames import FrameAccessor
from robust_accessor.accessors.registry import register_on
from robust_accessor.accessors.regressing import RegressionSettings, share_options
from robust_accessor.accessors.slicing import DEFAULT_ALPHA, DESCRIBED, Slices, choose_detector
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.families import LOCATION, LocationMethod
from robust_accessor.estimators.methods import integer_seed
from robust_accessor.estimators.regression.table import RegressionMethod
from robust_accessor.estimators.scatter.table import SCATTER, ScatterMethod
from robust_accessor.estimators.univariate.table import (
    COLUMN_LOCATION,
    SCALE,
    ColumnMethod,
    ScaleMethod,
)
from robust_accessor.inputs.columns import numeric_columns, with_values
from robust_accessor.inputs.grouping import from_groupby, from_resampler
from robust_accessor.results.base import CovType
from robust_accessor.results.grouped import GroupedRegressionResults
from robust_accessor.verbs.each_slice import fit_slices

Labelled: TypeAlias = pd.DataFrame | pd.Series


class _Groups:
    """One call's view of the groups, which labels the arrays that ``Slices`` returns."""

    def __init__(self, grouped: Any, missing: Missing) -> None:
        read = from_resampler if isinstance(grouped, Resampler) else from_groupby
        self.grouping = grouping = read(grouped)
        self.name = grouping.values.columns[0] if _is_series(grouped) else None
        self.is_series = _is_series(grouped)
        self.numbers = numeric_columns(grouping.values)
        self.slices = Slices(
            self.numbers.values,
            self.numbers.labels,
            missing,
            grouping.bounds,
            grouping.order,
            grouping.keys.__getitem__,
        )

    def per_group(self, values: Matrix) -> Labelled:
        table = pd.DataFrame(values, self.grouping.keys, self.numbers.labels)
        return self.keyed(self._squeezed(table))

    def stacked(self, matrices: Matrix) -> pd.DataFrame:
        """Stack a matrix per group as ``cov`` does, which numbers them without ``as_index``."""
        labels, keys = self.numbers.labels, self.grouping.keys
        outer = (keys if self.grouping.as_index else pd.RangeIndex(len(keys))).repeat(len(labels))
        inner = labels.take(np.tile(np.arange(len(labels)), len(keys)))
        levels = [part.get_level_values(j) for part in (outer, inner) for j in range(part.nlevels)]
        index = pd.MultiIndex.from_arrays(levels)
        return pd.DataFrame(matrices.reshape(-1, len(labels)), index, labels)

    def transformed(self, values: Matrix) -> Labelled:
        return self._squeezed(with_values(self.grouping.values, self.numbers.positions, values))

    def per_row(self, values: Any, name: str) -> pd.Series:
        return pd.Series(
            values, self.grouping.values.index, name=self.name if self.is_series else name
        )

    def keyed(self, table: Labelled) -> Labelled:
        return table if self.grouping.as_index else table.reset_index(allow_duplicates=True)

    def _squeezed(self, table: pd.DataFrame) -> Labelled:
        return table.iloc[:, 0].rename(self.name) if self.is_series else table


def _is_series(grouped: Any) -> bool:
    return bool(vars(grouped).get("_groupby", grouped).obj.ndim == 1)


@register_on(Resampler)
class SummaryAccessor:
    """Robust summaries of each group or period. Each equals the call on those rows alone.

    A group that is too small gets NaN, with one warning for the whole call.
    """

    def __init__(self, grouped: Any) -> None:
        self._grouped = grouped

    def location(
        self, method: LocationMethod | None = None, *, missing: Missing = "drop", **options: Any
    ) -> Labelled:
        """Return each group's location: by default ``"huber"`` for a Series, and else ``"mpm"``.

        Examples
        --------
        >>> df = pd.DataFrame({"g": list("aaabbb"), "x": [1, 2, 3, 7, 8, 90]})
        >>> df.groupby("g")["x"].robust.location("median").to_dict()
        {'a': 2.0, 'b': 8.0}
        """
        choice = LOCATION.choose(method or self._default("mpm"), options)
        groups = _Groups(self._grouped, missing)
        return groups.per_group(groups.slices.location(choice))

    def scale(
        self, method: ScaleMethod = "mad", *, missing: Missing = "drop", **options: Any
    ) -> Labelled:
        """Return each group's scale."""
        choice, groups = SCALE.choose(method, options), _Groups(self._grouped, missing)
        return groups.per_group(groups.slices.scale(choice))

    def scatter(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> pd.DataFrame:
        """Return each group's scatter matrix, stacked like ``cov``."""
        choice, groups = SCATTER.choose(method, options), _Groups(self._grouped, missing)
        return groups.stacked(groups.slices.scatter(choice))

    def corr(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> pd.DataFrame:
        """Return each group's correlations, stacked like ``corr``."""
        choice, groups = SCATTER.choose(method, options), _Groups(self._grouped, missing)
        return groups.stacked(groups.slices.corr(choice))

    def describe(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> pd.DataFrame:
        """Return a row per group, with each column's count, location, scale and quartiles."""
        choice, groups = COLUMN_LOCATION.choose(method, options), _Groups(self._grouped, missing)
        keys, labels = groups.grouping.keys, groups.numbers.labels
        values = groups.slices.describe(choice)
        tables = [pd.DataFrame(values[:, j], keys, list(DESCRIBED)) for j in range(len(labels))]
        return groups.keyed(
            tables[0] if groups.is_series else pd.concat(tables, axis=1, keys=labels)
        )

    def _default(self, joint: str) -> str:
        return "huber" if _is_series(self._grouped) else joint


@register_on(DataFrameGroupBy, SeriesGroupBy)
class GroupByAccessor(SummaryAccessor):
    """Robust statistics of each group. Each equals the call on that group's rows alone.

    Row-wise verbs come back on the original index, like ``transform``.
    """

    def distances(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> pd.Series:
        """Return each row's robust distance within its group."""
        choice, groups = SCATTER.choose(method, options), _Groups(self._grouped, missing)
        return groups.per_row(groups.slices.distances(choice), "distance")

    def outliers(
        self,
        alpha: float = DEFAULT_ALPHA,
        *,
        method: ScatterMethod | ColumnMethod | None = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.Series:
        """Flag the rows that are outlying within their group."""
        choice = choose_detector(method or self._default("projection"), options)
        groups = _Groups(self._grouped, missing)
        return groups.per_row(groups.slices.outliers(choice, alpha), "outlier")

    def zscore(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> Labelled:
        """Centre and scale each numeric column within each group."""
        choice, groups = COLUMN_LOCATION.choose(method, options), _Groups(self._grouped, missing)
        return groups.transformed(groups.slices.zscore(choice))

    def winsorize(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> Labelled:
        """Clip each numeric column within each group."""
        choice, groups = COLUMN_LOCATION.choose(method, options), _Groups(self._grouped, missing)
        return groups.transformed(groups.slices.winsorize(choice))

    def fit_location(self, method: LocationMethod | None = None, **arguments: Any) -> pd.Series:
        """Return each group's ``LocationResults`` by its key, None where there is no fit."""
        arguments["method"] = method or self._default("mpm")
        return _fit_groups(self._grouped, FrameAccessor.fit_location, arguments)

    def fit_scatter(self, method: ScatterMethod = "projection", **arguments: Any) -> pd.Series:
        """Return each group's ``ScatterResults`` by its key, None where there is no fit."""
        return _fit_groups(self._grouped, FrameAccessor.fit_scatter, arguments | {"method": method})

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
    ) -> GroupedRegressionResults:
        """Fit the formula in each group. The arguments are those of a DataFrame."""
        request = RegressionSettings.of(method, options, cov_type, groups, missing)
        return request.fit_groups(self._grouped, formula, weights, groups)

    def compare(
        self,
        formula: str,
        methods: Sequence[RegressionMethod] = ("ols", "projection"),
        **arguments: Any,
    ) -> pd.DataFrame:
        """Return the coefficients of several methods side by side, for each group and term."""
        tables = {
            method: self.regress(formula, method, **own).params.rename_axis(columns="term")
            for method, own in share_options(methods, arguments).items()
        }
        return pd.DataFrame(
            {name: table.stack(future_stack=True) for name, table in tables.items()}
        )


def _fit_groups(grouped: Any, fit: Callable[..., Any], arguments: dict[str, Any]) -> pd.Series:
    groups = _Groups(grouped, "drop")
    grouping = groups.grouping
    numbers = grouping.values.iloc[:, groups.numbers.positions]
    if "seed" in arguments:
        arguments = arguments | {"seed": integer_seed(arguments["seed"])}

    def work(k: int) -> tuple[Any, list[Warning]]:
        with collected_warnings() as problems:
            return fit(FrameAccessor(numbers.take(grouping.rows(k))), **arguments), problems

    outcomes = fit_slices(work, grouping.sizes.tolist())
    warn(*outcomes.warnings(grouping.keys.__getitem__, "groups"))
    return pd.Series(outcomes.fits, grouping.keys, dtype=object)
