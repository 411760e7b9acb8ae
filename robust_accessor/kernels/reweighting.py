"""The one M-scale and the one reweighting loop of the regression estimators."""

import numpy as np

from robust_accessor._constants import NORMAL_MAD, SCALE_CORNER
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import kernel, summing_kernel
from robust_accessor.kernels.linear import CACHED_ROWS, weighted_step
from robust_accessor.kernels.projections import project
from robust_accessor.kernels.selection import median

_SCALE_STEPS = 200
_ROUNDING = 1e-14


@summing_kernel
def rho_sums(residuals: Vector, scale: float) -> tuple[float, float]:
    """Return the sum of the bisquare losses, and its derivative in ``-log(scale)``."""
    per_corner = 1.0 / (SCALE_CORNER * scale)
    total = slope = 0.0
    for i in range(len(residuals)):
        square = (residuals[i] * per_corner) ** 2
        rest = 1.0 - square if square < 1.0 else 0.0
        total += 1.0 - rest * rest * rest
        slope += 6.0 * (1.0 - rest) * rest * rest
    return total, slope


@kernel
def _median_size(residuals: Vector) -> float:
    sizes = np.empty(len(residuals))
    for i in range(len(residuals)):
        sizes[i] = abs(residuals[i])
    return median(sizes, len(sizes))


@kernel
def m_scale(residuals: Vector, freedom: float, guess: float, floor: float) -> float:
    """Solve ``sum(rho(r / s)) = freedom / 2``. The scale is 0 if it would be below ``floor``."""
    scale = max(guess if 0.0 < guess < np.inf else _median_size(residuals) / NORMAL_MAD, floor)
    low, high = 0.0, np.inf
    for _ in range(_SCALE_STEPS):
        total, slope = rho_sums(residuals, scale)
        excess = total - 0.5 * freedom
        if excess > 0.0:
            low = scale
        elif scale <= floor:
            return 0.0
        else:
            high = scale
        if abs(excess) < 1e-6 * slope:  # Newton's next step squares this error.
            return scale * np.exp(excess / slope)
        if abs(excess) < 2.0 * slope and low < scale * np.exp(excess / slope) < high:
            scale = max(scale * np.exp(excess / slope), floor)
        else:
            scale = 30.0 * low if high == np.inf else np.sqrt(max(low, 0.5 * floor)) * np.sqrt(high)
            scale = max(scale, floor)
    return scale


@kernel
def _fill_residuals(columns: Matrix, start: int, target: Vector, coef: Vector, out: Vector) -> None:
    project(columns, start, coef, out)
    for i in range(len(out)):
        out[i] = target[i] - out[i]


@kernel
def smallest_scales(
    columns: Matrix, target: Vector, fits: Matrix, freedom: float, count: int, floor: float
) -> Indices:
    """Find the ``count`` fits whose residuals have the smallest M-scales, best first."""
    best, scales, residuals = np.zeros(count, np.intp), np.empty(count), np.empty(len(target))
    for rank in range(count):
        scales[rank] = np.inf
    for k in range(len(fits)):
        _fill_residuals(columns, 0, target, fits[k], residuals)
        worst = scales[count - 1]
        # One sum shows whether a scale is below the worst kept, without solving for it.
        if worst == 0.0 or rho_sums(residuals, worst)[0] >= 0.5 * freedom:
            continue
        scale, rank = m_scale(residuals, freedom, worst, floor), count - 1
        while rank > 0 and scales[rank - 1] > scale:
            best[rank], scales[rank] = best[rank - 1], scales[rank - 1]
            rank -= 1
        best[rank], scales[rank] = k, scale
    return best


@kernel
def fill_weights(residuals: Vector, cutoff: float, redescends: bool, weights: Vector) -> None:
    """Compute bisquare weights, or Huber's if they do not redescend, with a corner at cutoff."""
    per_cutoff = 1.0 / cutoff
    if redescends:
        for i in range(len(residuals)):
            square = (residuals[i] * per_cutoff) ** 2
            weights[i] = (1.0 - square) ** 2 if square < 1.0 else 0.0
    else:
        for i in range(len(residuals)):
            weights[i] = min(1.0, cutoff / abs(residuals[i]))


@kernel
def _reweight_one(
    columns: Matrix,
    target: Vector,
    coef: Vector,
    corner: float,
    redescends: bool,
    scale: float,
    freedom: float,
    floor: float,
    tolerance: float,
    steps: int,
) -> tuple[float, bool]:
    count = len(target)
    residuals, weights = np.empty(count), np.empty(count)
    renews_scale = scale <= 0.0
    _fill_residuals(columns, 0, target, coef, residuals)
    is_still = False
    for step in range(steps + 1):
        if renews_scale and redescends:
            scale = m_scale(residuals, freedom, scale, floor)
        elif renews_scale:
            scale = _median_size(residuals) / NORMAL_MAD
        if scale < floor:
            return 0.0, True
        if is_still or step == steps:
            break
        fill_weights(residuals, corner * scale, redescends, weights)
        change = weighted_step(columns, residuals, weights)
        for j in range(len(coef)):
            coef[j] += change[j]
        limit, moved = max(tolerance * scale, 1e-3 * floor), 0
        for start in range(0, count, CACHED_ROWS):
            stop = min(start + CACHED_ROWS, count)
            y, w, r = target[start:stop], weights[start:stop], residuals[start:stop]
            project(columns, start, change, r)
            for i in range(len(y)):
                moved += w[i] * abs(r[i]) > limit + _ROUNDING * abs(y[i])
            # Afresh, because a wild start would leave its rounding error in updated residuals.
            _fill_residuals(columns, start, y, coef, r)
        is_still = moved == 0
    return scale, is_still


@kernel
def reweight(
    columns: Matrix,
    target: Vector,
    starts: Matrix,
    corner: float,
    redescends: bool,
    scale: float,
    freedom: float,
    floor: float,
    tolerance: float,
    steps: int,
) -> tuple[Vector, bool]:
    """Iterate weighted least squares on each row of ``starts`` in place.

    A positive ``scale`` is held fixed. Otherwise each step renews it: the M-scale for bisquare
    weights, and the normalised median absolute residual for Huber's. Returns the scales, and
    whether all converged.
    """
    scales, converged = np.empty(len(starts)), True
    for k in range(len(starts)):
        scales[k], is_still = _reweight_one(
            columns, target, starts[k], corner, redescends, scale, freedom, floor, tolerance, steps
        )
        converged &= is_still
    return scales, converged
