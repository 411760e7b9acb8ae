"""The accessors of xarray's DataArray and Dataset, and of their groupby and resample objects."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import xarray as xr
from numpy.typing import NDArray
from xarray.core.groupby import GroupBy

from robust_accessor import _checks
from robust_accessor._errors import collected_warnings, warn
from robust_accessor.accessors.cell_regression import regress_cells
from robust_accessor.accessors.cells import Cells, Dims, keeps_attrs, resolve_dims
from robust_accessor.accessors.registry import register_on
from robust_accessor.accessors.regressing import RegressionSettings
from robust_accessor.accessors.slicing import DEFAULT_ALPHA, Slices, choose_detector
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.families import LOCATION, LocationMethod
from robust_accessor.estimators.methods import Choice
from robust_accessor.estimators.regression.table import RegressionMethod
from robust_accessor.estimators.scatter.table import SCATTER, ScatterMethod
from robust_accessor.estimators.univariate.table import (
    COLUMN_LOCATION,
    SCALE,
    ColumnMethod,
    ScaleMethod,
)
from robust_accessor.inputs.formula.parsing import parse
from robust_accessor.results.base import CovType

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
        """Return the location: by default ``"huber"``, or ``"mpm"`` jointly over ``features``.

        Examples
        --------
        >>> da = xr.DataArray([[1, 2, 90], [4, 5, 6]], dims=("site", "time"))
        >>> da.robust.location("time", method="median").values
        array([2., 5.])
        """
        choice = LOCATION.choose(method or ("huber" if features is None else "mpm"), options)
        call = _Call(choice, dim, features, missing, keep_attrs)
        return self._run(call, Slices.location, per_row=False, axes=1)

    def scale(
        self,
        dim: Dims = None,
        *,
        method: ScaleMethod = "mad",
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return the scale, consistent for the standard deviation at the normal."""
        call = _Call(SCALE.choose(method, options), dim, None, missing, keep_attrs)
        return self._run(call, Slices.scale, per_row=False, axes=0)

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
        call = _Call(SCATTER.choose(method, options), dim, features, missing, keep_attrs)
        return self._run(call, Slices.scatter, per_row=False, axes=2)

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
        call = _Call(SCATTER.choose(method, options), dim, features, missing, keep_attrs)
        return self._run(call, Slices.corr, per_row=False, axes=2)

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
        call = _Call(SCATTER.choose(method, options), dim, features, missing, keep_attrs)
        return self._run(call, Slices.distances, per_row=True, axes=0)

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
        _checks.in_range("alpha", alpha, 0, 1)
        choice = choose_detector(method or ("huber" if features is None else "projection"), options)
        call = _Call(choice, dim, features, missing, keep_attrs)
        return self._run(
            call, partial(Slices.outliers, alpha=alpha), per_row=True, axes=0, dtype=bool
        )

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
        call = _Call(COLUMN_LOCATION.choose(method, options), dim, None, missing, keep_attrs)
        return self._run(call, Slices.zscore, per_row=True, axes=1)

    def winsorize(
        self,
        dim: Dims = None,
        *,
        method: ColumnMethod = "huber",
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Clip each cell's values where the method does."""
        call = _Call(COLUMN_LOCATION.choose(method, options), dim, None, missing, keep_attrs)
        return self._run(call, Slices.winsorize, per_row=True, axes=1)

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
        request = RegressionSettings.of(method, options, cov_type, groups, missing)
        response = parse(formula).expressions[parse(formula).response].variables

        def fit(data: Array, dims: Dims) -> xr.Dataset:
            if isinstance(data, xr.DataArray):  # One without a name is the response.
                named = data.to_dataset(name=response[-1] if data.name is None else data.name)
                data = named.assign_attrs(data.attrs)
            fitted = regress_cells(
                data, formula, resolve_dims(data, dims, None), request, weights, groups
            )
            return fitted.assign_attrs(
                (data.attrs if keeps_attrs(keep_attrs) else {}) | fitted.attrs
            )

        return self._each_part(fit, dim)

    def _run(self, call: "_Call", verb: Callable[..., NDArray[Any]], **layout: Any) -> Any:
        return self._each_part(partial(call.run, verb, layout), call.dim)

    def _each_part(self, work: Callable[[Array, Dims], Any], dim: Dims) -> Any:
        return _with_one_warning(lambda: work(self._data, dim))


@register_on(GroupBy)
class ArrayGroupByAccessor(ArrayAccessor):
    """Robust statistics of each group or period. ``dim`` defaults to the grouped dimension."""

    def _each_part(self, work: Callable[[Array, Dims], Any], dim: Dims) -> Any:
        grouped = self._data
        along = grouped._group_dim
        # A group over several dimensions has them stacked into one.
        stacked = set(grouped._original_obj.dims) - set(grouped._obj.dims)
        if dim is None:
            dim = along
        elif dim is not ... and stacked:
            named = resolve_dims(grouped._original_obj, dim, None)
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


@dataclass(frozen=True)
class _Call:
    """The arguments that the verbs share."""

    choice: Choice
    dim: Dims
    features: Hashable | None
    missing: Missing
    keep_attrs: bool | None

    def run(
        self, verb: Callable[..., Any], layout: dict[str, Any], data: Array, dim: Dims
    ) -> Array:
        method, features = self.choice.method, self.features
        _checks.one_of("missing", self.missing, ("drop", "raise"))
        if features is None and method.equivariance != "column-wise":
            raise ValueError(
                f"method {method.name!r} is joint: name the dimension that holds its variables, "
                "as in features='band'."
            )
        dims = resolve_dims(data, dim, features)

        def on_array(array: xr.DataArray) -> xr.DataArray:
            own = [name for name in dims if name in array.dims]
            cells = Cells(array, own, features, self.missing, self.keep_attrs)
            return cells.apply(partial(verb, choice=self.choice), **layout)

        if isinstance(data, xr.DataArray):
            return on_array(data)
        # As in xarray's reductions, a variable without the dimension is kept, and text is left out.
        passes_through = layout["per_row"] and layout["axes"] == 1
        variables = {}
        for name, array in data.data_vars.items():
            is_along = any(each in array.dims for each in dims)
            if is_along and array.dtype.kind in "fiu" and features in (None, *array.dims):
                variables[name] = on_array(array)
            elif passes_through or not (is_along or layout["per_row"]):
                variables[name] = array
        gone = {features} if layout["axes"] == 0 else set()
        gone |= set() if layout["per_row"] else set(dims)
        coords = {name: each for name, each in data.coords.items() if gone.isdisjoint(each.dims)}
        attrs = data.attrs if keeps_attrs(self.keep_attrs) else {}
        return xr.Dataset(variables, attrs=attrs).assign_coords(
            {n: c for n, c in coords.items() if all(n not in v.coords for v in variables.values())}
        )
