"""The robust quasi-likelihood estimator of Cantoni and Ronchetti (2001)."""

from robust_accessor.estimators.glm.equations import QuasiLikelihood
from robust_accessor.estimators.glm.fit import StandardGLM
from robust_accessor.estimators.glm.methods.ml import ml
from robust_accessor.estimators.glm.newton import StandardGLMFit, solve


def mqle(model: StandardGLM, *, k: float = 1.345) -> StandardGLMFit:
    """Clip the Pearson residuals at ``k``. Only the gamma family has a dispersion.

    Binomial equations may have several roots. This is the one reached from maximum likelihood.
    """
    sample = model.sample
    start = ml(model) if sample.family == "binomial" else None
    return solve(sample, QuasiLikelihood(k, sample.family == "gamma"), start)
