"""The accessor of xarray's coarsened arrays."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from robust_accessor import verbs
from robust_accessor.accessors.docstrings import ARRAY, explained_by, with_examples
from robust_accessor.accessors.registry import register_on, unavailable
from robust_accessor.accessors.xarray.internals import Coarsen
from robust_accessor.accessors.xarray.variables import (
    NO_ARRAY_FORM,
    Array,
    OnVariables,
    checked_before_padding,
    one_warning,
)
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.families import LocationMethod
from robust_accessor.estimators.multivariate.scatter import ScatterMethod
from robust_accessor.estimators.univariate.methods import ColumnMethod, ScaleMethod


@register_on(Coarsen)
@with_examples(ARRAY, "da.coarsen(time=30)", scatter='features="band"', corr='features="band"')
class CoarsenAccessor:
    """Robust summaries of each block, labelled as ``coarsen(...).mean()`` is."""

    def __init__(self, coarsen: Any) -> None:
        self._coarsen = coarsen

    @explained_by(verbs.location)
    def location(
        self,
        method: LocationMethod | None = None,
        *,
        features: Hashable | None = None,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each block's location, jointly over ``features`` if that is given."""
        call = verbs.location(method, options, is_joint=features is not None)
        return self._run(OnVariables(call, features, missing, keep_attrs))

    @explained_by(verbs.scale)
    def scale(
        self,
        method: ScaleMethod = "mad",
        *,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each block's scale."""
        return self._run(OnVariables(verbs.scale(method, options), None, missing, keep_attrs))

    @explained_by(verbs.describe)
    def describe(
        self,
        method: ColumnMethod = "huber",
        *,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each block's statistics, along a new dimension ``statistic``."""
        return self._run(OnVariables(verbs.describe(method, options), None, missing, keep_attrs))

    @explained_by(verbs.scatter)
    def scatter(
        self,
        method: ScatterMethod = "projection",
        *,
        features: Hashable | None = None,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each block's scatter matrix over ``features``."""
        return self._run(OnVariables(verbs.scatter(method, options), features, missing, keep_attrs))

    @explained_by(verbs.corr)
    def corr(
        self,
        method: ScatterMethod = "projection",
        *,
        features: Hashable | None = None,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each block's correlations over ``features``."""
        return self._run(OnVariables(verbs.corr(method, options), features, missing, keep_attrs))

    zscore = winsorize = outliers = distances = audit = regress = unavailable(
        "coarsen only reduces its blocks. Use resample or groupby."
    )
    faults = unavailable("it chooses its own windows. Call it on the data itself.")
    fit_location = fit_scatter = pca = compare = glm = curve_fit = unavailable(NO_ARRAY_FORM)

    def _run(self, work: OnVariables) -> Array:
        coarsen = self._coarsen
        inner = {name: f"{name} within a block" for name in coarsen.windows}
        outer = {name: f"{name} of blocks" for name in coarsen.windows}
        along = [
            n for n, each in coarsen.obj.coords.items() if not inner.keys().isdisjoint(each.dims)
        ]
        options = {"boundary": coarsen.boundary, "side": coarsen.side}
        data, work = coarsen.obj.drop_vars(along), replace(work, keeps_others=True)
        rules = (
            coarsen.boundary.values() if isinstance(coarsen.boundary, dict) else [coarsen.boundary]
        )
        if "pad" in rules:
            data = checked_before_padding(data, inner, work.missing)
            work = replace(work, missing="drop")
        blocks = data.coarsen(coarsen.windows, **options)
        cut = blocks.construct(
            {name: (outer[name], inner[name]) for name in inner}, keep_attrs=True
        )
        with one_warning():
            found = work(cut, list(inner.values()))
        found = found.rename({new: name for name, new in outer.items() if new in found.dims})
        coords = coarsen.obj.coords.to_dataset()[along]
        if windows := {name: size for name, size in coarsen.windows.items() if name in coords.dims}:
            coords = coords.coarsen(windows, coord_func=coarsen.coord_func, **options).mean()
        return found.assign_coords(coords.coords)
