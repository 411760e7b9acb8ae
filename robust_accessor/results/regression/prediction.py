"""Predictions of a regression, and their intervals."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from robust_accessor.inputs.formula.model import checked_weights, per_row, with_index_levels
from robust_accessor.results.regression.fitted_model import ModelRecord, RegressionRecord
from robust_accessor.results.roots import errors_at

NewData: TypeAlias = pd.DataFrame | pd.Series | Mapping[Any, Any]


def predict(record: ModelRecord[Any], data: Any) -> pd.Series:
    frame = as_new_frame(data, record.coding.columns)
    return pd.Series(record.predict(frame), frame.index)


def with_intervals(record: RegressionRecord, data: Any, weights: Any) -> Any:
    from robust_accessor.results.regression.printing import LinearPrediction

    if data is None:
        design, frame = record.design(apart=True), record.data.frame[record.is_used]
        x, weights = design.rows(), design.weights if weights is None else weights
        scales = record.fit.scales
    else:
        of_scale = record.scale_coding
        frame = as_new_frame(data, record.coding.columns + (of_scale.columns if of_scale else ()))
        x, scales = record.coding.new_rows(frame), np.full(1, record.fit.scale)
        if model := record.fit.scale_model:
            scales = scales * model.relative_scales(of_scale.new_rows(frame) if of_scale else x)
    if weights is None or isinstance(weights, int | float):
        weights = np.full(len(frame), 1.0 if weights is None else weights)
    with np.errstate(all="ignore"):
        noise = np.square(scales) / checked_weights(per_row(frame, weights, "weights"))
        variances = np.square(errors_at(x, record.root))
        means = x @ np.nan_to_num(record.fit.params)
    return LinearPrediction(means, variances, noise, record.dof, "t", row_labels=frame.index)


def as_new_frame(data: Any, columns: tuple[Any, ...]) -> pd.DataFrame:
    """Accept new data as statsmodels does: a frame, a dict, one named column, or one row."""
    if isinstance(data, pd.Series):
        data = data.to_frame() if data.name in columns else data.to_frame().T.infer_objects()
    elif isinstance(data, Mapping):
        is_row = not any(map(pd.api.types.is_list_like, data.values()))
        data = pd.DataFrame([data] if is_row else data)
    elif not isinstance(data, pd.DataFrame):
        raise TypeError(f"new data must be a DataFrame or a dict; got {type(data).__name__}.")
    return with_index_levels(data, columns)
