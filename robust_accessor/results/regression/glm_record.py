"""A fitted generalised linear model with its formula and rows, as reports and plots read it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.glm.estimates import GLMFit
from robust_accessor.estimators.glm.fitting import fit_glm
from robust_accessor.estimators.glm.methods import GLM
from robust_accessor.inputs.glm import checked_response, offset_of, per_row_numbers
from robust_accessor.results.inference import critical_value
from robust_accessor.results.regression.fitted_model import ModelRecord, kept_rows


@dataclass(frozen=True, eq=False)
class GLMRecord(ModelRecord[GLMFit]):
    """A generalised linear model.

    Attributes
    ----------
    sources : For each of offset, exposure, trials and weights that was given, the column's name or
        the constant; None if it was an array, which new rows cannot be looked up in.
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
        return self.fit.resid / self.fit.link_function.derivative_at(self.fit.predictor)

    @property
    def row_counts(self) -> dict[str, Any]:
        return super().row_counts | {"rejected": self.fit.left_out}

    @property
    def is_binary(self) -> bool:
        return self.fit.family == "binomial" and bool(self.trials.max() == 1)

    @property
    def trials(self) -> Vector:
        return self._extras().get("trials", np.ones(self.nobs))

    @property
    def sampling_weights(self) -> Vector:
        return self._extras().get("weights", np.ones(self.nobs))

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

    def on_curve(self, predictors: Vector) -> Vector:
        """Take the terms' sums to rates, or to means at the median offset, within their range."""
        offset = 0.0 if self._is_rate else np.median(self.offset)
        return self.fit.link_function.limit_at(predictors + offset)

    def classical_params(self) -> Vector:
        design = self.design()
        response = checked_response(design, self.fit.family, self.fit.link)
        return fit_glm(design.x, response, GLM.choose("ml", {})).params

    def cutoff_at(self, alpha: float) -> float:
        if self.fit.family == "binomial" and "trials" not in self.sources:
            return float(np.sqrt(-2 * np.log(alpha)))  # The outcome had a probability under alpha.
        return float(critical_value(alpha, self.df_resid or np.inf))

    def predict(self, frame: pd.DataFrame) -> Vector:
        predictors = self.linear_predictor(frame) + self.new_offset(frame)
        return self.fit.link_function.mean_at(predictors)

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


def exponentiated(table: pd.DataFrame, link: str) -> pd.DataFrame:
    """Turn a tidy table's estimates and limits into ratios. Its errors and tests stay."""
    require_ratio_link(link)
    with np.errstate(over="ignore"):
        return table.assign(**np.exp(table[["estimate", "conf_low", "conf_high"]]))


def require_ratio_link(link: str) -> None:
    """Refuse a link whose coefficients are not the logarithms of ratios."""
    if link not in ("logit", "log", "cloglog"):
        raise ValueError(
            "exponentiate=True gives ratios of odds, means or hazards, so it needs glm's logit, "
            f"log or cloglog link, and this fit has {link}."
        )
