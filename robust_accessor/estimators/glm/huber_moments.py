"""Expectations of Huber's psi(r) = clip(r, -k, k) at the Pearson residual r = (Y - mu) / sqrt(V).

Cantoni and Ronchetti (2001) need them for Fisher consistency and for the covariance. They have
closed forms, since the binomial, negative binomial and gamma distributions all satisfy

    E[Y - mu; Y <= t] = -G(t)        E[(Y - mu)^2; Y <= t] = V F(t) - G(t) (t - mu + V / mu)

where F is the distribution function, and G a multiple of the density.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor import kernels
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.stacks import BySlice, Slices, slices_where

# Moments are tabulated at this many means or shapes for each unit of their logarithm, which
# leaves an error under 1e-3. Outside the range they have reached their limits.
_NODES_PER_UNIT = 128
_LOG_RANGE = (-30.0, 20.0)


class HuberMoments(NamedTuple):
    """The expectations of ``psi``, ``psi ** 2`` and ``psi * r``."""

    mean: Vector
    square: Vector
    product: Vector


UNCLIPPED = HuberMoments(np.zeros(1), np.ones(1), np.ones(1))


def of_gamma(shape: Vector, k: BySlice) -> HuberMoments:
    """Return the moments for gamma responses, which depend on the shape alone."""

    def tail(limit: Vector) -> tuple[Vector, Vector, Vector]:
        limit = np.maximum(limit, 0)
        survival = scipy.special.gammaincc(shape, shape * limit)
        return limit, survival, scipy.special.gammaincc(shape + 1, shape * limit) - survival

    return _from_tails(np.ones(()), 1 / shape, k, tail)


def of_amounts(shape: Vector, k: float) -> HuberMoments:
    """Return ``of_gamma`` for many shapes, from a table."""
    logs, table = _gamma_table(k)
    return HuberMoments(*(np.interp(np.log(shape), logs, row) for row in table))


def of_counts(
    mean: Vector, dispersion: BySlice, power: int, k: BySlice, slices: Slices
) -> HuberMoments:
    """Return the moments for a negative binomial of variance ``mu + dispersion * mu ** power``."""
    logs = np.log(mean).clip(*_LOG_RANGE)
    logs[np.isnan(logs)] = 0.0  # A row without a mean has no score either.
    if not slices.shape:
        return HuberMoments(*_from_table(logs, float(dispersion), power, float(k)))
    # Slices share no table, and a short one needs few of its means.
    first, last = int(np.floor(logs.min())), int(logs.max()) + 2
    means, moments = _tabulated_means(first, last), np.empty((3, len(logs)))
    # From a fixed origin, a row's place rounds the same whichever slices share its stack.
    places = (logs - _LOG_RANGE[0]) * _NODES_PER_UNIT - (first - _LOG_RANGE[0]) * _NODES_PER_UNIT
    dispersion, k = np.full(slices.shape, dispersion, float), np.full(slices.shape, k, float)
    table = np.full((len(means), 5), np.nan)
    kernels.counts.fill_moments(
        places, slices.offsets(logs), dispersion, power == 2, k, means, table, moments
    )
    for s in slices_where(slices.any(np.isnan(moments[0]))):
        rows = slices.span(s)
        moments[:, rows] = _from_table(logs[rows], dispersion[s], power, k[s])
    return HuberMoments(*moments)


def _from_table(logs: Vector, dispersion: float, power: int, k: float) -> list[Vector]:
    first = int(np.floor(logs.min()))
    table = _count_table(first, int(logs.max()) + 2, dispersion, power, k)
    places = (logs - first) * _NODES_PER_UNIT
    nodes = places.astype(np.intp)
    shares = places - nodes
    return [row.take(nodes) + shares * np.diff(row).take(nodes) for row in table]


def _tabulated_means(first: int, last: int) -> Vector:
    return np.exp(np.arange(first * _NODES_PER_UNIT, last * _NODES_PER_UNIT + 1) / _NODES_PER_UNIT)


def of_bernoulli(p: Vector, q: Vector, k: Vector) -> HuberMoments:
    """Return the moments for one trial with success probability p = 1 - q."""
    sd = np.sqrt(p * q)
    up, down = np.minimum(q / sd, k), np.minimum(p / sd, k)
    return HuberMoments(p * up - q * down, p * up**2 + q * down**2, sd * (up + down))


def of_binomial(p: Vector, q: Vector, trials: Vector, k: Vector) -> HuberMoments:
    """Return the moments for binomial counts, interpolated between whole numbers of trials."""
    rarer, whole = np.minimum(p, q), np.floor(trials)
    moments = _of_whole_trials(rarer, whole, k)
    if (trials != whole).any():
        moments += (trials - whole) * (_of_whole_trials(rarer, whole + 1, k) - moments)
    return HuberMoments(np.where(p > q, -moments[0], moments[0]), moments[1], moments[2])


def _of_whole_trials(p: Vector, trials: Vector, k: Vector) -> Matrix:
    def survival(count: Vector) -> Vector:
        inside = np.clip(count, 0, trials - 1)
        return np.where(count < trials, scipy.special.betainc(inside + 1, trials - inside, p), 0)

    return _of_discrete(trials * p, -1 / trials, k, survival)


@lru_cache(maxsize=16)
def _gamma_table(k: float) -> tuple[Vector, HuberMoments]:
    logs = np.arange(*_LOG_RANGE, 1 / _NODES_PER_UNIT)
    return logs, of_gamma(np.exp(logs), k)


@lru_cache(maxsize=16)
def _count_table(first: int, last: int, dispersion: float, power: int, k: float) -> Matrix:
    mean = _tabulated_means(first, last)
    excess = dispersion * mean ** (power - 1)

    def survival(count: Vector) -> Vector:
        if dispersion == 0:
            return scipy.special.gammainc(count + 1, mean)
        # Of a probability and its complement, pass the smaller: the other has lost digits.
        is_small, size = excess < 1, mean / excess
        shapes = np.where(is_small, count + 1, size), np.where(is_small, size, count + 1)
        share = scipy.special.betainc(*shapes, np.minimum(excess, 1) / (1 + excess))
        return np.where(is_small, share, 1 - share)

    return _of_discrete(mean, excess / mean, k, survival)


def _of_discrete(
    mean: Vector, excess_rate: Vector, k: BySlice, survival: Callable[[Vector], Vector]
) -> Matrix:
    """Return the moments for counts of variance ``mean * (1 + excess_rate * mean)``."""

    def tail(limit: Vector) -> tuple[Vector, Vector, Vector]:
        count = np.floor(limit)
        beyond, reaching = (
            np.where(c < 0, 1, survival(np.maximum(c, 0))) for c in (count, count - 1)
        )
        return count, beyond, mean * (1 + excess_rate * count) * (reaching - beyond)

    return np.array(_from_tails(mean, mean * (1 + excess_rate * mean), k, tail))


def _from_tails(
    mean: Vector,
    variance: Vector,
    k: BySlice,
    tail: Callable[[Vector], tuple[Vector, Vector, Vector]],
) -> HuberMoments:
    """Combine both tails. ``tail`` gives the last value t up to a limit, P(Y > t) and G(t)."""
    sd = np.sqrt(variance)
    low, above_low, g_low = tail(mean - k * sd)
    high, above_high, g_high = tail(mean + k * sd)
    shift = variance / mean - mean
    inner = (g_low * (low + shift) - g_high * (high + shift)) / variance
    inner += above_low - above_high
    below = 1 - above_low
    return HuberMoments(
        k * (above_high - below) + (g_low - g_high) / sd,
        k**2 * (above_high + below) + inner,
        k * (g_low + g_high) / sd + inner,
    )
