"""Moments of a Pearson residual r after Huber's psi has clipped it at a corner.

Cantoni and Ronchetti (2001) need them to keep their equations unbiased. For all the distributions
here ``E[Y - mu; Y <= t] = -G(t)`` and ``E[(Y - mu)^2; Y <= t] = V F(t) - G(t) (t - mu + V / mu)``,
where G is a multiple of the density at t.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor._types import Matrix, Vector

# The moments of counts are tabulated at this many means for each unit of their logarithm, which
# leaves an error under 1e-3. Outside the range they have reached their limits.
_NODES_PER_UNIT = 128
_LOG_MEANS = (-30.0, 20.0)


class Clipped(NamedTuple):
    """The expectations of ``psi``, ``psi ** 2`` and ``psi * r``."""

    mean: Vector
    square: Vector
    product: Vector


UNCLIPPED = Clipped(np.zeros(1), np.ones(1), np.ones(1))


def of_gamma(dispersion: float, tuning: float) -> Clipped:
    """Return the moments for a gamma response, which are the same at every mean."""
    shape = 1 / dispersion

    def tail(limit: Vector) -> tuple[Vector, Vector, Vector]:
        limit = np.maximum(limit, 0)
        above = scipy.special.gammaincc(shape, shape * limit)
        return limit, above, scipy.special.gammaincc(shape + 1, shape * limit) - above

    return _from_tails(np.ones(1), np.full(1, dispersion), tuning, tail)


def of_counts(mean: Vector, dispersion: float, power: int, tuning: float) -> Clipped:
    """Return the moments for a negative binomial of variance ``mu + dispersion * mu ** power``."""
    logs = np.clip(np.log(mean), *_LOG_MEANS)
    first = int(np.floor(logs.min()))
    table = _count_table(first, int(logs.max()) + 2, dispersion, power, tuning)
    places = (logs - first) * _NODES_PER_UNIT
    nodes = places.astype(np.intp)
    shares = places - nodes
    return Clipped(*(row.take(nodes) + shares * np.diff(row).take(nodes) for row in table))


def of_binary(chance: Vector, rest: Vector, tuning: float) -> Clipped:
    """Return the moments for one trial. ``rest`` is one less the chance."""
    spread = np.sqrt(chance * rest)
    up, down = np.minimum(rest / spread, tuning), np.minimum(chance / spread, tuning)
    return Clipped(chance * up - rest * down, chance * up**2 + rest * down**2, spread * (up + down))


def of_trials(chance: Vector, rest: Vector, trials: Vector, tuning: float) -> Clipped:
    """Return the moments for binomial counts, interpolated between whole numbers of trials."""
    rarer, whole = np.minimum(chance, rest), np.floor(trials)
    moments = _of_whole_trials(rarer, whole, tuning)
    if (trials != whole).any():
        moments += (trials - whole) * (_of_whole_trials(rarer, whole + 1, tuning) - moments)
    return Clipped(np.where(chance > rest, -moments[0], moments[0]), moments[1], moments[2])


def _of_whole_trials(chance: Vector, trials: Vector, tuning: float) -> Matrix:
    def above(count: Vector) -> Vector:
        inside = np.clip(count, 0, trials - 1)
        return np.where(
            count < trials, scipy.special.betainc(inside + 1, trials - inside, chance), 0
        )

    return _of_lattice(trials * chance, -1 / trials, tuning, above)


@lru_cache(maxsize=16)
def _count_table(first: int, last: int, dispersion: float, power: int, tuning: float) -> Matrix:
    mean = np.exp(np.linspace(first, last, (last - first) * _NODES_PER_UNIT + 1))
    excess = dispersion * mean ** (power - 1)

    def above(count: Vector) -> Vector:
        if dispersion == 0:
            return scipy.special.gammainc(count + 1, mean)
        # Whichever of a probability and its complement is the smaller keeps its digits.
        is_small, size = excess < 1, mean / excess
        shapes = np.where(is_small, count + 1, size), np.where(is_small, size, count + 1)
        share = scipy.special.betainc(*shapes, np.minimum(excess, 1) / (1 + excess))
        return np.where(is_small, share, 1 - share)

    return _of_lattice(mean, excess / mean, tuning, above)


def _of_lattice(
    mean: Vector, bend: Vector, tuning: float, above: Callable[[Vector], Vector]
) -> Matrix:
    """Return the moments for counts of variance ``mean * (1 + bend * mean)``."""

    def tail(limit: Vector) -> tuple[Vector, Vector, Vector]:
        count = np.floor(limit)
        beyond, reaching = (np.where(c < 0, 1, above(np.maximum(c, 0))) for c in (count, count - 1))
        return count, beyond, mean * (1 + bend * count) * (reaching - beyond)

    return np.array(_from_tails(mean, mean * (1 + bend * mean), tuning, tail))


def _from_tails(
    mean: Vector,
    variance: Vector,
    tuning: float,
    tail: Callable[[Vector], tuple[Vector, Vector, Vector]],
) -> Clipped:
    """Combine both corners. ``tail`` gives the last value t up to a limit, P(Y > t) and G(t)."""
    spread = np.sqrt(variance)
    low, above_low, pull_low = tail(mean - tuning * spread)
    high, above_high, pull_high = tail(mean + tuning * spread)
    shift = variance / mean - mean
    inner = (pull_low * (low + shift) - pull_high * (high + shift)) / variance
    inner += above_low - above_high
    below = 1 - above_low
    return Clipped(
        tuning * (above_high - below) + (pull_low - pull_high) / spread,
        tuning**2 * (above_high + below) + inner,
        tuning * (pull_low + pull_high) / spread + inner,
    )
