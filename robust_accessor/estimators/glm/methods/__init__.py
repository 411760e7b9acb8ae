"""The table of methods for generalised linear models."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, Literal

from robust_accessor.estimators.common.method_table import Family, Method
from robust_accessor.estimators.common.stacks import ALL, Part
from robust_accessor.estimators.glm.methods import by, ml, mqle, weighted
from robust_accessor.estimators.glm.newton import Solution
from robust_accessor.estimators.glm.sample import StandardGLM

GLMMethod = Literal["weighted", "mqle", "by", "ml"]

_row = partial(Method, equivariance="regression", inference="formula", most_columns=1000)


def _in_one_part(method: Callable[..., Solution]) -> Callable[..., list[tuple[Part, Solution]]]:
    """Give a method's solution the form of the default's, which come in parts."""

    @wraps(method)
    def run(model: StandardGLM, **options: Any) -> list[tuple[Part, Solution]]:
        return [(ALL, method(model, **options))]

    return run


GLM = Family(
    "glm",
    _row("weighted", weighted.weighted, "Leverage-weighted quasi-likelihood", breakdown=0.25),
    _row("mqle", _in_one_part(mqle.mqle), "Robust quasi-likelihood", breakdown=0.0),
    _row("by", _in_one_part(by.by), "Bianco-Yohai estimator", breakdown=0.0),
    _row("ml", _in_one_part(ml.ml), "Maximum likelihood", breakdown=0.0),
)
