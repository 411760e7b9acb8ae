"""R-squared and the distance from the start, for one slice or a stack of them."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from robust_accessor._types import Vector
from robust_accessor.estimators.common.stacks import BySlice
from robust_accessor.estimators.regression.design.standard_form import (
    OUTLIER_SCALES,
    Loss,
    StandardFit,
    StandardForm,
)


def spans_constant(standard: StandardForm, column: Vector) -> BySlice:
    """Tell whether the columns add up to a constant, as all the dummies of a factor do."""
    constant = replace(standard, y=column * np.ones(standard.y.shape))
    residuals = (
        constant.residuals(constant.least_squares(standard.leverage_weights))
        * standard.leverage_weights
    )
    return standard.slices.all(np.abs(residuals) < 1e-8)


def rsquared(
    standard: StandardForm,
    solution: StandardFit,
    residuals: Vector,
    weights: Vector,
    constant: Vector,
) -> BySlice:
    """Return the R-squared of Renaud and Victoria-Feser (2010): ``E / (E + a sum(w r^2))``.

    E is the weighted sum of squares of the fitted values about their weighted mean, and a is the
    ``consistency_factor``.
    """
    slices, constant = standard.slices, np.broadcast_to(constant, weights.shape)

    def fitted(rows: Any) -> Vector:
        return np.where(weights[rows] > 0, standard.y[rows] - residuals[rows], 0.0)

    def total(term: Callable[[Any], Vector]) -> BySlice:
        return sum(slices.inner(weights[rows], term(rows)) for rows in slices.blocks(weights))

    length = total(lambda b: constant[b] ** 2)
    mean = slices.by_row(total(lambda b: constant[b] * fitted(b)) / (length + (length == 0)))
    explained = total(lambda b: (fitted(b) - mean * constant[b]) ** 2)
    whole = explained + total(lambda b: residuals[b] ** 2) * _consistency_factors(solution.loss)
    is_varying = whole > standard.count * standard.floor * standard.floor
    return explained / np.where(is_varying, whole, np.nan)


def _consistency_factors(loss: Loss | None) -> BySlice:
    if loss is None or not np.ndim(loss.tuning):
        return consistency_factor(loss)
    return np.array(
        [consistency_factor(Loss(loss.kind, tuning)) for tuning in loss.tuning.tolist()]
    )


@lru_cache
def consistency_factor(loss: Loss | None) -> float:
    """Return the factor that makes the weighted mean square of normal residuals 1."""
    grid = np.linspace(-8, 8, 3200)
    weights = loss.weights(grid, 1.0) if loss else np.abs(grid) <= OUTLIER_SCALES
    mass = weights * np.exp(-(grid**2) / 2)
    return float(mass.sum() / (mass @ grid**2))


def start_gap(standard: StandardForm, solution: StandardFit) -> BySlice:
    """Return the median distance between the fitted values and the start's, in scales."""
    if solution.start is None or not np.count_nonzero(solution.scale):
        return np.nan
    moves = np.abs(standard.sample().fitted(solution.coef - solution.start))
    return standard.slices.medians(moves) / solution.scale
