"""The estimator of Bianco and Yohai (1996), with the loss of Croux and Haesbroeck (2003)."""

from dataclasses import dataclass

import numpy as np

from robust_accessor._types import Vector
from robust_accessor.estimators.common.stacks import BySlice, Part
from robust_accessor.estimators.glm.equations import Terms
from robust_accessor.estimators.glm.methods.ml import ml
from robust_accessor.estimators.glm.newton import Solution, solve
from robust_accessor.estimators.glm.sample import Sample, StandardGLM


def by(model: StandardGLM, *, k: float = 0.5) -> Solution:
    """Minimise sum_i rho(-log f_i) plus a bias correction, where f_i is a row's likelihood.

    The loss is bounded, with rho'(t) proportional to exp(-sqrt(max(t, k))).

    References
    ----------
    Bianco and Yohai (1996). Robust estimation in the logistic regression model. Lecture Notes in
    Statistics 109, 17-34.

    Croux and Haesbroeck (2003). Implementing the Bianco and Yohai estimator for logistic
    regression. Computational Statistics and Data Analysis 44, 273-295.
    """
    if not model.sample.is_binary:
        raise ValueError(
            "method 'by' is for a binary response, with the binomial family and one trial a row. "
            "Use 'weighted' or 'mqle'."
        )
    return solve(model.sample, _BoundedDeviance(k), ml(model))


@dataclass(frozen=True)
class _BoundedDeviance:
    """The objective's negative derivative, with w(p) = rho'(-log p) and q = 1 - p.

    score = (q w(p) + p w(q)) (y - p) (d p / d eta) / (p q)
    """

    k: float
    has_dispersion = False

    def at(self, part: Part) -> "_BoundedDeviance":
        return self

    def __call__(self, sample: Sample, predictor: Vector, dispersion: BySlice) -> Terms:
        mean, derivative = sample.mean(predictor), sample.mean_derivative(predictor)
        if_success, if_failure = self._weights(mean.value), self._weights(mean.complement)
        variance, residuals = mean.value * mean.complement, sample.residuals(mean)
        factor = (mean.complement * if_success + mean.value * if_failure) * derivative / variance
        return Terms(
            score=factor * residuals,
            information=factor * derivative,
            variance=factor**2 * variance,
            weights=np.where(sample.y == 1, if_success, if_failure),
            square=residuals**2,
            expected_square=variance,
        ).weighted(sample.sampling_weights)

    def _weights(self, probability: Vector) -> Vector:
        """Return w at an outcome of this probability, scaled to a maximum of 1."""
        return np.exp(np.sqrt(self.k) - np.sqrt(np.maximum(-np.log(probability), self.k)))
