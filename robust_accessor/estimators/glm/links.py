"""The link functions, which take a mean to the linear predictor."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from robust_accessor._types import Vector

Function = Callable[[Vector], Vector]
# The log link of a probability turns into a logit above this, so that it stays under 1.
CUTOVER = 0.999


@dataclass(frozen=True)
class Link:
    """A link with its inverse.

    Attributes
    ----------
    derivative : d mu / d eta.
    complement : 1 - mu without cancellation, for a link of probabilities.
    bounds : Predictors are held within these, so that a mean and its square stay finite.
    has_units : Whether the predictor changes its scale with the units of the response.
    edge : The limit of the mean where the link's domain ends, if it does.
    """

    forward: Function
    inverse: Function
    derivative: Function
    complement: Function | None = None
    bounds: tuple[float, float] = (-np.inf, np.inf)
    has_units: bool = False
    edge: float = 0.0

    def mean_at(self, predictor: Vector) -> Vector:
        """Return the mean for one trial, NaN where the link gives none."""
        with np.errstate(over="ignore"):
            return self.inverse(predictor)

    def limit_at(self, predictor: Vector) -> Vector:
        """Return the mean, or past the link's domain the value that it tends to at the edge."""
        mean = self.mean_at(predictor)
        return np.where(np.isnan(mean) & ~np.isnan(predictor), self.edge, mean)

    def derivative_at(self, predictor: Vector) -> Vector:
        with np.errstate(over="ignore", divide="ignore"):
            return self.derivative(np.clip(predictor, *self.bounds))

    def unit(self, predictor: Vector) -> Vector | float:
        """Return a change of the predictor that changes the mean by about its own size."""
        return np.abs(predictor) if self.has_units else 1.0

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle by name, since the functions cannot be."""
        return _look_up, (next(name for name, link in LINKS.items() if link is self),)


def link_of(family: str, name: str) -> Link:
    """Return the link that a family means by a name."""
    return LINKS["blended log" if (family, name) == ("binomial", "log") else name]


def _look_up(name: str) -> Link:
    return LINKS[name]


# Predictions that 0.2.0 pickled look their link up under this module name.
sys.modules["robust_accessor.estimators.generalized.links"] = sys.modules[__name__]


def _positive(predictor: Vector) -> Vector:
    return np.where(predictor > 0, predictor, np.nan)


def _blended(below: Function, above: Function) -> Function:
    """Join a function of eta below the cutover to one of logit(mu) above it.

    There logit(mu) is linear in eta, with the slope that keeps d mu / d eta continuous. See Clark
    and Barr (2018), Statistical Methods in Medical Research 27, 3325-3339.
    """

    def function(eta: Vector) -> Vector:
        excess = eta - np.log(CUTOVER)
        logit = scipy.special.logit(CUTOVER) + np.maximum(excess, 0) / (1 - CUTOVER)
        return np.where(excess > 0, above(logit), below(np.minimum(eta, 0)))

    return function


LINKS = {
    "logit": Link(
        lambda mean: np.log(mean / (1 - mean)),
        lambda eta: 1 / (1 + np.exp(-eta)),
        lambda eta: 0.25 / np.cosh(eta / 2) ** 2,
        lambda eta: 1 / (1 + np.exp(eta)),
        bounds=(-200, 200),
    ),
    "probit": Link(
        lambda mean: scipy.special.ndtri(mean),
        lambda eta: scipy.special.ndtr(eta),
        lambda eta: np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi),
        lambda eta: scipy.special.ndtr(-eta),
        bounds=(-20, 20),
    ),
    "cloglog": Link(
        lambda mean: np.log(-np.log1p(-mean)),
        lambda eta: -np.expm1(-np.exp(eta)),
        lambda eta: np.exp(eta - np.exp(eta)),
        lambda eta: np.exp(-np.exp(eta)),
        bounds=(-200, 5),
    ),
    "log": Link(np.log, np.exp, np.exp, bounds=(-200, 200)),
    "blended log": Link(
        np.log,
        _blended(np.exp, lambda logit: 1 / (1 + np.exp(-logit))),
        _blended(np.exp, lambda logit: 0.25 / np.cosh(logit / 2) ** 2 / (1 - CUTOVER)),
        _blended(lambda eta: -np.expm1(eta), lambda logit: 1 / (1 + np.exp(logit))),
        bounds=(-200, 200 * (1 - CUTOVER)),
    ),
    "identity": Link(lambda mean: mean, _positive, np.ones_like, has_units=True),
    "sqrt": Link(np.sqrt, lambda eta: _positive(eta) ** 2, lambda eta: 2 * eta, has_units=True),
    "inverse": Link(
        np.reciprocal,
        lambda eta: 1 / _positive(eta),
        lambda eta: -1 / eta**2,
        has_units=True,
        edge=np.inf,
    ),
}
