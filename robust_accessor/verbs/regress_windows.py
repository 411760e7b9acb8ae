"""The verb ``regress`` on rolling and expanding windows."""

from typing import Any

import numpy as np
import pandas as pd

from robust_accessor.estimators.common.screening import Missing
from robust_accessor.inputs.formula.design import EvaluatedModel, make_model
from robust_accessor.inputs.windows import Windowing
from robust_accessor.results.regression.rolling import RollingRegressionResults
from robust_accessor.verbs.regress import RegressionSettings


def regress_windows(
    frame: pd.DataFrame,
    windowing: Windowing,
    formula: str,
    method: str,
    weights: Any = None,
    cov_type: str | None = None,
    groups: Any = None,
    missing: Missing = "drop",
    **options: Any,
) -> RollingRegressionResults:
    """Fit the formula in each window that has ``min_periods`` complete rows."""
    settings = RegressionSettings.of(method, options, cov_type, groups, missing)
    candidates = [name for name in frame.columns if name != windowing.axis]
    model = make_model(frame, formula, weights, groups, candidates=candidates)
    order, starts, stops = windowing.order, windowing.starts, windowing.stops
    is_complete = EvaluatedModel.of(model, method=settings.choice.method).usable_rows(missing)
    before = np.concatenate([[0], np.cumsum(is_complete[order])])
    stops = np.where(before[stops] - before[starts] >= windowing.min_periods, stops, starts)
    rows = [order[start:stop] for start, stop in zip(starts, stops, strict=True)]
    keys = windowing.template.index
    return RollingRegressionResults(settings.fit_each(model, rows, keys, "windows"))
