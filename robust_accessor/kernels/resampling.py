"""Refits a bisquare regression under each of many sets of weights on its rows."""

from robust_accessor._constants import SCALE_TUNING
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import bare_kernel, bare_summing_kernel
from robust_accessor.kernels.irls import fill_weights
from robust_accessor.kernels.linear import fill_residuals, fill_system, solve_system

_LEAST_SCALE = 1e-6


@bare_summing_kernel
def _weighted_rho(residuals: Vector, scale: float, shares: Vector) -> tuple[float, float]:
    """Return the weighted sum of the M-scale's losses, and the sum of the weights."""
    per_cutoff = 1.0 / (SCALE_TUNING * scale)
    losses = total = 0.0
    for i in range(len(residuals)):
        ratio = residuals[i] * per_cutoff
        rest = 1.0 - ratio * ratio if ratio * ratio < 1.0 else 0.0
        losses += shares[i] * (1.0 - rest * rest * rest)
        total += shares[i]
    return losses, total


@bare_kernel
def fill_replicates(
    columns: Matrix,
    u: Vector,
    priors: Vector,
    offsets: Indices,
    tunings: Vector,
    mean_losses: Vector,
    table: Matrix,
    steps: int,
    stride: float,
    fits: Matrix,
    gradients: Matrix,
    scratch: Matrix,
    system: Matrix,
    change: Vector,
) -> None:
    """Run IRLS in place on each slice's ``fits``, which have a row for each row of ``table``.

    A replicate's scale moves so as to keep the slice's mean loss. ``gradients`` gets the change
    that its weights make to ``sum(priors psi(u) x)``. The last three arrays are scratch.
    """
    size = len(change)
    for s in range(len(fits)):
        first, stop = offsets[s], offsets[s + 1]
        y, prior, count = u[first:stop], priors[first:stop], stop - first
        residuals, weights = scratch[0, :count], scratch[1, :count]
        for k in range(len(table)):
            shares, coef, scale = table[k, :count], fits[s, k], 1.0
            fill_weights(y, tunings[s], True, weights)
            for i in range(count):
                weights[i] *= (shares[i] - 1.0) * prior[i]
            fill_system(columns, first, weights, y, system)
            for j in range(size):
                gradients[s, k, j] = system[j, size]
            for _ in range(steps):
                fill_residuals(columns, first, y, coef, residuals)
                losses, total = _weighted_rho(residuals, scale, shares)
                scale = max(scale * losses / (total * mean_losses[s]), _LEAST_SCALE)
                fill_weights(residuals, tunings[s] * scale, True, weights)
                for i in range(count):
                    weights[i] *= shares[i] * prior[i]
                fill_system(columns, first, weights, residuals, system)
                solve_system(system, change)
                for j in range(size):
                    coef[j] += stride * change[j]
