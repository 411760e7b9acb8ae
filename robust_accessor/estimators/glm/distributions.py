"""The distributions of a response. Each has a dispersion that widens its variance."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np
import scipy

from robust_accessor._types import Vector
from robust_accessor.estimators.glm import clipping
from robust_accessor.estimators.glm.clipping import Clipped

FamilyName = Literal["binomial", "poisson", "gamma"]
# The dispersion of a gamma response that is fitted exactly: a spread of 1e-5 of the mean.
EXACT = 1e-10


class Mean(NamedTuple):
    """The expected response. A binomial one also has its expected failures, and its trials."""

    value: Vector
    rest: Vector
    trials: Vector


class Distribution(Protocol):
    """What the estimating equations need to know of a response."""

    @property
    def links(self) -> tuple[str, ...]:
        """Those that it takes, the default first."""

    @property
    def dispersions(self) -> tuple[float, float]:
        """The range of its dispersion."""

    def variance(self, mean: Mean, dispersion: float) -> Vector: ...

    def clipped(self, mean: Mean, dispersion: float, tuning: float) -> Clipped: ...

    def deviances(self, y: Vector, mean: Mean, dispersion: float) -> Vector:
        """Return twice the log likelihood that each row loses by this mean."""

    def doubling(self, mean: Mean) -> float:
        """Return the dispersion that doubles a typical row's least variance."""

    def first_means(self, y: Vector, trials: Vector) -> Vector:
        """Return means to start from, for one trial each, inside the range of every link."""


class Binomial:
    """Successes in trials. The dispersion is the correlation of a row's trials (Williams, 1982)."""

    links: tuple[str, ...] = ("logit", "probit", "cloglog")
    dispersions = (0.0, 1.0)

    def variance(self, mean: Mean, dispersion: float) -> Vector:
        variance = mean.value * mean.rest / mean.trials
        return variance * _inflation(mean, dispersion) if dispersion else variance

    def clipped(self, mean: Mean, dispersion: float, tuning: float) -> Clipped:
        if mean.trials.max() == 1:
            return clipping.of_binary(mean.value, mean.rest, tuning)
        # Correlated trials count as the fewer independent ones that have the same variance.
        worth = np.maximum(mean.trials / _inflation(mean, dispersion), 1)
        return clipping.of_trials(mean.value / mean.trials, mean.rest / mean.trials, worth, tuning)

    def deviances(self, y: Vector, mean: Mean, dispersion: float) -> Vector:
        if mean.trials.max() == 1:
            return -2 * np.log(y * mean.value + (1 - y) * mean.rest)
        lost = scipy.special.kl_div(y, mean.value) + scipy.special.kl_div(
            mean.trials - y, mean.rest
        )
        return 2 * lost / _inflation(mean, dispersion)

    def doubling(self, mean: Mean) -> float:
        return 1 / float(np.median(mean.trials))

    def first_means(self, y: Vector, trials: Vector) -> Vector:
        return (y + 0.5) / (trials + 1)


@dataclass(frozen=True)
class Counts:
    """Negative binomial counts of variance ``mu + dispersion * mu ** power``; Poisson's at 0."""

    power: int = 2
    links: tuple[str, ...] = ("log", "identity", "sqrt")
    dispersions = (0.0, 1e12)

    def variance(self, mean: Mean, dispersion: float) -> Vector:
        return mean.value + dispersion * mean.value**self.power

    def clipped(self, mean: Mean, dispersion: float, tuning: float) -> Clipped:
        return clipping.of_counts(mean.value, dispersion, self.power, tuning)

    def deviances(self, y: Vector, mean: Mean, dispersion: float) -> Vector:
        if dispersion == 0:
            return 2 * scipy.special.kl_div(y, mean.value)
        size = mean.value ** (2 - self.power) / dispersion
        shared = (y + size) / (mean.value + size)
        lost = scipy.special.kl_div(y, mean.value * shared)
        return 2 * (lost + size * (shared - 1 - np.log(shared)))

    def log_likelihood(self, y: Vector, mean: Mean, dispersion: float) -> float:
        if dispersion == 0:
            return float(np.sum(y * np.log(mean.value) - mean.value - scipy.special.gammaln(y + 1)))
        excess = dispersion * mean.value ** (self.power - 1)
        size = mean.value / excess
        ways = -scipy.special.betaln(size, y + 1) - np.log(size + y)
        return float(np.sum(ways - size * np.log1p(excess) - y * np.log1p(1 / excess)))

    def doubling(self, mean: Mean) -> float:
        return max(float(np.median(mean.value)), 1.0) ** (1 - self.power)

    def first_means(self, y: Vector, trials: Vector) -> Vector:
        return y + 0.5


class Gamma:
    """Positive amounts. The dispersion is the squared coefficient of variation."""

    links: tuple[str, ...] = ("log", "inverse", "identity")
    dispersions = (EXACT, 1e4)

    def variance(self, mean: Mean, dispersion: float) -> Vector:
        return dispersion * mean.value**2

    def clipped(self, mean: Mean, dispersion: float, tuning: float) -> Clipped:
        return clipping.of_gamma(dispersion, tuning)

    def deviances(self, y: Vector, mean: Mean, dispersion: float) -> Vector:
        return 2 * scipy.special.kl_div(1, y / mean.value) / dispersion

    def doubling(self, mean: Mean) -> float:
        return 0.0

    def first_means(self, y: Vector, trials: Vector) -> Vector:
        return y


def _inflation(mean: Mean, correlation: float) -> Vector:
    return 1 + correlation * (mean.trials - 1)


DISTRIBUTIONS: dict[str, Distribution] = {
    "binomial": Binomial(),
    "poisson": Counts(),
    "gamma": Gamma(),
}
