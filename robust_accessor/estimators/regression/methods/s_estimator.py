"""The S-estimator, and the MM-estimator that starts from it.

S minimises the scale s that solves ``sum(rho(r / s)) = (n - p) / 2``, with a bisquare rho. MM
solves ``sum(psi(r / s) x) = 0`` at that s, with a larger tuning constant.

References
----------
Rousseeuw and Yohai (1984). Robust regression by means of S-estimators. In Robust and Nonlinear Time
Series Analysis, 256-272.
Yohai (1987). High breakdown-point and high efficiency robust estimates for regression.
Ann. Statist. 15, 642-656.
"""

from functools import partial

import numpy as np

from robust_accessor import _normal
from robust_accessor._constants import SCALE_TUNING
from robust_accessor._threads import spans, thread_map
from robust_accessor._types import Matrix
from robust_accessor.estimators.regression.design.standard_form import (
    Loss,
    StandardFit,
    StandardForm,
)
from robust_accessor.estimators.regression.search.candidates import Candidates
from robust_accessor.estimators.regression.search.factors import nearly_l1, search_around_factors
from robust_accessor.estimators.regression.search.newton import finish

_SCALE_LOSS = Loss("bisquare", SCALE_TUNING)
_REFINED, _FINALISTS, _BATCH = 200, 10, 50


def s(standard: StandardForm, *, subsets: int = 500) -> StandardFit:
    """Return the fit of least 50% bisquare M-scale."""
    found = search_around_factors(standard, partial(_search, subsets=subsets))
    return finish(standard, found.coef, _SCALE_LOSS, tolerance=1e-7)


def mm(standard: StandardForm, *, efficiency: float = 0.95, subsets: int = 500) -> StandardFit:
    """Iterate an efficient bisquare from the S-estimate, holding its scale fixed."""
    start = s(standard, subsets=subsets)
    loss = Loss("bisquare", _normal.bisquare_tuning(efficiency))
    found = finish(standard, start.coef, loss, scale=start.scale)
    return found._replace(converged=found.converged and start.converged, start=start.coef)


def _search(whole: StandardForm, subsets: int) -> StandardFit:
    standard = whole.sample()
    elemental = Candidates.elemental(standard, subsets)
    starts = np.vstack([elemental.smallest_scales(_REFINED), nearly_l1(standard)])

    def refine(batch: slice) -> Matrix:
        return standard.irls_from_each(starts[batch], _SCALE_LOSS, steps=2)[0]

    batches = spans(len(starts), _BATCH if whole.is_sampled else len(starts))
    refined = Candidates(standard, np.vstack(list(thread_map(refine, batches))))
    finalists = refined.smallest_scales(_FINALISTS)
    coef, scales, _ = standard.irls_from_each(finalists, _SCALE_LOSS, tolerance=1e-3, steps=200)
    return StandardFit(coef[scales.argmin()], float(scales.min()))
