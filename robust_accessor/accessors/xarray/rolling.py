"""The accessor of xarray's rolling windows."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from robust_accessor._threads import serial
from robust_accessor.accessors.docstrings import ARRAY, explained_by, with_examples
from robust_accessor.accessors.registry import register_on, unavailable
from robust_accessor.accessors.xarray.cells import STATISTIC, whole_along
from robust_accessor.accessors.xarray.internals import Rolling
from robust_accessor.accessors.xarray.values import as_numbers, kept_attrs, result_dtype
from robust_accessor.accessors.xarray.variables import (
    NO_ARRAY_FORM,
    Array,
    OnVariables,
    checked_before_padding,
    obstacle,
    one_warning,
    warn_of_left_out,
)
from robust_accessor.estimators.common.screening import Missing, check_missing
from robust_accessor.estimators.univariate.methods import ColumnMethod, ScaleMethod
from robust_accessor.inputs.columns import name_of
from robust_accessor.verbs import windows
from robust_accessor.verbs.outliers import DEFAULT_ALPHA


@register_on(Rolling)
@with_examples(ARRAY, "da.rolling(time=9)")
class RollingAccessor:
    """Robust statistics of each window, by the column-wise methods. Lazy arrays stay lazy."""

    def __init__(self, rolling: Any) -> None:
        self._rolling = rolling

    @explained_by(windows.location)
    def location(
        self,
        method: ColumnMethod = "huber",
        *,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each window's location."""
        return self._run(windows.location(method, options), missing, keep_attrs)

    @explained_by(windows.scale)
    def scale(
        self,
        method: ScaleMethod = "mad",
        *,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each window's scale."""
        return self._run(windows.scale(method, options), missing, keep_attrs)

    @explained_by(windows.describe)
    def describe(
        self,
        method: ColumnMethod = "huber",
        *,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each window's statistics, along a new dimension ``statistic``."""
        return self._run(windows.describe(method, options), missing, keep_attrs)

    @explained_by(windows.zscore)
    def zscore(
        self,
        method: ColumnMethod = "huber",
        *,
        resolution: float | None = None,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each value's z-score in its own window."""
        return self._run(windows.zscore(method, resolution, options), missing, keep_attrs)

    @explained_by(windows.winsorize)
    def winsorize(
        self,
        method: ColumnMethod = "huber",
        *,
        resolution: float | None = None,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each value, clipped at its own window's bounds."""
        return self._run(windows.winsorize(method, resolution, options), missing, keep_attrs)

    @explained_by(windows.outliers)
    def outliers(
        self,
        alpha: float = DEFAULT_ALPHA,
        *,
        method: ColumnMethod = "huber",
        resolution: float | None = None,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return a flag for each value. It is False where the window is too short."""
        return self._run(windows.outliers(alpha, method, resolution, options), missing, keep_attrs)

    scatter = corr = distances = audit = regress = unavailable(
        "a search in every window of every cell is too slow. Use resample, or rolling(...)"
        ".construct('window') on a part of the data."
    )
    faults = unavailable("it chooses its own windows. Call it on the data itself.")
    fit_location = fit_scatter = pca = compare = glm = curve_fit = unavailable(NO_ARRAY_FORM)

    def _run(self, call: windows.WindowCall, missing: Missing, keep_attrs: bool | None) -> Array:
        rolling, data = self._rolling, self._rolling.obj
        if rolling.ndim > 1:
            return self._over_several(call, missing, keep_attrs)
        keep_attrs = True if keep_attrs is None else keep_attrs  # As in xarray's rolling.

        def on_array(array: xr.DataArray) -> xr.DataArray:
            found = _on_windows(array, rolling, call, missing)
            found.attrs = kept_attrs(array.attrs, keep_attrs, call.unit)
            return found

        with one_warning():
            if isinstance(data, xr.DataArray):
                return on_array(data)
            along = {n: each for n, each in data.data_vars.items() if rolling.dim[0] in each.dims}
            left_out = {n: reason for n, each in along.items() if (reason := obstacle(each, call))}
            rolled = {name: on_array(each) for name, each in along.items() if name not in left_out}
            if call.dtype is bool:  # Beside flags, other variables would pass for flags.
                left_out |= {name: "lacks the dimension" for name in data if name not in along}
            elif call.per == "row":  # They pass through, as they do without windows.
                left_out = {}
            warn_of_left_out(left_out)
            found = data.drop_vars(left_out).assign(rolled)
        found.attrs = kept_attrs(data.attrs, keep_attrs)
        return found

    def _over_several(
        self, call: windows.WindowCall, missing: Missing, keep_attrs: bool | None
    ) -> Array:
        """Make each window a cell, by ``construct``, since only a line of windows can slide."""
        if call.on_slices is None:
            raise ValueError("only location and scale roll along several dimensions at once.")
        rolling = self._rolling
        inner = {name: f"{name} within a window" for name in rolling.dim}
        work = OnVariables(call.on_slices, None, "drop", keep_attrs is not False, keeps_others=True)
        data = checked_before_padding(rolling.obj, rolling.dim, missing)
        sizes, centred = (
            dict(zip(inner, v, strict=True)) for v in (rolling.window, rolling.center)
        )
        with one_warning():
            found = work(data.rolling(sizes, center=centred).construct(inner), list(inner.values()))
        if isinstance(found, xr.DataArray):
            return _where_filled(found, rolling)
        # A variable that has only some of the dimensions has smaller windows of its own.
        own = {name: each for name, each in rolling.rollings.items() if name in found}
        return found.assign({name: _where_filled(found[name], each) for name, each in own.items()})


def _where_filled(found: xr.DataArray, rolling: Any) -> xr.DataArray:
    return found.where(rolling.count() >= rolling.min_periods)


def _on_windows(
    data: xr.DataArray, rolling: Any, call: windows.WindowCall, missing: Missing
) -> xr.DataArray:
    """Lay the cells' series end to end, with windows that stop at each one's ends."""
    (dim,), (size,), (is_centred,) = rolling.dim, rolling.window, rolling.center
    length, fewest, is_lazy = data.sizes[dim], rolling.min_periods, data.chunks is not None
    labels = [name_of(data)]
    extra = {STATISTIC: len(call.statistics)} if call.statistics else {}
    ends = np.arange(1, length + 1) + is_centred * ((size - 1) // 2)

    def on_block(block: NDArray[Any]) -> NDArray[Any]:
        values, restore = as_numbers(block)
        x, bounds = values.reshape(-1, 1), np.arange(0, values.size + 1, max(length, 1))
        check_missing(x, labels, missing)
        starts, stops = (
            (bounds[:-1, None] + k.clip(0, length)).ravel() for k in (ends - size, ends)
        )
        with serial(is_lazy):
            found = call.run(windows.Windows(x, labels, starts, stops, fewest, None, bounds))
        return restore(found.reshape((*block.shape, *extra.values())), call.unit)

    layout = np.empty((0,) * (data.ndim + len(extra)), result_dtype(data, call))
    found = xr.apply_ufunc(
        on_block,
        whole_along(data, [dim]),
        input_core_dims=[[dim]],
        output_core_dims=[[dim, *extra]],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": extra, "meta": layout},
        keep_attrs=True,
    )
    found = found.assign_coords({name: list(call.statistics) for name in extra})
    return found.transpose(*data.dims, ...)
