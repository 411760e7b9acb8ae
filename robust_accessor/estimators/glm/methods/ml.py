"""Maximum likelihood, for comparison."""

import numpy as np

from robust_accessor.estimators.glm.equations import QuasiLikelihood
from robust_accessor.estimators.glm.newton import Solution, solve
from robust_accessor.estimators.glm.sample import StandardGLM


def ml(model: StandardGLM) -> Solution:
    """Solve sum_i (y_i - mu_i) (d mu_i / d eta) x_i / V_i = 0.

    Only a continuous response has a dispersion, which is Pearson's.

    References
    ----------
    McCullagh and Nelder (1989). Generalized Linear Models, 2nd edition. Chapman and Hall.
    """
    sample = model.sample
    return solve(sample, QuasiLikelihood(np.inf, sample.is_continuous, ddof=sample.size))
