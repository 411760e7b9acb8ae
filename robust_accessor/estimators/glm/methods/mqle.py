"""The robust quasi-likelihood estimator of Cantoni and Ronchetti (2001)."""

from robust_accessor.estimators.glm.equations import QuasiLikelihood
from robust_accessor.estimators.glm.methods.ml import ml
from robust_accessor.estimators.glm.newton import Solution, solve
from robust_accessor.estimators.glm.sample import StandardGLM


def mqle(model: StandardGLM, *, k: float = 1.345) -> Solution:
    """Clip the Pearson residuals at ``k``. Only a continuous response has a dispersion.

    Binomial equations may have several roots. This is the one reached from maximum likelihood.

    References
    ----------
    Cantoni and Ronchetti (2001). Robust inference for generalized linear models. Journal of the
    American Statistical Association 96, 1022-1030.

    Cantoni and Ronchetti (2006). A robust approach for skewed and heavy-tailed outcomes in the
    analysis of health care expenditures. Journal of Health Economics 25, 198-213.
    """
    sample = model.sample
    start = ml(model) if sample.family == "binomial" else None
    return solve(sample, QuasiLikelihood(k, sample.is_continuous), start)
