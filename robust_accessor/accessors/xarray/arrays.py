"""The accessors of xarray's DataArray and Dataset, and of their groupby and resample objects."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeAlias

import xarray as xr
from xarray.core.groupby import GroupBy

from robust_accessor import _checks, verbs
from robust_accessor._errors import collected_warnings, warn
from robust_accessor.accessors.registry import explained_by, register_on
from robust_accessor.accessors.xarray.cells import Cells, Dims, keeps_attrs, resolve_dims
from robust_accessor.accessors.xarray.internals import grouped_data
from robust_accessor.accessors.xarray.regression import regress_cells
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.families import LocationMethod
from robust_accessor.estimators.regression.table import RegressionMethod
from robust_accessor.estimators.scatter.table import ScatterMethod
from robust_accessor.estimators.univariate.table import (
    ColumnMethod,
    ScaleMethod,
)
from robust_accessor.inputs.formula.parsing import parse
from robust_accessor.results.cov_types import CovType
from robust_accessor.verbs.outliers import DEFAULT_ALPHA
from robust_accessor.verbs.regress import RegressionSettings
from robust_accessor.verbs.slices import Call

Array: TypeAlias = xr.DataArray | xr.Dataset


@xr.register_dataarray_accessor("robust")
@xr.register_dataset_accessor("robust")
class ArrayAccessor:
    """Robust statistics over ``dim``, for each cell of the other dimensions on its own.

    The methods and their options are those of a DataFrame. Joint methods take the dimension
    ``features`` as their columns. A Dataset's variables are treated one by one. Arrays backed by
    dask stay lazy.
    """

    def __init__(self, data: Any) -> None:
        self._data = data

    @explained_by(verbs.location)
    def location(
        self,
        dim: Dims = None,
        *,
        features: Hashable | None = None,
        method: LocationMethod | None = None,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each cell's location, jointly over ``features`` if that is given."""
        return self._run(
            verbs.location(method, options, is_joint=features is not None),
            dim,
            features,
            missing,
            keep_attrs,
        )

    @explained_by(verbs.scale)
    def scale(
        self,
        dim: Dims = None,
        *,
        method: ScaleMethod = "mad",
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each cell's scale."""
        return self._run(verbs.scale(method, options), dim, None, missing, keep_attrs)

    @explained_by(verbs.scatter)
    def scatter(
        self,
        dim: Dims = None,
        *,
        features: Hashable | None = None,
        method: ScatterMethod = "projection",
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return the scatter matrix, over ``features`` and a copy of it named ``..._other``."""
        return self._run(verbs.scatter(method, options), dim, features, missing, keep_attrs)

    @explained_by(verbs.corr)
    def corr(
        self,
        dim: Dims = None,
        *,
        features: Hashable | None = None,
        method: ScatterMethod = "projection",
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return the correlations of ``scatter``."""
        return self._run(verbs.corr(method, options), dim, features, missing, keep_attrs)

    @explained_by(verbs.distances)
    def distances(
        self,
        dim: Dims = None,
        *,
        features: Hashable | None = None,
        method: ScatterMethod = "projection",
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each observation's robust distance, taken jointly over ``features``."""
        return self._run(verbs.distances(method, options), dim, features, missing, keep_attrs)

    @explained_by(verbs.outliers)
    def outliers(
        self,
        dim: Dims = None,
        *,
        features: Hashable | None = None,
        alpha: float = DEFAULT_ALPHA,
        method: ScatterMethod | ColumnMethod | None = None,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Flag outliers along ``dim``: value by value, or jointly over ``features``."""
        return self._run(
            verbs.outliers(alpha, method, options, is_joint=features is not None),
            dim,
            features,
            missing,
            keep_attrs,
        )

    @explained_by(verbs.zscore)
    def zscore(
        self,
        dim: Dims = None,
        *,
        method: ColumnMethod = "huber",
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Centre and scale each cell's values."""
        return self._run(verbs.zscore(method, options), dim, None, missing, keep_attrs)

    @explained_by(verbs.winsorize)
    def winsorize(
        self,
        dim: Dims = None,
        *,
        method: ColumnMethod = "huber",
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Clip each cell's values."""
        return self._run(verbs.winsorize(method, options), dim, None, missing, keep_attrs)

    @explained_by(verbs.regress)
    def regress(
        self,
        formula: str,
        dim: Dims = None,
        *,
        method: RegressionMethod = "projection",
        weights: Any = None,
        cov_type: CovType | None = None,
        groups: Any = None,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> xr.Dataset:
        """Fit a formula of variables and coordinates in each cell. Dates count in days.

        Returns
        -------
        Dataset
            ``params``, ``bse`` and ``pvalues`` over ``term``; ``scale``, ``nobs``, ``converged``.
        """
        settings = RegressionSettings.of(method, options, cov_type, groups, missing)
        response = parse(formula).expressions[parse(formula).response].variables

        def fit(data: Array, dims: Dims) -> xr.Dataset:
            if isinstance(data, xr.DataArray):  # One without a name is the response.
                named = data.to_dataset(name=response[-1] if data.name is None else data.name)
                data = named.assign_attrs(data.attrs)
            fitted = regress_cells(
                data, formula, resolve_dims(data, dims, None), settings, weights, groups
            )
            return fitted.assign_attrs(
                (data.attrs if keeps_attrs(keep_attrs) else {}) | fitted.attrs
            )

        return self._each_part(fit, dim)

    def _run(self, call: Call, dim: Dims, *arguments: Any) -> Any:
        return self._each_part(partial(_on_variables, call, *arguments), dim)

    def _each_part(self, work: Callable[[Array, Dims], Any], dim: Dims) -> Any:
        return _with_one_warning(lambda: work(self._data, dim))


@register_on(GroupBy)
class ArrayGroupByAccessor(ArrayAccessor):
    """Robust statistics of each group or period. ``dim`` defaults to the grouped dimension."""

    def _each_part(self, work: Callable[[Array, Dims], Any], dim: Dims) -> Any:
        grouped = self._data
        data, along, stacked = grouped_data(grouped)
        if dim is None:
            dim = along
        elif dim is not ... and stacked:
            named = resolve_dims(data, dim, None)
            dim = [along, *(name for name in named if name not in stacked)]
        return _with_one_warning(lambda: grouped.map(lambda part: work(part, dim)))


def _with_one_warning(work: Callable[[], Any]) -> Any:
    """Report the first problem of each class, however many variables and groups meet one."""
    with collected_warnings() as problems:
        result = work()
    for kind in dict.fromkeys(map(type, problems)):
        first, *others = (problem for problem in problems if type(problem) is kind)
        more = f" The like happened in {len(others)} more groups or variables." if others else ""
        warn(kind(f"{first}{more}"))
    return result


def _on_variables(
    call: Call,
    features: Hashable | None,
    missing: Missing,
    keep_attrs: bool | None,
    data: Array,
    dim: Dims,
) -> Array:
    method, per_row = call.choice.method, call.per == "row"
    _checks.one_of("missing", missing, ("drop", "raise"))
    if features is None and method.equivariance != "column-wise":
        raise ValueError(
            f"method {method.name!r} is joint: name the dimension that holds its variables, "
            "as in features='band'."
        )
    dims = resolve_dims(data, dim, features)

    def on_array(array: xr.DataArray) -> xr.DataArray:
        own = [name for name in dims if name in array.dims]
        return Cells(array, own, features, missing, keep_attrs).apply(call)

    if isinstance(data, xr.DataArray):
        return on_array(data)
    # As in xarray's reductions, a variable without the dimension is kept, and text is left out.
    passes_through = per_row and call.column_axes == 1
    variables = {}
    for name, array in data.data_vars.items():
        is_along = any(each in array.dims for each in dims)
        if is_along and array.dtype.kind in "fiu" and features in (None, *array.dims):
            variables[name] = on_array(array)
        elif passes_through or not (is_along or per_row):
            variables[name] = array
    gone = {features} if call.column_axes == 0 else set()
    gone |= set() if per_row else set(dims)
    coords = {name: each for name, each in data.coords.items() if gone.isdisjoint(each.dims)}
    attrs = data.attrs if keeps_attrs(keep_attrs) else {}
    return xr.Dataset(variables, attrs=attrs).assign_coords(
        {n: c for n, c in coords.items() if all(n not in v.coords for v in variables.values())}
    )
