"""Expectations of Huber's psi for negative binomial counts, summed over their values."""

import math

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import bare_kernel

# Past this many values the closed forms are faster. The probability of a 0 cannot yet underflow.
_MOST_VALUES = 400


@bare_kernel
def _at_mean(mean: float, excess: float, k: float) -> tuple[float, float, float]:
    """Return the expectations of psi, psi^2 and psi r, at the variance ``mean (1 + excess)``.

    Beyond the last value that is summed, psi is k. Its part in the third follows from E[r] = 0.
    """
    sd = math.sqrt(mean * (1.0 + excess))
    if not mean + k * sd < _MOST_VALUES:
        return math.nan, math.nan, math.nan
    log_none = -mean * (math.log1p(excess) / excess if excess > 0.0 else 1.0)
    chance, beyond = math.exp(log_none), -math.expm1(log_none)
    first = second = product = 0.0
    per_sd, damping = 1.0 / sd, 1.0 / (1.0 + excess)
    for value in range(int(mean + k * sd) + 1):
        if value:
            chance *= (mean + (value - 1) * excess) * damping / value
            beyond -= chance
        r = (value - mean) * per_sd
        psi = max(r, -k)
        first += chance * psi
        second += chance * psi * psi
        product += chance * (psi - k) * r
    return first + k * beyond, second + k * k * beyond, product


@bare_kernel
def fill_moments(
    places: Vector,
    offsets: Indices,
    dispersions: Vector,
    is_squared: bool,
    tunings: Vector,
    means: Vector,
    table: Matrix,
    moments: Matrix,
) -> None:
    """Interpolate the three moments at each row's place among the ``means``, or leave NaN.

    ``table`` must start as NaN. For each mean it keeps the last moments, dispersion and k.
    """
    for s in range(len(dispersions)):
        dispersion, k = dispersions[s], tunings[s]
        for i in range(offsets[s], offsets[s + 1]):
            lower = int(places[i])
            for node in range(lower, lower + 2):
                if table[node, 3] != dispersion or table[node, 4] != k:
                    excess = dispersion * means[node] if is_squared else dispersion
                    table[node, 0], table[node, 1], table[node, 2] = _at_mean(
                        means[node], excess, k
                    )
                    table[node, 3], table[node, 4] = dispersion, k
            share = places[i] - lower
            for j in range(3):
                moments[j, i] = table[lower, j] + share * (table[lower + 1, j] - table[lower, j])
