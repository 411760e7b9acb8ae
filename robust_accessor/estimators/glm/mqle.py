"""The robust quasi-likelihood estimator of Cantoni and Ronchetti (2001)."""

from robust_accessor.estimators.generalized.equations import QuasiLikelihood
from robust_accessor.estimators.generalized.fit import StandardGLM
from robust_accessor.estimators.generalized.newton import StandardGLMFit, solve
from robust_accessor.estimators.glm.ml import ml


def mqle(model: StandardGLM, *, k: float = 1.345) -> StandardGLMFit:
    """Clip the Pearson residuals at ``k``. Only the gamma family has a dispersion.

    Binomial equations may have several roots. This is the one reached from maximum likelihood.
    """
    sample = model.sample
    start = ml(model) if sample.family == "binomial" else None
    return solve(sample, QuasiLikelihood(k, sample.family == "gamma"), start)
