"""Least trimmed squares: minimises the sum of the ``(n + p + 1) // 2`` smallest ``r^2``.

References
----------
Rousseeuw and Van Driessen (2006). Computing LTS regression for large data sets. Data Mining and
Knowledge Discovery 12, 29-45.
"""

from functools import partial

import numpy as np

from robust_accessor.estimators.common.normal import truncation_factor
from robust_accessor.estimators.common.sampling import sample_first
from robust_accessor.estimators.common.subsets import (
    concentration_starts,
    elemental_fits,
    optimal_subset,
)
from robust_accessor.estimators.regression.design.standard_form import StandardFit, StandardForm
from robust_accessor.estimators.regression.search.candidates import Candidates
from robust_accessor.estimators.regression.search.factors import nearly_l1, search_around_factors

_NEAR_AMONG = 500


def lts(standard: StandardForm, *, subsets: int | None = None) -> StandardFit:
    """Return least squares on the half of the rows that it fits best."""
    subsets = subsets or concentration_starts(len(standard.y))
    return search_around_factors(standard, partial(_search, subsets=subsets))


def _search(unordered: StandardForm, subsets: int) -> StandardFit:
    sample = unordered.sample()
    standard = unordered.on_rows(sample_first(unordered.searched, len(unordered.y)))
    keep = (len(standard.y) + standard.size + 1) // 2
    fits, starts = elemental_fits(sample.columns.T, sample.y, subsets, sample.rng)
    # Residuals from a near fit lose fewer digits in sums of squares than the response would.
    candidates = Candidates(sample, np.vstack([nearly_l1(sample), fits[:_NEAR_AMONG]]))
    near = candidates.smallest_scales(1)[0]
    unit = sample.median_scale(near) or 1.0
    few, many = (
        np.vstack([each.columns, each.residuals(near) / unit]) for each in (sample, standard)
    )
    guess = np.abs(few[-1]) <= np.quantile(np.abs(few[-1]), keep / len(standard.y))
    weights, _ = optimal_subset(few, many, starts, guess, standard.size, keep)
    coef = standard.least_squares(weights, start=near)
    squares = np.square(standard.residuals(coef)[weights > 0]).sum() / (keep - standard.size)
    scale = float(np.sqrt(squares * truncation_factor(keep / len(weights), 1)))
    return StandardFit(coef, scale if scale >= standard.floor else 0.0)
