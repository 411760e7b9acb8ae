"""Takes a Dataset variable by variable, and a DataTree node by node."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from robust_accessor._checks import listing, one_of
from robust_accessor._errors import collected_warnings, warn
from robust_accessor.accessors.xarray.cells import STATISTIC, Dims, on_cells, resolve_dims
from robust_accessor.accessors.xarray.values import NO_COUNTS_BESIDE_TIMES, kept_attrs
from robust_accessor.estimators.common.screening import Missing, missing_values
from robust_accessor.inputs.columns import name_of
from robust_accessor.verbs.audit_slices import AUDIT
from robust_accessor.verbs.slices import Call
from robust_accessor.verbs.windows import WindowCall

Array: TypeAlias = xr.DataArray | xr.Dataset
NO_ARRAY_FORM = "its result is not arrays over cells. Use to_dataframe(), and group by the cells."


@dataclass(frozen=True)
class OnVariables:
    """A verb with xarray's own arguments, to be run on an array or on each variable.

    A summary takes a variable that lacks the dimensions as samples of one value, as ``std`` does.
    With ``keeps_others`` it stays as it is, as under ``rolling`` and ``coarsen``.
    """

    call: Call
    features: Hashable | None
    missing: Missing
    keep_attrs: bool | None
    weights: Any = None
    keeps_others: bool = False

    def __post_init__(self) -> None:
        one_of("missing", self.missing, ("drop", "raise"))
        method = self.call.choice.method
        if self.weights is not None:
            self.call.require_column_wise("weights=")
        if self.features is None and method.equivariance != "column-wise" and method is not AUDIT:
            raise ValueError(
                f"method {method.name!r} is joint: name the dimension that holds its variables, "
                "as in features='band'."
            )

    def applies_to(self, data: xr.Dataset) -> bool:
        return bool(data.data_vars) and self.features in (None, *data.dims)

    def __call__(self, data: Array, dim: Dims) -> Any:
        weights = self._weights_of(data)
        dims = resolve_dims(data, dim, self.features, () if weights is None else weights.dims)
        if isinstance(data, xr.DataArray):
            return self._on_array(data, dims, weights)
        if isinstance(self.weights, str) and self.weights in data.data_vars:
            data = data.drop_vars(self.weights)
        by_row = self.call.per == "row"
        variables, left_out = {}, {}
        for name, array in data.data_vars.items():
            is_along = any(each in array.dims for each in dims)
            reason = self._obstacle(array) if is_along else "lacks the dimension"
            if not reason:
                variables[name] = self._on_array(array, dims, weights)
            elif by_row and self.call.column_axes == 1:
                variables[name] = array
            elif not (by_row or is_along) and (alone := self._of_one_value(array)) is not None:
                variables[name] = alone
            else:
                left_out[name] = reason
        warn_of_left_out(left_out)
        gone = {self.features} if self.call.column_axes == 0 else set()
        gone |= set() if by_row else set(dims)
        found = xr.Dataset(variables, attrs=kept_attrs(data.attrs, self.keep_attrs))
        lost = {n: c for n, c in data.coords.items() if n not in found.coords}
        return found.assign_coords({n: c for n, c in lost.items() if gone.isdisjoint(c.dims)})

    def _on_array(self, array: xr.DataArray, dims: list[Hashable], weights: Any) -> xr.DataArray:
        if weights is not None and (more := [n for n in weights.dims if n not in array.dims]):
            array = xr.broadcast(array, weights, exclude=set(weights.dims) - set(more))[0]
        own = [name for name in dims if name in array.dims]
        found = on_cells(array, self.call, own, self.features, self.missing, weights)
        found.attrs = kept_attrs(array.attrs, self.keep_attrs, self.call.unit)
        return found

    def _of_one_value(self, array: xr.DataArray) -> xr.DataArray | None:
        """Summarise each value on its own, or return None if the verb has no such summary."""
        call, is_time = self.call, array.dtype.kind in "mM"
        is_location = call.unit == "value" and not call.statistics
        if self.keeps_others or is_location or array.dtype.kind not in "fiubmM":
            return array
        if call.column_axes == 2 or (is_time and call.statistics):
            return None
        values = array.variable if is_time else array.variable.astype(float)
        found = values - values
        if call.statistics:
            own = {"count": values.notnull(), "scale": found, "outliers": xr.zeros_like(found)}
            each = [own.get(name, values).astype(float) for name in call.statistics]
            found = xr.Variable.concat(each, STATISTIC).transpose(..., STATISTIC)
        labels = {STATISTIC: list(call.statistics)} if call.statistics else {}
        summary = xr.DataArray(found, array.coords).assign_coords(labels)
        summary.attrs = kept_attrs(array.attrs, self.keep_attrs, call.unit)
        return summary

    def _obstacle(self, array: xr.DataArray) -> str | None:
        has_features = self.features in (None, *array.dims)
        return obstacle(array, self.call) or (None if has_features else f"has no {self.features!r}")

    def _weights_of(self, data: Array) -> xr.DataArray | None:
        weights = self.weights
        if isinstance(weights, str):
            if weights not in (names := [*data.coords, *getattr(data, "data_vars", ())]):
                raise ValueError(f"weights={weights!r} is not among {listing(names)}.")
            weights = data[weights]
        if weights is not None and not isinstance(weights, xr.DataArray):
            raise ValueError("weights= must be a DataArray, or the name of a variable.")
        if weights is not None and self.features in weights.dims:
            raise ValueError(f"weights cannot vary along features={self.features!r}.")
        return weights


def obstacle(array: xr.DataArray, call: Call | WindowCall) -> str | None:
    """Say why a call leaves out this variable of a Dataset, if it does."""
    # Times beside the data, such as the bounds of periods, are not scored or clipped.
    if call.per != "row" and array.dtype.kind in "mM":
        return NO_COUNTS_BESIDE_TIMES if call.statistics else None
    return None if array.dtype.kind in "fiu" else f"is of dtype {array.dtype}"


def checked_before_padding(data: Any, dims: Iterable[Hashable], missing: Missing) -> Any:
    """Apply ``missing="raise"``, lazily for lazy data, since padding would pass for missing."""
    one_of("missing", missing, ("drop", "raise"))
    if missing == "drop" or set(dims).isdisjoint(data.dims):
        return data
    if isinstance(data, xr.Dataset):
        return data.assign({n: checked_before_padding(v, dims, missing) for n, v in data.items()})
    name = name_of(data)

    def check(block: NDArray[Any]) -> NDArray[Any]:
        if block.dtype.kind in "fmM" and pd.isna(block).any():
            raise missing_values([name])
        return block

    values = data.data.map_blocks(check, dtype=data.dtype) if data.chunks else check(data.values)
    return data.copy(deep=False, data=values)


def warn_of_left_out(reasons: dict[Hashable, str]) -> None:
    if reasons:
        told = "; ".join(f"{name!r} {reason}" for name, reason in list(reasons.items())[:8])
        count = "1 variable is" if len(reasons) == 1 else f"{len(reasons)} variables are"
        warn(UserWarning(f"{count} left out: {told}."))


def on_nodes(
    tree: Any, work: Callable[[Array, Dims], Any], dim: Dims, takes: Callable[[xr.Dataset], bool]
) -> Any:
    """Work on each node. A row-wise verb keeps one that lacks the dimensions as it is."""
    is_summary = isinstance(work, OnVariables) and work.call.per == "slice"
    datasets = {node.relative_to(tree): node.to_dataset() for node in tree.subtree}
    if dim not in (None, ...):
        everywhere = [name for each in datasets.values() for name in each.dims]
        dim = resolve_dims(datasets["."], dim, None, everywhere)
    found = {}
    for path, data in datasets.items():
        own = dim if dim in (None, ...) else [name for name in dim if name in data.dims]
        is_taken = takes(data) and (is_summary or own != [])
        found[path] = work(data, own) if is_taken else _without_unused(data, own)
    if not any(map(takes, datasets.values())):
        raise ValueError("no node of the tree has the variables and dimensions that this needs.")
    return xr.DataTree.from_dict(found, name=tree.name)


def _without_unused(data: xr.Dataset, dims: Any) -> xr.Dataset:
    """Drop a parent's coordinates along ``dims``, which reduced children must not inherit."""
    used = {name for each in data.data_vars.values() for name in each.dims}
    return data.drop_dims(
        [n for n in (data.dims if dims in (None, ...) else dims) if n not in used]
    )


@contextmanager
def one_warning() -> Iterator[None]:
    """Report the first problem of each class, however many variables and groups meet one."""
    with collected_warnings() as problems:
        yield
    for kind in dict.fromkeys(map(type, problems)):
        messages = [str(problem) for problem in problems if type(problem) is kind]
        first, *others = dict.fromkeys(messages) if kind is UserWarning else messages
        more = f" The same happened in {len(others)} more groups or variables." if others else ""
        warn(kind(" ".join([first, *others[:2]]) if kind is UserWarning else f"{first}{more}"))
