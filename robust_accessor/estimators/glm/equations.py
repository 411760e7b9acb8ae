"""Estimating equations: a fit makes the sum of each row's score times its predictors zero."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from robust_accessor._types import Vector
from robust_accessor.estimators.glm.clipping import UNCLIPPED
from robust_accessor.estimators.glm.sample import Sample


class Terms(NamedTuple):
    """Each row's part in the equations.

    Attributes
    ----------
    information : The expected fall of the score as the predictor rises.
    variance : That of the score under the model.
    weights : From 0 to 1, how much of its residual a row keeps.
    square, expected_square : Of the clipped residual. The dispersion makes their sums agree.
    """

    score: Vector
    information: Vector
    variance: Vector
    weights: Vector
    square: Vector
    expected_square: Vector


class Equations(Protocol):
    """A method's terms at given linear predictors and dispersion."""

    @property
    def has_dispersion(self) -> bool: ...

    def __call__(self, sample: Sample, predictor: Vector, dispersion: float) -> Terms: ...


@dataclass(frozen=True)
class QuasiLikelihood:
    """The equations of Cantoni and Ronchetti (2001), with Huber's Proposal 2 for a dispersion.

    At an infinite corner they are those of maximum likelihood, with Pearson's dispersion.
    ``spent`` is the number of degrees of freedom that the dispersion allows for.
    """

    tuning: float
    has_dispersion: bool
    spent: int = 0

    def __call__(self, sample: Sample, predictor: Vector, dispersion: float) -> Terms:
        distribution, mean = sample.distribution, sample.mean(predictor)
        spread = np.sqrt(distribution.variance(mean, dispersion))
        residuals, gain = sample.errors(mean) / spread, sample.gradient(predictor) / spread
        clipped = np.clip(residuals, -self.tuning, self.tuning)
        is_clipping = np.isfinite(self.tuning) and np.isfinite(spread).all()
        expected = distribution.clipped(mean, dispersion, self.tuning) if is_clipping else UNCLIPPED
        square = np.broadcast_to(expected.square, residuals.shape)
        return Terms(
            score=(clipped - expected.mean) * gain,
            information=expected.product * gain**2,
            variance=np.maximum(square - expected.mean**2, 0) * gain**2,
            weights=np.fmin(self.tuning / np.abs(residuals), 1),
            square=clipped**2,
            expected_square=square * (1 - self.spent / len(square)),
        )
