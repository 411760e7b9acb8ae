"""A regression on partitions: learn the transforms, search a sample, finish in passes."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import one_of, picked
from robust_accessor._errors import UnfitDataError, warn
from robust_accessor._types import Mask, Matrix
from robust_accessor.estimators.common.screening import (
    infinite_values,
    many_rows_lost,
    missing_values,
    on_all_rows,
)
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES, Loss
from robust_accessor.estimators.regression.out_of_core.passes import fit_in_passes
from robust_accessor.estimators.regression.out_of_core.representative import Plane
from robust_accessor.estimators.univariate.estimate import zscores
from robust_accessor.inputs.columns import with_missing_cause
from robust_accessor.inputs.formula.coding import Coding
from robust_accessor.inputs.formula.design import lost_row_problems
from robust_accessor.inputs.formula.model import make_model
from robust_accessor.inputs.formula.parsing import parse
from robust_accessor.inputs.formula.row_by_row import require_row_by_row
from robust_accessor.inputs.formula.scope import capture_scope
from robust_accessor.inputs.formula.values import variant_levels
from robust_accessor.inputs.partitions import PartitionedRows, Partitions, Sample, add_up_converted
from robust_accessor.results.regression.fitted_model import ROW_VALUES, RegressionRecord
from robust_accessor.verbs.partitioned.lead import Leads, survey_with_lead
from robust_accessor.verbs.partitioned.limits import needs_memory, require_passes
from robust_accessor.verbs.partitioned.model import (
    PartitionedModel,
    coded_rows,
    usable_columns,
    usable_rows,
)
from robust_accessor.verbs.regress import RegressionSettings

_NEED_ALL_ROWS = ("bootstrap", "resampled", "cluster", "HAC")


@dataclass(frozen=True)
class PartitionedFit:
    """A fit without rows, which can work out its values for any partition.

    Attributes
    ----------
    coding : The record's, still with any Series from outside the frame.
    plane : That of an exact fit, on which residuals are 0.
    """

    record: RegressionRecord
    coding: Coding
    plane: Plane | None

    def columns_in(self, layout: pd.DataFrame) -> list[Any]:
        return [name for name in self.coding.columns if name in layout.columns]

    def row_values(self, part: pd.DataFrame) -> tuple[dict[str, Any], Mask]:
        """Return what ``RegressionRecord.row_values`` has for these rows, and which are used."""
        fit, (rows, is_used) = self.record.fit, coded_rows(self.coding, part)
        with np.errstate(all="ignore"):
            fitted = rows[:, :-1] @ np.nan_to_num(fit.params)
            resid = rows[:, -1] - fitted
            scales = fit.scale * (fit.scale_model.relative_scales(rows) if fit.scale_model else 1.0)
            if self.plane:
                resid[self.plane.holds(rows)] = 0.0
                weights = (resid == 0) * 1.0
            else:
                weights = Loss("bisquare", fit.tuning or np.inf).weights(resid / scales, 1.0)
        scores = zscores(resid, 0.0, scales)
        used = (fitted, resid, scores, weights, np.abs(scores) > OUTLIER_SCALES)
        pairs = zip(ROW_VALUES, used, strict=True)
        return {name: on_all_rows(values, is_used) for name, values in pairs}, is_used


def regress(parts: Partitions, formula: str, settings: RegressionSettings) -> PartitionedFit:
    require_passes(settings.choice, ["projection", "minimax"])
    if settings.cov_type in _NEED_ALL_ROWS:
        raise needs_memory(f"cov_type={settings.cov_type!r}")
    if settings.given_scale is not None:
        raise needs_memory(f"scale_formula={settings.given_scale!r}")
    one_of("missing", settings.missing, ("drop", "raise"))
    layout = parts.layout
    parsed = parse(formula, layout.columns)
    names = [*layout.columns, *(name for name in layout.index.names if name is not None)]
    scope = capture_scope(parsed, names)
    doubtful = require_row_by_row(parsed, scope, names)
    parts = parts.select([name for name in parsed.variables if name in layout.columns])
    model = PartitionedModel(parsed, scope).learnt_from(parts)
    found, leads = survey_with_lead(parts, model, settings.choice)
    model.require_same_in_parts(parts, doubtful, found.rows if isinstance(found, Sample) else found)
    if isinstance(found, Sample):
        record, rows = _fit_in_passes(parts, model, found, leads, settings)
    else:
        record = settings.fit_whole(make_model(found, parsed, None, None, scope))
        rows = usable_rows(record.coding, found)
    plane = Plane.of(rows, record.fit.params) if record.fit.scale == 0 else None
    return PartitionedFit(record.without_rows(), record.coding, plane)


def _fit_in_passes(
    parts: Partitions,
    model: PartitionedModel,
    sample: Sample,
    leads: Leads,
    settings: RegressionSettings,
) -> tuple[RegressionRecord, Matrix]:
    """Return the fit to all rows, and the coded rows of the sample."""
    codes, (missing, infinities, lost, (empty, *_)) = list(model.memories), sample.counts
    if settings.missing == "raise" and missing.any():
        raise missing_values(picked(codes, missing > 0))
    if infinities.any():
        raise infinite_values(picked(codes, infinities > 0))
    try:
        design = model.design(sample.rows, settings.choice.method)
    except UnfitDataError as error:
        raise with_missing_cause(error, missing, codes, sample.is_usable) from None
    subsample = np.column_stack([design.x, design.y])
    rows = PartitionedRows(parts, partial(usable_rows, design.coding), subsample, sample.usable)
    errors, lead = str(settings.errors), leads.get(design.coding.names)
    columns = partial(usable_columns, design.coding, model.without_missing(sample))
    add_up = partial(add_up_converted, parts, columns)
    fit, flagged, rejected = fit_in_passes(
        rows, add_up, design.is_factor, settings.choice, errors, lead, settings.scale_terms(design)
    )
    record = RegressionRecord(
        method=settings.choice.method.name,
        options=settings.choice.options,
        cov_type=fit.cov_type,
        nobs=sample.usable,
        coding=design.coding,
        fit=fit,
        dropped=sample.total - sample.usable,
        flagged=flagged,
        rejected=rejected,
        clusters=None,
        model=None,
        is_used=np.empty(0, bool),
        fitted=np.empty(0),
    )
    lost_rows = {code: int(count) for code, count in zip(codes, lost, strict=True) if count}
    costly = many_rows_lost(missing - empty, codes, record.dropped - empty, sample.total - empty)
    warn(
        *lost_row_problems(lost_rows),
        *costly,
        *variant_levels(design.coding.levels),
        *record.problems(),
    )
    return record, subsample
