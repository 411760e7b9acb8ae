"""The estimating equations of the coefficients beta and the dispersion phi.

sum_i score_i x_i = 0        sum_i square_i = sum_i expected_square_i
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from robust_accessor._types import Vector
from robust_accessor.estimators.common.stacks import BySlice, Part, of_part
from robust_accessor.estimators.glm.huber_moments import UNCLIPPED
from robust_accessor.estimators.glm.sample import Sample


class Terms(NamedTuple):
    """Each row's part in the equations.

    Attributes
    ----------
    information : -E[d score / d eta], the working weight of Fisher scoring.
    variance : Var(score) under the model.
    weights : The robustness weights psi(r) / r, from 0 to 1.
    square, expected_square : psi(r)^2 and its expectation.
    """

    score: Vector
    information: Vector
    variance: Vector
    weights: Vector
    square: Vector
    expected_square: Vector

    def weighted(self, w: Vector | None) -> "Terms":
        """Multiply each row's part in the equations by its sampling weight."""
        if w is None:
            return self
        names = ("score", "information", "square", "expected_square")
        scaled = {name: w * getattr(self, name) for name in names}
        return self._replace(variance=w**2 * self.variance, **scaled)


class Equations(Protocol):
    """A method's terms at given linear predictors and dispersion."""

    @property
    def has_dispersion(self) -> bool: ...

    def __call__(self, sample: Sample, predictor: Vector, dispersion: BySlice) -> Terms: ...

    def at(self, part: Part) -> "Equations": ...


@dataclass(frozen=True)
class QuasiLikelihood:
    """The equations of Cantoni and Ronchetti (2001), with Huber's Proposal 2 for a dispersion.

    With the Pearson residual r = (y - mu) / sqrt(V), and Huber's psi of tuning constant ``k``,

        score = (psi(r) - E psi(r)) (d mu / d eta) / sqrt(V)
        expected_square = (1 - ddof / n) E psi(r)^2

    An infinite ``k`` gives maximum likelihood, with Pearson's dispersion.
    """

    k: BySlice
    has_dispersion: bool
    ddof: BySlice = 0

    def at(self, part: Part) -> "QuasiLikelihood":
        return QuasiLikelihood(of_part(self.k, part), self.has_dispersion, of_part(self.ddof, part))

    def __call__(self, sample: Sample, predictor: Vector, dispersion: BySlice) -> Terms:
        distribution, mean = sample.distribution, sample.mean(predictor)
        sd = np.sqrt(distribution.variance(mean, dispersion))
        residuals, factor = sample.residuals(mean) / sd, sample.mean_derivative(predictor) / sd
        k, expected = sample.slices.by_row(self.k), UNCLIPPED
        psi = np.minimum(np.maximum(residuals, -k), k)
        if np.isfinite(self.k).all():
            expected = distribution.huber_moments(mean, dispersion, self.k)
        square = np.broadcast_to(expected.square, residuals.shape)
        return Terms(
            score=(psi - expected.mean) * factor,
            information=expected.product * factor**2,
            variance=np.maximum(square - expected.mean**2, 0) * factor**2,
            weights=np.fmin(k / np.abs(residuals), 1),
            square=psi**2,
            expected_square=square * sample.slices.by_row(1 - self.ddof / sample.count),
        ).weighted(sample.sampling_weights)
