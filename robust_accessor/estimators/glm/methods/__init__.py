"""The table of methods for generalised linear models."""

from functools import partial
from typing import Literal

from robust_accessor.estimators.common.method_table import Family, Method
from robust_accessor.estimators.glm.methods import by, ml, mqle, weighted

GLMMethod = Literal["weighted", "mqle", "by", "ml"]

_row = partial(Method, equivariance="regression", inference="formula", most_columns=1000)

GLM = Family(
    "glm",
    _row("weighted", weighted.weighted, "Leverage-weighted quasi-likelihood", breakdown=0.25),
    _row("mqle", mqle.mqle, "Robust quasi-likelihood", breakdown=0.0),
    _row("by", by.by, "Bianco-Yohai estimator", breakdown=0.0),
    _row("ml", ml.ml, "Maximum likelihood", breakdown=0.0),
)
