"""Errors that see how flat a bisquare's objective is: a sandwich, plus a weighted bootstrap.

A sandwich is the variance of the fit's linear approximation ``H^-1 sum(psi(u) x)``. On real
residuals the objective is often flat or has several minima, and the fit moves much further. So the
rows are given random-like weights, the fit is iterated under each set of them, and the mean square
of what the linear approximation misses is added to the sandwich. That part vanishes as n grows.

References
----------
Rubin (1981). The Bayesian bootstrap. Ann. Statist. 9, 130-134.
"""

from functools import lru_cache

import numpy as np

from robust_accessor._constants import SCALE_TUNING
from robust_accessor._threads import spans
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import triangle
from robust_accessor.estimators.regression.design.dense import DenseDesign
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES, Loss
from robust_accessor.estimators.regression.inference.covariance import WeightedRows
from robust_accessor.estimators.regression.scales.irls import OVERRELAXATION
from robust_accessor.estimators.regression.search.selection import CLUSTER_WIDTH, is_cluster

REPLICATES = 64
# tests/tuning/regression_scales.py shows what these are worth.
_STEPS = 12
# The remainder counts this many times: it adds to the linear part rather than being independent of
# it, and a small sample shows little of it. The count is _EXCESS_ROWS / n, within the bounds.
_EXCESS_ROWS, _EXCESS_BOUNDS = 240, (2.0, 4.0)
# The replicates start from Huber's fit, unless its mean rho is larger by this, with this t.
_START, _MOST_GROWTH, _GROWTH_T = Loss("huber", 1.0), 0.08, 3.0
_VALUES_AT_ONCE = 500_000
_FAR = 1e6


def excess_root(columns: Matrix, u: Vector, priors: Vector, loss: Loss) -> Matrix:
    """Return a root of what to add to the sandwich of a regression whose solution is 0.

    The residuals ``u`` are in their own scales, and the fit solves ``sum(priors psi(u) x) = 0``.
    """
    # An order that survives a shuffle, a change of sign, and rounding.
    u = u.clip(-_FAR, _FAR)
    order = np.lexsort([*columns.round(6), np.abs(u).round(6)])
    columns, u, priors = np.ascontiguousarray(columns[:, order]), u[order], priors[order]
    start, counts = _start(columns, u, priors, loss), _weights(len(u))
    batches = spans(REPLICATES, max(_VALUES_AT_ONCE // columns.size, 1))
    fits = [_iterated(columns, u, priors, loss, start, counts[each]) for each in batches]
    weights, roots = loss.weights(u, 1.0), np.sqrt(priors)
    bread = (
        WeightedRows(DenseDesign(columns * roots), u, weights, 1.0, loss).hessian().inverse_root()
    )
    linear = (counts - 1) @ (columns * (priors * weights * u)).T @ bread @ bread.T
    factor = np.clip(_EXCESS_ROWS / len(u), *_EXCESS_BOUNDS)
    return triangle(np.concatenate(fits) - linear).T * np.sqrt(factor / REPLICATES)


@lru_cache(maxsize=8)
def _weights(count: int) -> Matrix:
    """Give each row the same quantiles of an exponential, with mean and variance 1, shuffled.

    No weight is 0, so a replicate never loses a rare level. The table is the same on every call.
    """
    quantiles = -np.log((np.arange(REPLICATES) + 0.5) / REPLICATES)
    quantiles /= quantiles.mean()
    # The stream of a RandomState is frozen, unlike that of a Generator.
    orders = np.random.RandomState(0).random_sample((count, REPLICATES)).argsort(axis=1)
    return np.ascontiguousarray(quantiles[orders].T)


def _start(columns: Matrix, u: Vector, priors: Vector, loss: Loss) -> Vector:
    """Return Huber's fit, from which a replicate can reach another minimum than the fit's own.

    If outliers drag it through their cluster, or to a clearly larger loss, return 0.
    """
    design, coef = DenseDesign(columns), np.zeros(len(columns))
    for _ in range(_STEPS):
        residuals = u - coef @ columns
        coef = coef + design.solve(residuals, priors * _START.weights(residuals, 1.0))
    residuals = u - coef @ columns
    growth = _rho(residuals) - _rho(u)
    is_worse = growth.mean() > max(_MOST_GROWTH, _GROWTH_T * growth.std() / np.sqrt(len(u)))
    is_taken_in = (np.abs(u) > OUTLIER_SCALES) & (np.abs(residuals) <= OUTLIER_SCALES)
    is_dragged = is_worse or is_cluster(u[None], is_taken_in[None], CLUSTER_WIDTH)[0]
    return np.zeros(len(coef)) if is_dragged else coef


def _iterated(
    columns: Matrix, u: Vector, priors: Vector, loss: Loss, start: Vector, counts: Matrix
) -> Matrix:
    """Run IRLS with an M-scale for each row of ``counts``, which weigh the rows of the data."""
    design = DenseDesign(np.tile(columns, (len(counts), 1, 1)))
    coef, scales = np.tile(start, (len(counts), 1)), np.ones(len(counts))
    targets, weights = counts.sum(axis=1) * _rho(u).mean(), counts * priors
    for _ in range(_STEPS):
        residuals = u - coef @ columns
        scales *= (counts * _rho(residuals / scales[:, None])).sum(axis=1) / targets
        np.maximum(scales, 1 / _FAR, out=scales)
        coef += OVERRELAXATION * design.solve(residuals, weights * loss.weights(residuals, scales))
    return coef


def _rho(u: Matrix) -> Matrix:
    """Return the loss of the M-scale, which rises from 0 to 1."""
    rest = np.maximum(1 - np.square(u / SCALE_TUNING), 0)
    return 1 - rest * rest * rest
