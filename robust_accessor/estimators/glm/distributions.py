"""The distributions of a response. Each has a dispersion that widens its variance."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np
import scipy

from robust_accessor._types import Vector
from robust_accessor.estimators.common.stacks import WHOLE, BySlice, Slices
from robust_accessor.estimators.glm import huber_moments
from robust_accessor.estimators.glm.huber_moments import HuberMoments

FamilyName = Literal["binomial", "poisson", "gamma"]
# The dispersion of a gamma response that is fitted exactly: a spread of 1e-5 of the mean.
EXACT = 1e-10


class Mean(NamedTuple):
    """The expected response. For the binomial family ``complement`` is the expected failures."""

    value: Vector
    complement: Vector
    trials: Vector
    slices: Slices = WHOLE


class Distribution(Protocol):
    """What the estimating equations need to know of a response."""

    @property
    def links(self) -> tuple[str, ...]:
        """The names of its links, the default first."""

    @property
    def dispersions(self) -> tuple[float, float]:
        """The range of its dispersion."""

    def variance(self, mean: Mean, dispersion: BySlice) -> Vector: ...

    def huber_moments(self, mean: Mean, dispersion: BySlice, k: BySlice) -> HuberMoments: ...

    def deviances(self, y: Vector, mean: Mean, dispersion: BySlice) -> Vector:
        """Return the unit deviances, 2 (log f(y; y) - log f(y; mean))."""

    def dispersion_unit(self, mean: Mean) -> BySlice:
        """Return the dispersion that doubles a typical row's least variance."""

    def starting_means(self, y: Vector, trials: Vector) -> Vector:
        """Return means to start from, for one trial each, inside the range of every link."""


class Binomial:
    """Successes in m trials of correlation rho: V = m p (1 - p) (1 + rho (m - 1)).

    The dispersion is rho, as in Williams (1982), Applied Statistics 31, 144-148.
    """

    links: tuple[str, ...] = ("logit", "probit", "cloglog", "log")
    dispersions = (0.0, 1.0)

    def variance(self, mean: Mean, dispersion: BySlice) -> Vector:
        variance = mean.value * mean.complement / mean.trials
        return variance * _inflation(mean, dispersion) if np.any(dispersion) else variance

    def huber_moments(self, mean: Mean, dispersion: BySlice, k: BySlice) -> HuberMoments:
        k = mean.slices.by_row(k)
        if mean.trials.max() == 1:
            return huber_moments.of_bernoulli(mean.value, mean.complement, k)
        # Correlated trials count as the fewer independent ones that have the same variance.
        effective = np.maximum(mean.trials / _inflation(mean, dispersion), 1)
        return huber_moments.of_binomial(
            mean.value / mean.trials, mean.complement / mean.trials, effective, k
        )

    def deviances(self, y: Vector, mean: Mean, dispersion: BySlice) -> Vector:
        if mean.trials.max() == 1:
            return -2 * np.log(y * mean.value + (1 - y) * mean.complement)
        divergence = scipy.special.kl_div(y, mean.value) + scipy.special.kl_div(
            mean.trials - y, mean.complement
        )
        return 2 * divergence / _inflation(mean, dispersion)

    def dispersion_unit(self, mean: Mean) -> BySlice:
        return 1 / mean.slices.medians(mean.trials)

    def starting_means(self, y: Vector, trials: Vector) -> Vector:
        return (y + 0.5) / (trials + 1)


@dataclass(frozen=True)
class Counts:
    """Negative binomial counts of variance ``mu + dispersion * mu ** power``; Poisson's at 0."""

    power: int = 2
    links: tuple[str, ...] = ("log", "identity", "sqrt")
    dispersions = (0.0, 1e12)

    def variance(self, mean: Mean, dispersion: BySlice) -> Vector:
        return mean.value + mean.slices.by_row(dispersion) * mean.value**self.power

    def huber_moments(self, mean: Mean, dispersion: BySlice, k: BySlice) -> HuberMoments:
        return huber_moments.of_counts(mean.value, dispersion, self.power, k, mean.slices)

    def deviances(self, y: Vector, mean: Mean, dispersion: BySlice) -> Vector:
        def widened(dispersion: Vector) -> Vector:
            size = mean.value ** (2 - self.power) / dispersion
            shared = (y + size) / (mean.value + size)
            divergence = scipy.special.kl_div(y, mean.value * shared)
            return divergence + size * (shared - 1 - np.log(shared))

        return 2 * _either(mean, dispersion, lambda: scipy.special.kl_div(y, mean.value), widened)

    def log_likelihood(self, y: Vector, mean: Mean, dispersion: BySlice) -> BySlice:
        def poisson() -> Vector:
            return y * np.log(mean.value) - mean.value - scipy.special.gammaln(y + 1)

        def widened(dispersion: Vector) -> Vector:
            excess = dispersion * mean.value ** (self.power - 1)
            size = mean.value / excess
            log_choose = -scipy.special.betaln(size, y + 1) - np.log(size + y)
            return log_choose - size * np.log1p(excess) - y * np.log1p(1 / excess)

        return mean.slices.sums(_either(mean, dispersion, poisson, widened))

    def dispersion_unit(self, mean: Mean) -> BySlice:
        return np.maximum(mean.slices.medians(mean.value), 1.0) ** (1 - self.power)

    def starting_means(self, y: Vector, trials: Vector) -> Vector:
        return y + 0.5


class Gamma:
    """Positive amounts, with V = dispersion * mu ** 2."""

    links: tuple[str, ...] = ("log", "inverse", "identity")
    dispersions = (EXACT, 1e4)

    def variance(self, mean: Mean, dispersion: BySlice) -> Vector:
        return mean.slices.by_row(dispersion) * mean.value**2

    def huber_moments(self, mean: Mean, dispersion: BySlice, k: BySlice) -> HuberMoments:
        moments = huber_moments.of_gamma(1 / np.asarray(dispersion), k)
        return HuberMoments(*map(mean.slices.by_row, moments))

    def deviances(self, y: Vector, mean: Mean, dispersion: BySlice) -> Vector:
        return 2 * scipy.special.kl_div(1, y / mean.value) / mean.slices.by_row(dispersion)

    def dispersion_unit(self, mean: Mean) -> BySlice:
        return 0.0

    def starting_means(self, y: Vector, trials: Vector) -> Vector:
        return y


@dataclass(frozen=True)
class Amounts:
    """Amounts that may be 0, with V = dispersion * unit ** 2 * (mu / unit) ** power.

    Only the variance is modelled. Fisher consistency is at the gamma distribution that has it.
    ``unit`` is a typical amount, which frees the dispersion of the response's units. So
    amounts are never stacked.
    """

    unit: float
    power: float = 1.0
    links = Counts.links
    dispersions = (EXACT, 1e12)

    def variance(self, mean: Mean, dispersion: BySlice) -> Vector:
        return dispersion * self.unit**2 * (mean.value / self.unit) ** self.power

    def huber_moments(self, mean: Mean, dispersion: BySlice, k: BySlice) -> HuberMoments:
        return huber_moments.of_amounts(self.shape(mean, dispersion), k)

    def deviances(self, y: Vector, mean: Mean, dispersion: BySlice) -> Vector:
        """Take the heavier tail on each side: Poisson's below the mean, and the gamma's above."""
        ratio = y / mean.value
        divergence = scipy.special.kl_div(np.minimum(ratio, 1), np.maximum(ratio, 1))
        return 2 * self.shape(mean, dispersion) * divergence

    def dispersion_unit(self, mean: Mean) -> BySlice:
        return 0.0

    def starting_means(self, y: Vector, trials: Vector) -> Vector:
        return np.where(y > 0, y, self.unit / 10)

    def refitted(self, y: Vector, mean: Mean) -> "Amounts":
        """Choose the power from 1 to 2, by tenths, that has the largest extended quasi-likelihood.

        That is sum_i log(shape_i) - deviance_i, here with the dispersion profiled out. See Nelder
        and Pregibon (1987), Biometrika 74, 221-232.
        """

        def loss(each: Amounts) -> float:
            dispersion = each.deviances(y, mean, 1.0).mean()
            return float(np.log(dispersion / each.shape(mean, 1.0)).mean())

        return min((Amounts(self.unit, tenths / 10) for tenths in range(10, 21)), key=loss)

    def shape(self, mean: Mean, dispersion: BySlice) -> Vector:
        return (mean.value / self.unit) ** (2 - self.power) / dispersion


def distribution_of(family: FamilyName, y: Vector) -> Distribution:
    """Return a family's distribution. Poisson's takes a response that is not whole as amounts."""
    if family == "poisson" and (y != y.round()).any():
        return Amounts(float(np.median(y[y > 0])))
    return DISTRIBUTIONS[family]


def _inflation(mean: Mean, correlation: BySlice) -> Vector:
    return 1 + mean.slices.by_row(correlation) * (mean.trials - 1)


def _either(
    mean: Mean,
    dispersion: BySlice,
    plain: Callable[[], Vector],
    widened: Callable[[Vector], Vector],
) -> Vector:
    """Take for each row the formula for no dispersion, or the one that divides by it."""
    if not np.any(dispersion):
        return plain()
    by_row = mean.slices.by_row(dispersion)
    return widened(by_row) if np.all(dispersion) else np.where(by_row, widened(by_row), plain())


DISTRIBUTIONS: dict[str, Distribution] = {
    "binomial": Binomial(),
    "poisson": Counts(),
    "gamma": Gamma(),
}
