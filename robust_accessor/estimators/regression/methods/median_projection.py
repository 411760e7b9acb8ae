"""The median projection estimate (MP) and its correction (CMP), by the algorithm of Section 5.

MP minimises over b the largest ``|median(r / l'x)| median(|l'x|)`` over directions l.

References
----------
Maronna and Yohai (1993). Bias-robust estimates of regression based on projections.
Ann. Statist. 21, 965-990.
"""

from functools import partial
from typing import Literal

import numpy as np

from robust_accessor._types import Matrix
from robust_accessor.estimators.multivariate.affine.fitting import fit_joint
from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.estimators.regression.design.standard_form import StandardFit, StandardForm
from robust_accessor.estimators.regression.search.candidates import REFINING, Candidates
from robust_accessor.estimators.regression.search.factors import search_around_factors

Version = Literal["p1", "p2"]


def mp(
    standard: StandardForm, *, version: Version = "p1", subsets: int | None = None
) -> StandardFit:
    """Find the fit whose worst median slope of residuals on a projection is smallest: (3.5)."""
    search = partial(_search, version=version, subsets=subsets, corrected=False)
    return search_around_factors(standard, search)


def cmp(
    standard: StandardForm, *, version: Version = "p1", subsets: int | None = None
) -> StandardFit:
    """Move the MP along its worst direction until the median slope there is zero: (4.2)."""
    search = partial(_search, version=version, subsets=subsets, corrected=True)
    return search_around_factors(standard, search)


def _search(
    standard: StandardForm, version: Version, subsets: int | None, corrected: bool
) -> StandardFit:
    sample = standard.sample()
    candidates = Candidates.elemental(sample, subsets).with_refined()
    root = _scatter_root(sample) if version == "p2" else None
    found = candidates.minimax(root)
    if standard.is_sampled:
        # The sample's choice meets fits to all rows, so that the error falls as 1 / sqrt(n).
        refined = standard.irls_from_each(found[:2], REFINING, tolerance=1e-4)[0]
        finalists = np.vstack([standard.least_squares(), found, refined])
        found = Candidates(standard, finalists).minimax(root)
    coef = found[1 if corrected else 0]
    return StandardFit(coef, standard.median_scale(coef), start=found[0])


def _scatter_root(standard: StandardForm) -> Matrix:
    """Return a root of the predictors' projection scatter about the origin, for (3.6)."""
    SCATTER.require_columns(SCATTER["projection"], standard.size - standard.has_intercept)
    fit = fit_joint(standard.columns.T, SCATTER.choose("projection", {"seed": standard.rng}))
    return np.vstack([fit.required_root, fit.center])
