"""The accessor of dask's groupby, which shuffles each group's rows into one partition."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from dask.dataframe.api import GroupBy

from robust_accessor import verbs
from robust_accessor.accessors.dask.audit import LazyAuditResults, audit_groups
from robust_accessor.accessors.dask.by_group import ByGroup, GroupedCall
from robust_accessor.accessors.dask.group_scores import GroupScores
from robust_accessor.accessors.dask.internals import layout_of
from robust_accessor.accessors.dask.labelling import named
from robust_accessor.accessors.dask.partitions import (
    DaskPartitions,
    as_task,
    concatenated,
    map_rows,
)
from robust_accessor.accessors.dask.shuffling import Shuffled
from robust_accessor.accessors.dask.windows import WHOLE_SERIES
from robust_accessor.accessors.docstrings import DASK_FRAME, FORMULAS, explained_by, with_examples
from robust_accessor.accessors.registry import register_on, unavailable
from robust_accessor.estimators.common.method_table import integer_seed
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.families import LocationMethod
from robust_accessor.estimators.glm.covariance import GLMCovType
from robust_accessor.estimators.glm.methods import GLMMethod
from robust_accessor.estimators.multivariate.scatter import ScatterMethod
from robust_accessor.estimators.regression.methods import RegressionMethod
from robust_accessor.estimators.univariate.methods import ColumnMethod, ScaleMethod
from robust_accessor.inputs.glm import glm_model
from robust_accessor.inputs.grouping import Grouping
from robust_accessor.results.cov_types import CovType
from robust_accessor.results.regression.grouped import GroupedGLMResults, GroupedRegressionResults
from robust_accessor.verbs.glm import GLMSettings
from robust_accessor.verbs.outliers import DEFAULT_ALPHA
from robust_accessor.verbs.partitioned import group_scores
from robust_accessor.verbs.partitioned.groups import GroupedFormula, PartFits, joined
from robust_accessor.verbs.regress import RegressionSettings


@register_on(GroupBy)
@with_examples(DASK_FRAME, 'ddf.groupby("g")', **FORMULAS)
class DaskGroupByAccessor:
    """Lazy robust statistics of each group, which equal pandas'. A group must fit in a worker.

    Group by the names of columns or of the index. Keys come back sorted.
    """

    def __init__(self, grouped: Any) -> None:
        self._grouped = grouped

    @explained_by(verbs.location)
    def location(self, method: LocationMethod | None = None, **options: Any) -> Any:
        """Return each group's location, lazily."""
        return self._summary("location", method=method, **options)

    @explained_by(verbs.scale)
    def scale(self, method: ScaleMethod = "mad", **options: Any) -> Any:
        """Return each group's scale, lazily."""
        return self._summary("scale", method=method, **options)

    @explained_by(verbs.scatter)
    def scatter(self, method: ScatterMethod = "projection", **options: Any) -> Any:
        """Return each group's scatter matrix, lazily."""
        return self._summary("scatter", method=method, **options)

    @explained_by(verbs.corr)
    def corr(self, method: ScatterMethod = "projection", **options: Any) -> Any:
        """Return each group's correlations, lazily."""
        return self._summary("corr", method=method, **options)

    @explained_by(verbs.describe)
    def describe(self, method: ColumnMethod = "huber", **options: Any) -> Any:
        """Describe each group, lazily."""
        return self._summary("describe", method=method, **options)

    @explained_by(verbs.distances)
    def distances(self, method: ScatterMethod = "projection", **options: Any) -> Any:
        """Return each row's distance within its group, in the frame's own partitions."""
        return self._by_row("distances", method=method, **options)

    @explained_by(verbs.outliers)
    def outliers(self, alpha: float = DEFAULT_ALPHA, **options: Any) -> Any:
        """Flag the rows that are outlying within their group, in the frame's own partitions."""
        if options.get("method") == "audit":  # What each column is for is decided on all groups.
            missing = options.pop("missing", "drop")
            verbs.outliers(alpha, options.pop("method"), options)
            by_group = ByGroup.of(self._grouped)
            flags = audit_groups(self._grouped.obj, by_group, alpha, missing).flags
            return named(flags, by_group.selection if self._layout.is_series else "outlier")
        return self._by_row("outliers", alpha=alpha, **options)

    @explained_by(verbs.zscore)
    def zscore(self, method: ColumnMethod = "huber", **options: Any) -> Any:
        """Centre and scale within each group, in the frame's own partitions."""
        return self._by_row("zscore", method=method, **options)

    @explained_by(verbs.winsorize)
    def winsorize(self, method: ColumnMethod = "huber", **options: Any) -> Any:
        """Clip within each group, in the frame's own partitions."""
        return self._by_row("winsorize", method=method, **options)

    @explained_by(verbs.regress)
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
        names = _column_names(weights=weights, groups=groups)
        plan = GroupedFormula.of(
            settings, formula, self._layout, weights, groups, scale=settings.given_scale
        )
        return self._fit(plan, names, GroupedRegressionResults)

    @explained_by(verbs.glm)
    def glm(
        self,
        formula: str,
        family: Any,
        method: GLMMethod = "weighted",
        offset: Any = None,
        exposure: Any = None,
        trials: Any = None,
        *,
        weights: Any = None,
        link: str | None = None,
        cov_type: GLMCovType | None = None,
        groups: Any = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> Any:
        """Return a ``dask.delayed`` ``GroupedGLMResults``, whose fits keep no rows."""
        extras = {"offset": offset, "exposure": exposure, "trials": trials, "weights": weights}
        settings = GLMSettings.of(family, method, options, extras, cov_type, groups, missing, link)
        names = _column_names(groups=groups, **extras)
        completed = partial(
            glm_model, family=settings.family, link=settings.link, given=settings.extras
        )
        plan = GroupedFormula.of(settings, formula, self._layout, None, groups, completed, names)
        return self._fit(plan, names, GroupedGLMResults)

    @explained_by(verbs.audit)
    def audit(self, alpha: float = DEFAULT_ALPHA) -> LazyAuditResults:
        """Fit each group's model now. What has a value for each row is then lazy."""
        return audit_groups(self._grouped.obj, ByGroup.of(self._grouped), alpha)

    fit_location = fit_scatter = pca = curve_fit = unavailable(
        "its results hold every row. Use location(), scatter() or distances(), which are lazy, or "
        "call .compute() before grouping."
    )
    faults = unavailable(WHOLE_SERIES)
    compare = unavailable("call regress() with each method, and compute the fits together.")

    @property
    def _layout(self) -> Grouping:
        return ByGroup.of(self._grouped).read(layout_of(self._grouped.obj))

    def _fit(self, plan: GroupedFormula, names: list[Any], results: type) -> Any:
        by_group = ByGroup.of(self._grouped)
        frame = by_group.narrowed(self._grouped.obj, [*plan.variables, *names])
        by_group = replace(by_group, selection=None)
        pick = partial(_exemplars, by_group, plan)
        exemplars = DaskPartitions(frame).fold_lazily(pick, partial(_pooled_exemplars, plan))
        fits = Shuffled(frame, by_group.by).delayed(partial(_fit_part, by_group, plan), exemplars)
        return as_task(partial(_joined, results, plan, by_group.read(layout_of(frame))))(*fits)

    def _summary(self, verb: str, **arguments: Any) -> Any:
        call, frame, meta = self._prepare(verb, arguments)
        parts = Shuffled(frame, call.groups.by).map(call, meta).repartition(npartitions=1)
        return map_rows(parts, partial(_sorted, len(call.groups.by)), meta)

    def _by_row(self, verb: str, **arguments: Any) -> Any:
        in_pandas, frame, meta = self._prepare(verb, arguments)
        options = dict(in_pandas.arguments)
        method, missing = options.pop("method", None), options.pop("missing", "drop")
        is_series = self._layout.is_series
        numeric_only = options.pop("numeric_only", True) and not is_series
        if verb == "outliers":
            alpha = options.pop("alpha")
            call = verbs.outliers(alpha, method, options, is_joint=not is_series)
            steps = group_scores.outliers(call, alpha)
        else:
            steps = getattr(group_scores, verb)(getattr(verbs, verb)(method, options))
        return GroupScores(in_pandas.groups, steps, missing, numeric_only).on(frame, meta)

    def _prepare(self, verb: str, arguments: dict[str, Any]) -> tuple[GroupedCall, Any, Any]:
        groups, frame = ByGroup.of(self._grouped), self._grouped.obj
        if "seed" in arguments:
            arguments["seed"] = integer_seed(arguments["seed"])
        weights = _column_names(weights=arguments.get("weights"))
        if groups.selection is not None:
            if weights and weights[0] not in [*frame.columns, *layout_of(frame).index.names]:
                raise ValueError(
                    f"weights={weights[0]!r} is not among the selected columns, and dask drops the "
                    "others. Select it too; it is not estimated."
                )
            frame = groups.narrowed(frame, [*groups.selected, *weights])
        call = GroupedCall(groups, verb, arguments, frame.npartitions)
        return call, frame, call.layout_from(layout_of(frame))


def _column_names(**arguments: Any) -> list[Any]:
    """Return the columns that some arguments name, and refuse arrays."""
    for argument, given in arguments.items():
        if pd.api.types.is_list_like(given) and not isinstance(given, tuple):
            raise ValueError(
                f"{argument}= must name a column of a dask frame, since other values cannot follow "
                "the rows into their groups. Assign them first."
            )
    return [given for given in arguments.values() if given is not None]


def _exemplars(by_group: ByGroup, plan: GroupedFormula, _: int, part: pd.DataFrame) -> pd.DataFrame:
    return plan.exemplars(part.take(np.sort(by_group.read(part).order)))


def _pooled_exemplars(plan: GroupedFormula, *exemplars: pd.DataFrame) -> pd.DataFrame:
    return plan.exemplars(concatenated([each for each in exemplars if len(each)] or exemplars[:1]))


def _fit_part(
    by_group: ByGroup, plan: GroupedFormula, part: pd.DataFrame, exemplars: pd.DataFrame
) -> PartFits | None:
    if not len(part):
        return None
    both = concatenated([part, exemplars]) if len(exemplars) else part
    return plan.fit_part(by_group.read(part), both)


def _joined(results: type, plan: GroupedFormula, layout: Grouping, *parts: PartFits | None) -> Any:
    filled = [part for part in parts if part]
    return results(joined(filled or [plan.fit_part(layout, layout.source)]))


def _sorted(keys: int, table: Any) -> Any:
    """Sort by the keys alone. An unobserved category, which each partition reports, stays once."""
    order = table.index.to_frame(index=False).set_axis(range(table.index.nlevels), axis=1)
    if table.index.has_duplicates:
        nans = pd.DataFrame(table).isna().sum(axis=1).to_numpy()
        order = order.take(np.argsort(nans, kind="stable")).drop_duplicates().sort_index()
    return table.take(order.sort_values(list(range(keys)), kind="stable").index)
