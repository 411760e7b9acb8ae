"""An efficient regression whose maximum bias is that of the CMP.

A bisquare M-estimate is iterated from the CMP, and may stay only within the CMP's own sampling
noise. On clean data it mostly does. The radius falls as ``1 / sqrt(n)``, so outliers can add
nothing to the asymptotic bias.

References
----------
Maronna and Yohai (1993). Bias-robust estimates of regression based on projections.
Ann. Statist. 21, 965-990.
Maronna and Yohai (2015). High finite-sample efficiency and robustness based on
distance-constrained maximum likelihood. Comput. Statist. Data Anal. 83, 262-274.
"""

import numpy as np

from robust_accessor import _normal
from robust_accessor._constants import NORMAL_MAD
from robust_accessor.estimators.regression.design.standard_form import (
    Loss,
    StandardFit,
    StandardForm,
)
from robust_accessor.estimators.regression.methods.median_projection import cmp
from robust_accessor.estimators.regression.search.lack_of_fit import Stage
from robust_accessor.estimators.regression.search.newton import finish

# tests/tuning/minimax.py shows what these cost in efficiency and in worst error.
EFFICIENCY = 0.95
# The squared radius is ``(a + b p) / n`` squared scales, for p coefficients.
RADIUS = (2.5, 0.25)


def minimax(standard: StandardForm, *, subsets: int | None = None) -> StandardFit:
    """Take the bisquare's fit, or else go ``(radius / distance)^2`` of the way to it from the CMP.

    The distance between two fits is the normalised median size of the difference of their fitted
    values. The scale is the M-scale of the rows that the CMP does not reject.
    """
    start = cmp(standard, subsets=subsets).coef
    loss = Loss("bisquare", _normal.bisquare_tuning(EFFICIENCY))
    is_near = Stage(standard, start, np.ones(standard.count, bool)).is_near
    scale = Stage(standard, start, is_near).scale
    if scale == 0:
        return StandardFit(start, 0.0, True, loss, start)
    efficient = finish(standard, start, loss, scale=scale)
    step = efficient.coef - start
    distance = np.median(np.abs(standard.fitted(step))) / NORMAL_MAD
    radius = scale * np.sqrt((RADIUS[0] + RADIUS[1] * standard.size) / standard.count)
    share = (radius / max(distance, radius)) ** 2
    return efficient._replace(coef=start + share * step, start=start)
