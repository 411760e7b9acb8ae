"""The M-scale, and iteratively reweighted least squares (IRLS) on a dense design.

The bisquare loss is ``rho(u) = 1 - (1 - (u / c)^2)^3`` within its tuning constant c, and 1 beyond.
IRLS gives a row the weight ``psi(u) / u``, scaled to be 1 at 0.
The last three kernels run over a stack of slices, whose rows lie between its ``offsets``.
"""

import math

from numpy import uint64

from robust_accessor._constants import NORMAL_MAD, SCALE_TUNING
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.kernels.compile import bare_kernel, bare_summing_kernel
from robust_accessor.kernels.linear import fill_residuals, fill_system, solve_system
from robust_accessor.kernels.selection import median

_SCALE_STEPS = 200
_ROUNDING = 1e-14


@bare_summing_kernel
def rho_sums(residuals: Vector, scale: float) -> tuple[float, float]:
    """Return the sum of the bisquare losses, and its derivative in ``-log(scale)``."""
    per_cutoff = 1.0 / (SCALE_TUNING * scale)
    total = slope = 0.0
    for i in range(len(residuals)):
        ratio = residuals[i] * per_cutoff
        rest = 1.0 - ratio * ratio if ratio * ratio < 1.0 else 0.0
        total += 1.0 - rest * rest * rest
        slope += (1.0 - rest) * rest * rest
    return total, 6.0 * slope


@bare_kernel
def m_scale(residuals: Vector, df_resid: float, guess: float, floor: float) -> float:
    """Solve ``sum(rho(r / s)) = df_resid / 2``. The scale is 0 if it would be below ``floor``.

    This is Newton's method in ``log(s)``, kept inside a bracket. Without a guess it starts from
    1, which suits residuals in robust units.
    """
    scale, low, high = guess if 0.0 < guess < math.inf else 1.0, 0.0, math.inf
    for _ in range(_SCALE_STEPS):
        scale = max(scale, floor)
        total, slope = rho_sums(residuals, scale)
        excess = total - 0.5 * df_resid
        if excess > 0.0:
            low = scale
        elif scale <= floor:
            return 0.0
        else:
            high = scale
        if abs(excess) < 1e-6 * slope:  # Newton's next step squares this error.
            return scale + scale * (excess / slope)
        scale *= math.exp(min(excess / slope, 2.0))
        if not (abs(excess) < 2.0 * slope and low < scale < high):
            scale = 30.0 * low if high == math.inf else math.sqrt(max(low, high / 900.0) * high)
    return scale


@bare_kernel
def fill_weights(residuals: Vector, cutoff: float, redescends: bool, weights: Vector) -> None:
    """Compute bisquare weights, or else Huber's. ``cutoff`` is the tuning constant times scale."""
    per_cutoff = 1.0 / cutoff
    if redescends:
        for i in range(len(residuals)):
            ratio = residuals[i] * per_cutoff
            rest = 1.0 - ratio * ratio
            weights[i] = rest * rest if rest > 0.0 else 0.0
    else:
        for i in range(len(residuals)):
            weights[i] = min(1.0, cutoff / abs(residuals[i]))


@bare_kernel
def fill_derivatives(
    residuals: Vector, cutoff: float, weights: Vector, scores: Vector, slopes: Vector
) -> None:
    """Compute the bisquare's weights, its psi in the residuals' unit, and psi'."""
    per_cutoff = 1.0 / cutoff
    for i in range(len(residuals)):
        ratio = residuals[i] * per_cutoff
        rest = 1.0 - ratio * ratio if ratio * ratio < 1.0 else 0.0
        weights[i], slopes[i] = rest * rest, rest * (5.0 * rest - 4.0)
        scores[i] = rest * rest * residuals[i]


@bare_kernel
def _is_negligible(
    columns: Matrix, first: int, target: Vector, weights: Vector, change: Vector, limit: float
) -> bool:
    """Tell whether a change moves no row that has weight. Mostly the first row settles that."""
    for i in range(len(target)):
        move = 0.0
        for j in range(len(change)):
            move += change[j] * columns[j, first + i]
        if weights[i] * abs(move) > limit + _ROUNDING * abs(target[i]):
            return False
    return True


@bare_kernel
def fill_smallest_scales(
    columns: Matrix,
    target: Vector,
    offsets: Indices,
    fits: Matrix,
    df_resid: Vector,
    floors: Vector,
    best: Indices,
    scales: Matrix,
    scratch: Vector,
) -> None:
    """Find the fits of smallest M-scale, best first. ``scales`` must start infinite."""
    last = best.shape[1] - 1
    for s in range(len(fits)):
        first, stop = offsets[s], offsets[s + 1]
        y, residuals = target[first:stop], scratch[: stop - first]
        for k in range(fits.shape[1]):
            fill_residuals(columns, first, y, fits[s, k], residuals)
            worst = scales[s, last]
            # One sum shows whether a scale is below the worst kept, without solving for it.
            if worst == 0.0 or rho_sums(residuals, worst)[0] >= 0.5 * df_resid[s]:
                continue
            scale, rank = m_scale(residuals, df_resid[s], worst, floors[s]), last
            while rank > 0 and scales[s, rank - 1] > scale:
                best[s, rank], scales[s, rank] = best[s, rank - 1], scales[s, rank - 1]
                rank -= 1
            best[s, rank], scales[s, rank] = k, scale


@bare_kernel
def iterate(
    columns: Matrix,
    target: Vector,
    offsets: Indices,
    starts: Matrix,
    scales: Matrix,
    converged: Mask,
    tunings: Vector,
    redescends: bool,
    df_resid: Vector,
    floors: Vector,
    tolerance: float,
    steps: int,
    scratch: Matrix,
    system: Matrix,
    change: Vector,
) -> None:
    """Run IRLS on the starts and their scales, in place.

    A positive scale is held fixed, and an infinite one marks a start to skip. Otherwise each step
    renews it: the M-scale for bisquare weights, and the normalised median absolute residual for
    Huber's. Slices that have ``converged`` are passed over. The last three arrays are scratch.
    """
    for s in range(len(starts)):
        if converged[s]:
            continue
        first, count = offsets[s], offsets[s + 1] - offsets[s]
        y, floor, converged[s] = target[first : first + count], floors[s], True
        residuals, weights = scratch[0, :count], scratch[1, :count]
        for k in range(starts.shape[1]):
            coef, scale = starts[s, k], scales[s, k]
            renews_scale, is_done, step = scale <= 0.0, scale == math.inf, 0
            while scale < math.inf:
                # Not updated, since that would keep the rounding error of a distant start.
                fill_residuals(columns, first, y, coef, residuals)
                if renews_scale and redescends:
                    scale = m_scale(residuals, df_resid[s], scale, floor)
                elif renews_scale:
                    for i in range(len(y)):
                        weights[i] = abs(residuals[i])
                    scale = median(weights, len(y)) / NORMAL_MAD
                if scale < floor:
                    scale, is_done = 0.0, True
                if is_done or step == steps:
                    break
                fill_weights(residuals, tunings[s] * scale, redescends, weights)
                fill_system(columns, first, weights, residuals, system)
                solve_system(system, change)
                for j in range(len(coef)):
                    coef[j] += change[j]
                is_done = _is_negligible(
                    columns, first, y, weights, change, max(tolerance * scale, 1e-3 * floor)
                )
                step += 1
            scales[s, k] = scale
            converged[s] &= is_done


@bare_kernel
def fill_distinct(
    residuals: Matrix, offsets: Indices, limits: Matrix, share: float, places: Indices
) -> None:
    """List in turn each slice's fits that are apart from those listed. ``places`` must start at -1.

    A fit is apart if its residuals differ by more than its limit on a share of the rows. One whose
    limit is infinite is passed over.
    """
    for s in range(len(places)):
        first, stop, kept = offsets[s], offsets[s + 1], 0
        for k in range(len(residuals)):
            is_apart, limit = kept < places.shape[1] and limits[s, k] < math.inf, limits[s, k]
            for j in range(kept if is_apart else 0):
                differing = 0
                for i in range(uint64(first), uint64(stop)):
                    differing += abs(residuals[k, i] - residuals[places[s, j], i]) > limit
                is_apart &= differing / (stop - first) >= share
            if is_apart:
                places[s, kept], kept = k, kept + 1
