"""The table of methods for generalised linear models."""

from functools import partial
from typing import Literal

from robust_accessor.estimators.glm.by import by
from robust_accessor.estimators.glm.ml import ml
from robust_accessor.estimators.glm.mqle import mqle
from robust_accessor.estimators.glm.weighted import weighted
from robust_accessor.estimators.methods import Family, Method

GLMMethod = Literal["weighted", "mqle", "by", "ml"]

_row = partial(Method, equivariance="regression", inference="formula", most_columns=1000)

GLM = Family(
    "glm",
    _row("weighted", weighted, "Leverage-weighted quasi-likelihood", breakdown=0.25),
    _row("mqle", mqle, "Robust quasi-likelihood", breakdown=0.0),
    _row("by", by, "Bianco-Yohai estimator", breakdown=0.0),
    _row("ml", ml, "Maximum likelihood", breakdown=0.0),
)
