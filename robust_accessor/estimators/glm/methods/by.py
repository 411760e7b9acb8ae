"""The estimator of Bianco and Yohai (1996), with the loss of Croux and Haesbroeck (2003)."""

from dataclasses import dataclass

import numpy as np

from robust_accessor._types import Vector
from robust_accessor.estimators.glm.equations import Terms
from robust_accessor.estimators.glm.fit import StandardGLM
from robust_accessor.estimators.glm.methods.ml import ml
from robust_accessor.estimators.glm.newton import StandardGLMFit, solve
from robust_accessor.estimators.glm.sample import Sample


def by(model: StandardGLM, *, k: float = 0.5) -> StandardGLMFit:
    """Minimise a bounded function of the rows' log likelihoods, which is linear up to ``k``."""
    if not model.sample.is_binary:
        raise ValueError(
            "method 'by' is for a yes/no response, with the binomial family and one trial a row. "
            "Use 'weighted' or 'mqle'."
        )
    return solve(model.sample, _BoundedDeviance(k), ml(model))


@dataclass(frozen=True)
class _BoundedDeviance:
    """The derivative of the loss and of its correction for bias: a reweighted score."""

    tuning: float
    has_dispersion = False

    def __call__(self, sample: Sample, predictor: Vector, dispersion: float) -> Terms:
        mean, gradient = sample.mean(predictor), sample.gradient(predictor)
        if_yes, if_no = self._weights(mean.value), self._weights(mean.rest)
        variance, errors = mean.value * mean.rest, sample.errors(mean)
        gain = (mean.rest * if_yes + mean.value * if_no) * gradient / variance
        return Terms(
            score=gain * errors,
            information=gain * gradient,
            variance=gain**2 * variance,
            weights=np.where(sample.y == 1, if_yes, if_no),
            square=errors**2,
            expected_square=variance,
        )

    def _weights(self, chance: Vector) -> Vector:
        """Return the loss's slope at an outcome of this chance, relative to its largest."""
        return np.exp(np.sqrt(self.tuning) - np.sqrt(np.maximum(-np.log(chance), self.tuning)))
