"""Integrals over the standard normal, and the tuning constants that they give."""

import math
from collections.abc import Callable
from functools import lru_cache
from statistics import NormalDist

import scipy

density, quantile = NormalDist().pdf, NormalDist().inv_cdf


@lru_cache
def bisquare_tuning(efficiency: float) -> float:
    """Return the tuning constant that gives the bisquare this efficiency at the normal."""

    def efficiency_at(tuning: float) -> float:
        # m[j] is the mean of (x / c)^(2j) over |x| < c. The efficiency is E[psi']^2 / E[psi^2].
        m = [inside(tuning)]
        for j in range(1, 6):
            m.append(((2 * j - 1) * m[-1] - 2 * tuning * density(tuning)) / tuning**2)
        slope = m[0] - 6 * m[1] + 5 * m[2]
        return slope**2 / (tuning**2 * (m[1] - 4 * m[2] + 6 * m[3] - 4 * m[4] + m[5]))

    # By bisection, since importing SciPy's solvers would hold up a process's first regression.
    low, high = 1.0, 100.0
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if efficiency_at(middle) < efficiency else (low, middle)
    return high


def tail(x: float) -> float:
    """Return P(Z > x)."""
    return math.erfc(x / math.sqrt(2)) / 2


def inside(k: float) -> float:
    """Return the mean of Huber's psi'."""
    return math.erf(k / math.sqrt(2))


def mean_square(k: float) -> float:
    """Return the mean of Huber's psi squared, which he calls beta."""
    return inside(k) - 2 * k * density(k) + 2 * k**2 * tail(k)


def mean_excess(x: float) -> float:
    """Return E[max(Z - x, 0)]."""
    return density(x) - x * tail(x)


def find_root(function: Callable[[float], float], low: float, high: float) -> float:
    return scipy.optimize.brentq(function, low, high, xtol=1e-14, maxiter=2000)
