"""The accessors of xarray's DataArray, Dataset and DataTree, and of their groups and periods."""

from collections.abc import Hashable
from typing import Any, Literal

import xarray as xr

from robust_accessor import verbs
from robust_accessor.accessors.docstrings import ARRAY, explained_by, with_examples
from robust_accessor.accessors.registry import (
    UnavailableVerbError,
    register_on,
    unavailable,
)
from robust_accessor.accessors.xarray.cells import STATISTIC, Dims
from robust_accessor.accessors.xarray.faults import FaultsAlong
from robust_accessor.accessors.xarray.groups import on_groups
from robust_accessor.accessors.xarray.internals import GroupBy, grouped_data
from robust_accessor.accessors.xarray.regression import CellRegression
from robust_accessor.accessors.xarray.variables import (
    NO_ARRAY_FORM,
    Array,
    OnVariables,
    on_nodes,
    one_warning,
)
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.families import LocationMethod
from robust_accessor.estimators.faults.jumps import FAULT_ALPHA
from robust_accessor.estimators.multivariate.scatter import ScatterMethod
from robust_accessor.estimators.regression.methods import RegressionMethod
from robust_accessor.estimators.univariate.methods import (
    ColumnMethod,
    ScaleMethod,
)
from robust_accessor.inputs.clock import PeriodLike
from robust_accessor.results.cov_types import CovType
from robust_accessor.verbs.audit_slices import BY_ROW, audit_slices
from robust_accessor.verbs.outliers import DEFAULT_ALPHA
from robust_accessor.verbs.regress import RegressionSettings

_ONE_ARRAY = (
    "audit takes one array. Pick a variable, or join them with to_dataarray('column') and pass "
    "features='column'."
)


@xr.register_dataarray_accessor("robust")
@xr.register_dataset_accessor("robust")
@with_examples(
    ARRAY,
    "da",
    others='"time"',
    regress='"y ~ time", "time"',
    **dict.fromkeys(["scatter", "corr", "distances", "audit"], '"time", features="band"'),
)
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
        weights: xr.DataArray | str | None = None,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each cell's location, jointly over ``features`` if that is given."""
        call = verbs.location(method, options, is_joint=features is not None)
        return self._run(OnVariables(call, features, missing, keep_attrs, weights), dim)

    @explained_by(verbs.scale)
    def scale(
        self,
        dim: Dims = None,
        *,
        method: ScaleMethod = "mad",
        weights: xr.DataArray | str | None = None,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each cell's scale."""
        call = verbs.scale(method, options)
        return self._run(OnVariables(call, None, missing, keep_attrs, weights), dim)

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
        call = verbs.scatter(method, options)
        return self._run(OnVariables(call, features, missing, keep_attrs), dim)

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
        call = verbs.corr(method, options)
        return self._run(OnVariables(call, features, missing, keep_attrs), dim)

    @explained_by(verbs.describe)
    def describe(
        self,
        dim: Dims = None,
        *,
        method: ColumnMethod = "huber",
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return each cell's statistics, along a new dimension ``statistic``."""
        call = verbs.describe(method, options)
        return self._run(OnVariables(call, None, missing, keep_attrs), dim)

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
        call = verbs.distances(method, options)
        return self._run(OnVariables(call, features, missing, keep_attrs), dim)

    @explained_by(verbs.outliers)
    def outliers(
        self,
        dim: Dims = None,
        *,
        features: Hashable | None = None,
        alpha: float = DEFAULT_ALPHA,
        method: ScatterMethod | ColumnMethod | Literal["audit"] | None = None,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> Array:
        """Return flags along ``dim``: for each value, or jointly over ``features``."""
        call = verbs.outliers(alpha, method, options, is_joint=features is not None)
        return self._run(OnVariables(call, features, missing, keep_attrs), dim)

    @explained_by(verbs.audit)
    def audit(
        self, dim: Dims = None, *, features: Hashable | None = None, alpha: float = DEFAULT_ALPHA
    ) -> xr.Dataset:
        """Return ``flags``, ``scores``, ``cells``, ``cell_scores`` and ``expected``.

        Each cell of a DataArray is audited by its own model, with columns along ``features``. The
        hints come only with the audit of a DataFrame.
        """
        data = grouped_data(self._data) if isinstance(self._data, GroupBy) else self._data
        if not isinstance(data, xr.DataArray):
            raise UnavailableVerbError(_ONE_ARRAY)
        found = self._run(OnVariables(audit_slices(alpha), features, "drop", False), dim)
        members = found.to_dataset(STATISTIC)
        first = {} if features is None else {features: 0}
        members = members.assign({name: members[name].isel(first, drop=True) for name in BY_ROW})
        return members.assign(flags=members["flags"] == 1, cells=members["cells"] == 1)

    @explained_by(verbs.faults)
    def faults(
        self,
        dim: Dims = None,
        *,
        period: PeriodLike | None = None,
        alpha: float = FAULT_ALPHA,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
    ) -> Array:
        """Return the kind of each fault as a string, and NaN for the other readings.

        Parameters
        ----------
        dim : str, optional
            The dimension of the series. By default the only one, or the one that has times.
        """
        return self._run(FaultsAlong(verbs.faults(period, alpha), None, missing, keep_attrs), dim)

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
        """Return the z-scores within each cell."""
        call = verbs.zscore(method, options)
        return self._run(OnVariables(call, None, missing, keep_attrs), dim)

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
        """Return the values clipped within each cell."""
        call = verbs.winsorize(method, options)
        return self._run(OnVariables(call, None, missing, keep_attrs), dim)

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
        residuals: bool = False,
        missing: Missing = "drop",
        keep_attrs: bool | None = None,
        **options: Any,
    ) -> xr.Dataset:
        """Return ``params``, ``bse``, ``pvalues`` by ``term``; ``scale``, ``nobs``, ``converged``.

        Each cell has its own fit. The formula names variables and coordinates. Dates count in days.

        Parameters
        ----------
        residuals : bool
            Whether the result also has ``resid``, ``fittedvalues`` and ``weights`` along ``dim``.
        """
        settings = RegressionSettings.of(method, options, cov_type, groups, missing)
        work = CellRegression(formula, settings, weights, groups, residuals, keep_attrs)
        return self._run(work, dim)

    fit_location = fit_scatter = pca = compare = glm = curve_fit = unavailable(NO_ARRAY_FORM)

    def _run(self, work: OnVariables | CellRegression, dim: Dims) -> Any:
        with one_warning():
            return work(self._data, dim)


@xr.register_datatree_accessor("robust")
class TreeAccessor(ArrayAccessor):
    """Robust statistics of each node of a DataTree."""

    audit = unavailable(_ONE_ARRAY)

    def _run(self, work: OnVariables | CellRegression, dim: Dims) -> Any:
        with one_warning():
            return on_nodes(self._data, work, dim, work.applies_to)


@register_on(GroupBy)
class ArrayGroupByAccessor(ArrayAccessor):
    """Robust statistics of each group or period. ``dim`` defaults to the grouped dimension."""

    def _run(self, work: OnVariables | CellRegression, dim: Dims) -> Any:
        with one_warning():
            return on_groups(self._data, work, dim)
