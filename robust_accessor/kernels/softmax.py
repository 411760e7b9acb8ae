"""The band of ``simplex``, with each maximum softened to a log-sum-exp."""

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.kernels.compile import kernel
from robust_accessor.kernels.linear import cholesky, cholesky_solve, dot, weighted_gram
from robust_accessor.kernels.projections import project

_STEPS = 100
_NEGLIGIBLE = -30.0


@kernel
def soft_maximum(values: Vector, factor: float, shares: Vector) -> float:
    """Return ``log(sum(exp(factor * values)))``, and fill in each term's share of the sum."""
    top, total = -np.inf, 0.0
    for k in range(len(values)):
        top = factor * values[k] if factor * values[k] > top else top
    for k in range(len(values)):
        excess = factor * values[k] - top
        shares[k] = np.exp(excess) if excess > _NEGLIGIBLE else 0.0
        total += shares[k]
    for k in range(len(values)):
        shares[k] /= total
    return top + np.log(total)


@kernel
def soft_band(columns: Matrix, target: Vector, coef: Vector) -> float:
    """Minimise the soft range of the residuals by Newton's method, on ``coef`` in place.

    Returns that range, or NaN if the steps ran out.
    """
    size, count = columns.shape
    residuals, highs, lows = np.empty(count), np.empty(count), np.empty(count)
    up, down, descent, move = np.empty(size), np.empty(size), np.empty(size), np.zeros(size)
    least = np.inf
    for _ in range(_STEPS):
        project(columns, 0, coef, residuals)
        for k in range(count):
            residuals[k] = target[k] - residuals[k]
        width = soft_maximum(residuals, 1.0, highs) + soft_maximum(residuals, -1.0, lows)
        if width > least:
            for j in range(size):
                move[j] *= 0.5
                coef[j] -= move[j]
            continue
        least = width
        for j in range(size):
            up[j], down[j] = dot(columns[j], highs), dot(columns[j], lows)
            descent[j] = up[j] - down[j]
        for k in range(count):
            highs[k] += lows[k]
        hessian = weighted_gram(columns, highs)
        for j in range(size):
            hessian[j, j] *= 1.0 + 1e-6  # Keeps it regular if one direction has all the weight.
            for i in range(size):
                hessian[j, i] -= up[j] * up[i] + down[j] * down[i]
        move = cholesky_solve(cholesky(hessian), descent)
        gain = dot(move, descent)
        for j in range(size):
            move[j] /= max(1.0, np.sqrt(gain))
            coef[j] += move[j]
        if gain < 1e-7:
            return width - 0.5 * gain
    return np.nan


@kernel
def soft_bands(columns: Matrix, target: Vector, factors: Matrix, coefs: Matrix) -> Vector:
    """Solve ``soft_band`` for each row of ``factors``, which multiply the residuals."""
    widths, own, aim = np.empty(len(coefs)), np.empty(columns.shape), np.empty(len(target))
    for s in range(len(coefs)):
        for k in range(len(target)):
            aim[k] = target[k] * factors[s, k]
            for j in range(len(columns)):
                own[j, k] = columns[j, k] * factors[s, k]
        widths[s] = soft_band(own, aim, coefs[s])
    return widths
