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
from robust_accessor.estimators.common.matrices import kernel_ready, triangles
from robust_accessor.estimators.common.stacks import MOST_STACKED_ROWS, Stack, by_entry
from robust_accessor.estimators.regression.design.dense import DenseDesign
from robust_accessor.estimators.regression.design.standard_form import Loss
from robust_accessor.estimators.regression.inference.covariance import WeightedRows
from robust_accessor.estimators.regression.scales.irls import OVERRELAXATION

REPLICATES = 64
# tests/tuning/regression_scales.py shows what these are worth.
_STEPS = 12
# The remainder counts this many times: it adds to the linear part rather than being independent of
# it, and a small sample shows little of it. The count is _EXCESS_ROWS / n, within the bounds.
_EXCESS_ROWS, _EXCESS_BOUNDS = 240, (2.0, 4.0)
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
    fits, gradients = replicates(columns, u, priors, tuning, slices, table, _STEPS)
    loss, design = Loss("bisquare", tuning), DenseDesign(columns * np.sqrt(priors), slices)
    bread = (
        WeightedRows(design, u, loss.weights(u, 1.0, slices), 1.0, loss).hessian().inverse_root()
    )
    remainders = fits - gradients @ bread @ bread.swapaxes(1, 2)
    factor = np.clip(_EXCESS_ROWS / slices.counts(), *_EXCESS_BOUNDS)
    return triangles(remainders).swapaxes(1, 2) * by_entry(np.sqrt(factor / REPLICATES))


def replicates(
    columns: Matrix,
    u: Vector,
    priors: Vector,
    tuning: Vector,
    slices: Stack,
    table: Matrix,
    steps: int,
) -> tuple[Matrix, Matrix]:
    """Iterate each slice from 0 under each row of weights. Also returns the score's changes."""
    size = len(columns)
    fits, gradients = np.zeros((2, len(slices), len(table), size))
    kernels.resampling.fill_replicates(
        *map(kernel_ready, (columns, u, priors, slices.offsets(), tuning, slices.means(_rho(u)))),
        *(table, steps, OVERRELAXATION, fits, gradients),
        *(np.empty((2, slices.counts().max())), np.empty((size, size + 1)), np.empty(size)),
    )
    return fits, gradients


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


def _rho(u: Matrix) -> Matrix:
    """Return the loss of the M-scale, which rises from 0 to 1."""
    rest = np.maximum(1 - np.square(u / SCALE_TUNING), 0)
    return 1 - rest * rest * rest
