"""The accessor of xarray's weighted arrays."""

from typing import Any

import xarray as xr

from robust_accessor import verbs
from robust_accessor.accessors.docstrings import ARRAY, explained_by, with_examples
from robust_accessor.accessors.registry import register_on, unavailable
from robust_accessor.accessors.xarray.cells import Dims
from robust_accessor.accessors.xarray.internals import Weighted
from robust_accessor.accessors.xarray.variables import Array, OnVariables, one_warning
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.univariate.methods import ColumnMethod, ScaleMethod
from robust_accessor.verbs.slices import Call


@register_on(Weighted)
@with_examples(ARRAY, "da.weighted(da.time)", others='"time"')
class WeightedAccessor:
    """The column-wise location and scale under sampling weights, such as the cosine of latitude."""

    def __init__(self, weighted: Any) -> None:
        self._weighted = weighted

    @explained_by(verbs.location)
    def location(
        self,
        dim: Dims = None,
        *,
        method: ColumnMethod = "huber",
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each cell's weighted location."""
        return self._run(verbs.location(method, options), dim, missing, keep_attrs)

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
        """Return each cell's weighted scale."""
        return self._run(verbs.scale(method, options), dim, missing, keep_attrs)

    faults = unavailable("it takes no weights. Call it on the data itself.")
    regress = unavailable("its weights are inverse variances. Pass them as regress(weights=).")
    describe = zscore = winsorize = outliers = distances = scatter = corr = unavailable(
        "only location and scale take sampling weights. Call it on the array itself."
    )
    fit_location = fit_scatter = pca = audit = compare = glm = curve_fit = describe

    def _run(self, call: Call, dim: Dims, missing: Missing, keep_attrs: bool | None) -> Array:
        # As in xarray's weighted reductions, only the labels that both have are used.
        data, weights = xr.align(self._weighted.obj, self._weighted.weights, copy=False)
        work = OnVariables(call, None, missing, keep_attrs, weights)
        with one_warning():
            return work(data, dim)
