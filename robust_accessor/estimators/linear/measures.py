"""What describes a fit besides its coefficients, for one slice or a stack of them."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from robust_accessor._threads import spans
from robust_accessor._types import Vector
from robust_accessor.estimators.common import stacks
from robust_accessor.estimators.common.matrices import BLOCK_ROWS
from robust_accessor.estimators.common.stacks import BySlice, by_row, inner
from robust_accessor.estimators.linear.standard_form import (
    OUTLIER_SCALES,
    Loss,
    StandardFit,
    StandardForm,
)


def spans_constant(standard: StandardForm, column: Vector) -> BySlice:
    """Tell whether the columns add up to a constant, as all the dummies of a factor do."""
    constant = replace(standard, y=column * np.ones(standard.y.shape))
    misses = constant.residuals(constant.least_squares(standard.caution)) * standard.caution
    return np.abs(misses).max(axis=-1) < 1e-8


def rsquared(
    standard: StandardForm,
    solution: StandardFit,
    residuals: Vector,
    weights: Vector,
    constant: Vector,
) -> BySlice:
    """Return the weighted R-squared of Renaud and Victoria-Feser (2010)."""
    blocks = [(..., rows) for rows in spans(standard.count, BLOCK_ROWS)]
    constant = np.broadcast_to(constant, weights.shape)

    def fitted(rows: Any) -> Vector:
        return np.where(weights[rows] > 0, standard.y[rows] - residuals[rows], 0.0)

    def total(term: Callable[[Any], Vector]) -> BySlice:
        return sum(inner(weights[rows], term(rows)) for rows in blocks)

    length = total(lambda b: constant[b] ** 2)
    mean = by_row(total(lambda b: constant[b] * fitted(b)) / (length + (length == 0)))
    explained = total(lambda b: (fitted(b) - mean * constant[b]) ** 2)
    whole = explained + total(lambda b: residuals[b] ** 2) * _shrinkages(solution.loss)
    is_varying = whole > standard.count * standard.floor * standard.floor
    return explained / np.where(is_varying, whole, np.nan)


def _shrinkages(loss: Loss | None) -> BySlice:
    if loss is None or not np.ndim(loss.corner):
        return shrinkage(loss)
    return np.array([shrinkage(Loss(loss.kind, corner)) for corner in loss.corner.tolist()])


@lru_cache
def shrinkage(loss: Loss | None) -> float:
    """Return what makes the weighted mean square of normal residuals 1."""
    grid = np.linspace(-8, 8, 3200)
    weights = loss.weights(grid, 1.0) if loss else np.abs(grid) <= OUTLIER_SCALES
    mass = weights * np.exp(-(grid**2) / 2)
    return float(mass.sum() / (mass @ grid**2))


def start_gap(standard: StandardForm, solution: StandardFit) -> BySlice:
    """Return the median distance between the fitted values and the start's, in scales."""
    if solution.start is None or not np.count_nonzero(solution.scale):
        return np.nan
    moves = np.abs(standard.sample().fitted(solution.coef - solution.start))
    return stacks.medians(moves) / solution.scale
