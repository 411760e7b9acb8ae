"""What a regression keeps, and what follows from that."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.columns.fit import zscores
from robust_accessor.estimators.common.bootstrap import bootstrap_root
from robust_accessor.estimators.common.screening import on_all_rows
from robust_accessor.estimators.linear.fit import fit_design
from robust_accessor.estimators.linear.record import LinearFit
from robust_accessor.estimators.linear.standard_form import OUTLIER_SCALES
from robust_accessor.estimators.regression.table import REGRESSION
from robust_accessor.inputs.formula.coding import Coding
from robust_accessor.inputs.formula.design import Design, EvaluatedModel, Model
from robust_accessor.inputs.formula.parsing import parse
from robust_accessor.results.base import EstimatesRecord
from robust_accessor.results.cov_types import recall_choice

ROW_VALUES = ("fitted", "resid", "std_resid", "weight", "outlier")


@dataclass(frozen=True, eq=False)
class RegressionRecord(EstimatesRecord):
    """A fit with its formula's coding, counts of rows, and the rows themselves."""

    nobs: int
    coding: Coding
    fit: LinearFit
    dropped: int
    flagged: int
    clusters: int | None
    # A fit to a dask frame keeps no rows.
    model: Model | None
    is_used: Mask
    fitted: Vector

    @property
    def df_resid(self) -> float:
        return float(self.nobs - self.fit.rank)

    @property
    def df_model(self) -> float:
        return float(self.fit.rank - self.fit.has_constant)

    @property
    def params(self) -> pd.Series:
        return pd.Series(self.fit.params, list(self.coding.names), copy=True)

    @property
    def response(self) -> str:
        return parse(self.coding.formula).response

    @property
    def data(self) -> Model:
        return kept_rows(self.model)

    @property
    def standardised(self) -> Vector:
        weights = self.data.weights
        return standardised(self.fit, None if weights is None else weights[self.is_used])

    @property
    def freedom(self) -> float:
        return self.df_resid if self.clusters is None else self.clusters - 1.0

    @cached_property
    def root(self) -> Matrix:
        if self.fit.cov_root is not None:
            return self.fit.cov_root
        if self.cov_type is None:
            return np.full((len(self.fit.params), 1), np.nan)
        design, choice = self.design(), recall_choice(REGRESSION, self.method, self.options)

        def refit(rows: Indices) -> Vector:
            weights = None if design.weights is None else design.weights[rows]
            x, y = design.x[rows], design.y[rows]
            params = fit_design(x, y, choice, weights=weights, is_factor=design.is_factor).params
            # Without a level, the other coefficients of its factor may change their meaning.
            is_lost = np.isnan(params) & ~np.isnan(self.fit.params) & x.any(axis=0)
            return np.where(design.is_factor & is_lost.any(), np.nan, params)

        root = bootstrap_root(refit, np.column_stack([design.x, design.y]), self.options["seed"])
        return np.where(np.isnan(self.fit.params)[:, None], 0.0, root)

    def without_rows(self) -> "RegressionRecord":
        """Keep the estimates and their covariance, which the bootstrap must then find now."""
        fit = replace(self.fit, resid=np.empty(0), weights=np.empty(0), cov_root=self.root)
        return replace(self, fit=fit, model=None, is_used=np.empty(0, bool), fitted=np.empty(0))

    def design(self) -> Design:
        return EvaluatedModel.of(self.data).design(self.is_used, REGRESSION[self.method])

    def row_values(self) -> dict[str, Any]:
        scores = self.standardised
        used = (self.fitted, self.fit.resid, scores, self.fit.weights, abs(scores) > OUTLIER_SCALES)
        pairs = zip(ROW_VALUES, used, strict=True)
        return {name: on_all_rows(values, self.is_used) for name, values in pairs}


def kept_rows(model: Model | None) -> Model:
    """Return a result's data, which a fit to a dask frame does not have."""
    if model is None:
        raise ValueError(
            "a fit to a dask frame keeps no rows. Use predict on each partition, as in "
            "ddf.map_partitions(fit.predict)."
        )
    return model


def standardised(fit: LinearFit, weights: Vector | None) -> Vector:
    """Return the residuals in scales. Under an exact fit they are 0 or infinite."""
    with np.errstate(over="ignore"):
        weighted = fit.resid if weights is None else fit.resid * np.sqrt(weights)
    return zscores(weighted, np.zeros(1), np.array([fit.scale]))
