"""Maximum likelihood, for comparison."""

import numpy as np

from robust_accessor.estimators.glm.equations import QuasiLikelihood
from robust_accessor.estimators.glm.fit import StandardGLM
from robust_accessor.estimators.glm.newton import StandardGLMFit, solve


def ml(model: StandardGLM) -> StandardGLMFit:
    """Solve the likelihood equations. Only the gamma family has a dispersion, Pearson's."""
    sample = model.sample
    return solve(sample, QuasiLikelihood(np.inf, sample.family == "gamma", spent=sample.size))
