"""A fitted formula as it is stored, and the quantities that reports and plots derive from it."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.method_table import Family
from robust_accessor.estimators.common.screening import on_all_rows
from robust_accessor.estimators.common.stacks import Stack
from robust_accessor.estimators.glm.estimates import GLMFit
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES
from robust_accessor.estimators.regression.design.standardize import Terms
from robust_accessor.estimators.regression.fitting import fit_design
from robust_accessor.estimators.regression.inference.errors import RESAMPLED
from robust_accessor.estimators.regression.linear_fit import LinearFit
from robust_accessor.estimators.regression.methods import REGRESSION, theil_sen
from robust_accessor.estimators.regression.refitting import refitted_root, resampled_roots
from robust_accessor.estimators.regression.scales.model import ONE_SCALE
from robust_accessor.estimators.univariate.fit import zscores
from robust_accessor.inputs.formula.coding import Coding
from robust_accessor.inputs.formula.design import Design, EvaluatedModel
from robust_accessor.inputs.formula.fixed_effects import FixedEffects, without_intercept
from robust_accessor.inputs.formula.limits import MANY_LEVELS
from robust_accessor.inputs.formula.model import Model
from robust_accessor.results.base import EstimatesRecord
from robust_accessor.results.bias import regression_bias
from robust_accessor.results.cov_types import recall_choice
from robust_accessor.results.inference import critical_value, two_sided
from robust_accessor.results.roots import Root, errors_at, errors_of

ROW_VALUES = ("fitted", "resid", "std_resid", "weight", "outlier")
Fit = TypeVar("Fit", bound=LinearFit | GLMFit)


@dataclass(frozen=True, eq=False)
class ModelRecord(EstimatesRecord, Generic[Fit]):
    """A fit with its formula's coding, counts of rows, and the rows themselves.

    Reports and plots read a regression and a GLM alike through the members here.

    Attributes
    ----------
    dropped : The rows not used, for a missing value or a weight of 0.
    flagged : The rows whose standardised residual is beyond ``OUTLIER_SCALES``.
    clusters : How many there are, if the errors are clustered.
    model : The formula with its data; None after ``without_rows``.
    is_used : Marks the rows used among all those of the frame.
    rejected : The rows of robustness weight 0, if the weights are not kept to count them from.
    effects : Those of the factors after a bar, which take the place of an intercept.
    """

    methods: ClassVar[Family]
    classical_name: ClassVar[str]
    # The attributes of the fit that describe it in ``glance``.
    measures: ClassVar[tuple[str, ...]]
    # The attributes of the fit that have a value for each row.
    by_row: ClassVar[tuple[str, ...]]

    nobs: int
    coding: Coding
    fit: Fit
    dropped: int
    flagged: int
    clusters: int | None
    model: Model | None
    is_used: Mask
    fitted: Vector
    rejected: int | None = field(default=None, kw_only=True)
    effects: FixedEffects | None = field(default=None, kw_only=True)

    @property
    def df_resid(self) -> float:
        return float(self.nobs - self.fit.rank - (self.effects.rank if self.effects else 0))

    @property
    def text(self) -> str:
        """The formula, with any fixed effects."""
        return self.effects.text if self.effects else self.coding.formula.text

    def require_no_effects(self, what: str) -> None:
        if self.effects:
            raise ValueError(
                f"{what} needs the errors of the fixed effects, which a formula with '|' does not "
                "estimate. Write the factors as C(firm)."
            )

    @property
    def df_model(self) -> float:
        return float(self.fit.rank - self.fit.has_constant)

    @property
    def params(self) -> pd.Series:
        return pd.Series(self.fit.params, _labels(self.coding.names).copy(), copy=True)

    @property
    def errors(self) -> Vector:
        return np.where(np.isnan(self.fit.params), np.nan, errors_of(self.root))

    @property
    def response(self) -> str:
        return self.coding.formula.response

    @property
    def row_counts(self) -> dict[str, Any]:
        """The rows missing, rejected and flagged. Old pickles without rows lack the second."""
        weights = self.fit.weights
        rejected = int(np.count_nonzero(weights == 0)) if len(weights) else self.rejected
        return {"missing": self.dropped, "rejected": rejected, "flagged": self.flagged}

    @property
    def data(self) -> Model:
        return kept_rows(self.model)

    @property
    def dof(self) -> float:
        raise NotImplementedError

    @property
    def standardised(self) -> Vector:
        """The residuals that outliers are judged by."""
        raise NotImplementedError

    @property
    def residual_label(self) -> str:
        raise NotImplementedError

    @property
    def working_residuals(self) -> Vector:
        """The residuals on the scale of the linear predictor."""
        raise NotImplementedError

    @property
    def observed(self) -> Vector:
        """The response of the rows used, on the scale of ``curve``."""
        raise NotImplementedError

    @property
    def observed_label(self) -> str:
        return self.response

    def problems(self) -> list[Warning]:
        return self.fit.problems(self.coding.names, self.response)

    def on_curve(self, predictors: Vector) -> Vector:
        """Take linear predictors to the scale of the response."""
        return predictors

    def curve(self, rows: Matrix) -> tuple[Vector, Vector, Vector]:
        """Return the fit at some rows of a design, and the ends of its 95% intervals."""
        line = rows @ np.nan_to_num(self.fit.params)
        reach = critical_value(0.05, self.dof) * errors_at(rows, self.root)
        ends = self.on_curve(line - reach), self.on_curve(line + reach)
        return self.on_curve(line), np.minimum(*ends), np.maximum(*ends)

    def classical_curve(self, rows: Matrix) -> Vector:
        """Return at those rows the fit that is not robust."""
        return self.on_curve(rows @ np.nan_to_num(self.classical_params()))

    def classical_params(self) -> Vector:
        raise NotImplementedError

    def cutoff_at(self, alpha: float) -> float:
        """Return the size that about ``alpha`` of clean ``standardised`` residuals exceed."""
        raise NotImplementedError

    def predict(self, frame: pd.DataFrame) -> Vector:
        return self.linear_predictor(frame)

    def linear_predictor(self, frame: pd.DataFrame) -> Vector:
        """Return the terms' sum for new rows, without any offset."""
        effects = self.effects.at(frame) if self.effects else 0.0
        return self.coding.predict(frame, self.fit.params) + effects

    def without_rows(self) -> Self:
        """Keep the estimates and their covariance. A pending bootstrap runs now."""
        changes: dict[str, Any] = {name: np.empty(0) for name in self.by_row}
        changes["cov_root"] = self.root
        fit: Any = replace(self.fit, **changes)
        return replace(
            self,
            coding=self.coding.without_rows(),
            fit=fit,
            model=None,
            rejected=self.row_counts["rejected"],
            is_used=np.empty(0, bool),
            fitted=np.empty(0),
        )

    def design(self, *, apart: bool = False) -> Design:
        """Build the design again, with a factor of many levels absorbed if ``apart``."""
        method, apart_from = self.methods[self.method], MANY_LEVELS if apart else None
        if self.effects:
            return without_intercept(EvaluatedModel.of(self.data).design(self.is_used, method))
        return EvaluatedModel.of(self.data).design(self.is_used, method, apart_from=apart_from)

    def row_values(self) -> dict[str, Any]:
        scores = self.standardised
        used = (self.fitted, self.fit.resid, scores, self.fit.weights, abs(scores) > OUTLIER_SCALES)
        pairs = zip(ROW_VALUES, used, strict=True)
        return {name: on_all_rows(values, self.is_used) for name, values in pairs}


@dataclass(frozen=True, eq=False)
class RegressionRecord(ModelRecord[LinearFit]):
    """A linear model. ``scale_coding`` is that of a given scale formula."""

    methods = REGRESSION
    classical_name = "least squares"
    measures = ("scale", "rsquared", "converged")
    by_row = ("resid", "weights", "relative_scales")

    scale_coding: Coding | None = None

    @property
    def scale_formula(self) -> str:
        return self.fit.scale_model.formula if self.fit.scale_model else ONE_SCALE

    @property
    def scales(self) -> Vector:
        weights = self.data.weights
        return self.fit.scales / (
            np.ones(self.nobs) if weights is None else np.sqrt(weights[self.is_used])
        )

    @property
    def standardised(self) -> Vector:
        weights = self.data.weights
        return standardised(self.fit, None if weights is None else weights[self.is_used])

    @property
    def residual_label(self) -> str:
        return f"residual of {self.response} (scales)"

    @property
    def working_residuals(self) -> Vector:
        return self.fit.resid

    @property
    def observed(self) -> Vector:
        return self.design(apart=True).y

    @property
    def dof(self) -> float:
        if self.clusters is not None:
            return self.clusters - 1.0
        return self.df_resid if self.fit.df_inference is None else self.fit.df_inference

    @cached_property
    def root(self) -> Root:
        fit = self.fit
        # A fit without rows has kept its final root.
        is_final = self.cov_type != RESAMPLED or self.model is None or fit.scale == 0
        if fit.cov_root is not None and is_final:
            return fit.cov_root
        if self.cov_type is None:
            return np.full((len(fit.params), 1), np.nan)
        design, choice = self.design(), recall_choice(REGRESSION, self.method, self.options)
        terms = Terms(design.x, design.y, design.weights)
        if self.cov_type == RESAMPLED:
            stack = terms._replace(slices=Stack.of_one(self.nobs))
            return resampled_roots(stack, design.is_factor, choice, [fit])[0]
        return refitted_root(terms, design.is_factor, choice, fit, (design.scale or design).x)

    def max_bias(self, contamination: float) -> Vector:
        choice = recall_choice(REGRESSION, self.method, self.options)
        return regression_bias(choice, self.design(), self.fit, contamination)

    def tests(self, alpha: float) -> dict[str, Vector]:
        columns, test = super().tests(alpha), self.fit.rank_test
        if test is not None and alpha != theil_sen.KEPT_ALPHA:
            design = self.design()
            _, low, high, z = theil_sen.slope_and_test(design.x[None, :, 1], design.y[None], alpha)
            test = np.concatenate([z, low, high])
        if test is not None:
            for name, value in rank_test_columns(test).items():
                columns[name][1] = value
        return columns

    def classical_params(self) -> Vector:
        design, ols = self.design(), REGRESSION.choose("ols", {})
        return fit_design(
            design.x, design.y, ols, weights=design.weights, is_factor=design.is_factor
        ).params

    def cutoff_at(self, alpha: float) -> float:
        return float(critical_value(alpha, self.df_resid))


def rank_test_columns(tests: Matrix) -> dict[str, Vector]:
    """Name the parts of a ``LinearFit.rank_test``, or of a stack of them, as ``tidy`` does."""
    z, low, high = tests.T
    return {"statistic": z, "p_value": two_sided(z, np.inf), "conf_low": low, "conf_high": high}


@lru_cache
def _labels(names: tuple[str, ...]) -> pd.Index:
    """Cache an index of terms, since making one takes a tenth of the time of a small fit."""
    return pd.Index(names)


def kept_rows(model: Model | None) -> Model:
    """Return a result's data, unless it has none."""
    if model is None:
        raise ValueError(
            "this fit keeps no rows: it comes from remove_data() or from a dask frame. Pass the "
            "rows to predict; for dask, as in ddf.map_partitions(fit.predict)."
        )
    return model


def standardised(fit: LinearFit, weights: Vector | None) -> Vector:
    """Return the residuals in scales. Under an exact fit they are 0 or infinite."""
    with np.errstate(over="ignore"):
        weighted = fit.resid if weights is None else fit.resid * np.sqrt(weights)
    return zscores(weighted, np.zeros(1), fit.scales)
