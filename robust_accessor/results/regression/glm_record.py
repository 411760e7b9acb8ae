"""A fitted generalised linear model with its formula and rows, as reports and plots read it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.glm.fitting import Response, fit_glm
from robust_accessor.estimators.glm.links import LINKS
from robust_accessor.estimators.glm.methods import GLM
from robust_accessor.estimators.glm.record import GLMFit
from robust_accessor.inputs.glm import offset_of, per_row_numbers
from robust_accessor.results.inference import critical_value
from robust_accessor.results.regression.fitted_model import ModelRecord, kept_rows


@dataclass(frozen=True, eq=False)
class GLMRecord(ModelRecord[GLMFit]):
    """A generalised linear model.

    Attributes
    ----------
    sources : For each of offset, exposure and trials that was given, the column's name or the
        constant; None if it was an array, which new rows cannot be looked up in.
    success : The level of a factor response that counts as 1.
    """

    methods = GLM
    classical_name = "maximum likelihood"
    measures = ("family", "link", "scale", "deviance", "converged")
    by_row = ("predictor", "resid", "weights", "pearson", "plain_deviances", "deviances")

    sources: dict[str, Any]
    success: Any

    @property
    def root(self) -> Matrix:
        assert self.fit.cov_root is not None
        return self.fit.cov_root

    @property
    def dof(self) -> float:
        if self.clusters is not None:
            return self.clusters - 1.0
        return self.df_resid if self.cov_type == "HC" else np.inf

    @property
    def standardised(self) -> Vector:
        kept_rows(self.model)
        return self.fit.deviances

    @property
    def residual_label(self) -> str:
        return f"deviance residual of {self.response}"

    @property
    def working_residuals(self) -> Vector:
        return self.fit.resid / LINKS[self.fit.link].derivative_at(self.fit.predictor)

    @property
    def trials(self) -> Vector:
        return self._extras().get("trials", np.ones(self.nobs))

    @property
    def offset(self) -> Vector:
        return offset_of(self._extras(), self.nobs)

    @property
    def observed(self) -> Vector:
        shares = self.design().y / self.trials
        return shares / np.exp(self.offset) if self._is_rate else shares

    @property
    def observed_label(self) -> str:
        if self.success is not None:
            return f"probability that {self.response} is {self.success}"
        unit = "unit of exposure" if self._is_rate else "trial" * ("trials" in self.sources)
        return f"{self.response} per {unit}" if unit else self.response

    def problems(self) -> list[Warning]:
        return self.fit.problems(self.coding.names, self.response, self.nobs)

    def on_curve(self, predictors: Vector) -> Vector:
        """Take the terms' sums to rates, or to means at the median offset, within their range."""
        offset = 0.0 if self._is_rate else np.median(self.offset)
        return LINKS[self.fit.link].limit_at(predictors + offset)

    def classical_params(self) -> Vector:
        design = self.design()
        response = Response(self.fit.family, self.fit.link, design.y, self.offset, self.trials)
        return fit_glm(design.x, response, GLM.choose("ml", {})).params

    def cutoff_at(self, alpha: float) -> float:
        if self.fit.family == "binomial" and "trials" not in self.sources:
            return float(np.sqrt(-2 * np.log(alpha)))  # The outcome had a probability under alpha.
        return float(critical_value(alpha, self.df_resid))

    def predict(self, frame: pd.DataFrame) -> Vector:
        predictors = self.linear_predictor(frame) + self.new_offset(frame)
        return LINKS[self.fit.link].mean_at(predictors)

    def new_offset(self, frame: pd.DataFrame, **given: Any) -> Vector:
        """Return the offset of new rows, from the arguments or else from the fit's own columns."""
        extras = {}
        for name in ("offset", "exposure"):
            source = self.sources.get(name) if given.get(name) is None else given[name]
            if source is not None:
                extras[name] = per_row_numbers(frame, source, name)
            elif name in self.sources:
                raise ValueError(
                    f"the fit took {name}= as values, so new rows need their own. Pass {name}= to "
                    "this fit's predict, or fit with the name of a column."
                )
        if "exposure" in extras and self.fit.link != "log":
            raise ValueError(f"exposure= needs the log link, and this fit has {self.fit.link}.")
        return offset_of(extras, len(frame))

    @property
    def _is_rate(self) -> bool:
        return self.fit.link == "log" and bool({"offset", "exposure"} & set(self.sources))

    def _extras(self) -> dict[str, Vector]:
        return {name: values[self.is_used] for name, values in self.data.extras.items()}
