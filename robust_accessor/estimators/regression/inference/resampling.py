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

from robust_accessor import kernels
from robust_accessor._constants import SCALE_TUNING
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import kernel_ready
from robust_accessor.estimators.common.stacks import (
    MOST_STACKED_ROWS,
    Stack,
    by_entry,
    by_term,
    triangles,
)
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
_FAR = 1e6


def excess_root(
    columns: Matrix, u: Vector, priors: Vector, tuning: Vector, slices: Stack
) -> Matrix:
    """Return for each slice a root of what to add to the sandwich of a fit whose solution is 0.

    The residuals ``u`` are in their own scales, and the fit solves ``sum(priors psi(u) x) = 0``.
    """
    # An order that survives a shuffle, a change of sign, and rounding.
    u = u.clip(-_FAR, _FAR)
    order = slices.lexsort([*columns.round(6), np.abs(u).round(6)])
    columns, u, priors = columns.take(order, axis=1), u[order], priors[order]
    table = _weights(max(slices.counts().max(), MOST_STACKED_ROWS))
    starts = _start(columns, u, priors, slices)
    fits, pulls = replicates(columns, u, priors, tuning, slices, starts, table, _STEPS)
    loss, design = Loss("bisquare", tuning), DenseDesign(columns * np.sqrt(priors), slices)
    bread = (
        WeightedRows(design, u, loss.weights(u, 1.0, slices), 1.0, loss).hessian().inverse_root()
    )
    remainders = fits - pulls @ bread @ bread.swapaxes(1, 2)
    factor = np.clip(_EXCESS_ROWS / slices.counts(), *_EXCESS_BOUNDS)
    return triangles(remainders).swapaxes(1, 2) * by_entry(np.sqrt(factor / REPLICATES))


def replicates(
    columns: Matrix,
    u: Vector,
    priors: Vector,
    tuning: Vector,
    slices: Stack,
    starts: Matrix,
    table: Matrix,
    steps: int,
) -> tuple[Matrix, Matrix]:
    """Iterate each slice under each row of weights. Also returns how those move its score at 0."""
    size, fits = len(columns), starts[:, None].repeat(len(table), axis=1)
    pulls = np.empty(fits.shape)
    kernels.resampling.fill_replicates(
        *map(kernel_ready, (columns, u, priors, slices.offsets(), tuning, slices.means(_rho(u)))),
        *(table, steps, OVERRELAXATION, fits, pulls),
        *(np.empty((2, slices.counts().max())), np.empty((size, size + 1)), np.empty(size)),
    )
    return fits, pulls


@lru_cache(maxsize=1)
def _weights(count: int) -> Matrix:
    """Give each row the same quantiles of an exponential, with mean and variance 1, shuffled.

    No weight is 0, so no replicate loses a rare level. A longer table starts with a shorter one.
    """
    quantiles = -np.log((np.arange(REPLICATES) + 0.5) / REPLICATES)
    quantiles /= quantiles.mean()
    # The stream of a RandomState is frozen, unlike that of a Generator.
    orders = np.random.RandomState(0).random_sample((count, REPLICATES)).argsort(axis=1)
    return np.ascontiguousarray(quantiles[orders].T)


def _start(columns: Matrix, u: Vector, priors: Vector, slices: Stack) -> Matrix:
    """Return Huber's fit, from which a replicate can reach another minimum than the fit's own.

    If outliers drag it through their cluster, or to a clearly larger loss, return 0.
    """
    design, coef, residuals = DenseDesign(columns, slices), np.zeros((len(slices), len(columns))), u
    for _ in range(_STEPS):
        coef = coef + design.solve(residuals, priors * _START.weights(residuals, 1.0))
        residuals = slices.residuals(u, coef, columns)
    growth = _rho(residuals) - _rho(u)
    mean = slices.means(growth)
    noise = np.sqrt(slices.means(np.square(growth - slices.by_row(mean))) / slices.counts())
    is_worse = mean > np.maximum(_MOST_GROWTH, _GROWTH_T * noise)
    is_taken_in = (np.abs(u) > OUTLIER_SCALES) & (np.abs(residuals) <= OUTLIER_SCALES)
    is_dragged = is_worse | is_cluster(u, is_taken_in, CLUSTER_WIDTH, slices)
    return np.where(by_term(is_dragged), 0.0, coef)


def _rho(u: Matrix) -> Matrix:
    """Return the loss of the M-scale, which rises from 0 to 1."""
    rest = np.maximum(1 - np.square(u / SCALE_TUNING), 0)
    return 1 - rest * rest * rest
