"""The median projection estimate (MP) and its correction (CMP).

MP minimises over b the largest ``|median(r / l'x)| median(|l'x|)`` over directions l. Both
algorithms choose among candidates. Those of ``"subsample"`` are elemental fits, as in Section 5.
Those of ``"minimax"`` are the few fits of ``search.lack_of_fit``, with which large samples have
the maximum biases of Table 1.

References
----------
Maronna and Yohai (1993). Bias-robust estimates of regression based on projections.
Ann. Statist. 21, 965-990.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.method_table import refuse
from robust_accessor.estimators.multivariate.affine.fitting import fit_joint
from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.estimators.regression.design.standard_form import StandardFit, StandardForm
from robust_accessor.estimators.regression.search.candidates import REFINING, Candidates
from robust_accessor.estimators.regression.search.factors import search_around_factors
from robust_accessor.estimators.regression.search.lack_of_fit import (
    Stage,
    Whitened,
    median_slope,
    some_rows,
    stages,
)

Algorithm = Literal["minimax", "subsample"]
Version = Literal["p1", "p2"]


def mp(
    standard: StandardForm,
    *,
    version: Version = "p1",
    subsets: int | None = None,
    algorithm: Algorithm = "minimax",
) -> StandardFit:
    """Find the fit whose worst median slope of residuals on a projection is smallest: (3.5)."""
    return _fit(standard, version, subsets, algorithm, corrected=False)


def cmp(
    standard: StandardForm,
    *,
    version: Version = "p1",
    subsets: int | None = None,
    algorithm: Algorithm = "minimax",
) -> StandardFit:
    """Move the MP along a direction of bias until the median slope there is zero: (4.2)."""
    return _fit(standard, version, subsets, algorithm, corrected=True)


def implied_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Choose the paper's algorithm if an option of its own is given."""
    own = ("subsets", "version") if given.get("version") == "p2" else ("subsets",)
    if given.get("algorithm") == "minimax":
        refuse(given, own, "by algorithm='minimax'")
    return {"algorithm": "subsample"} if any(name in given for name in own) else {}


def _fit(
    standard: StandardForm,
    version: Version,
    subsets: int | None,
    algorithm: Algorithm,
    corrected: bool,
) -> StandardFit:
    search = _by_lack_of_fit if algorithm == "minimax" else partial(_by_subsamples, version=version)
    return search_around_factors(standard, partial(search, subsets=subsets, corrected=corrected))


def _by_lack_of_fit(standard: StandardForm, subsets: int | None, corrected: bool) -> StandardFit:
    start = Candidates.elemental(standard.sample(), subsets).with_refined().minimax()[0]
    found, whitened = stages(standard, start)
    if corrected:
        coef = _corrected(found[0], found[-1], whitened)
    else:
        # Least squares passes through a far cluster, as the MP does while its slope is small.
        fits = np.array([*(each.coef for each in found), start, standard.least_squares()])
        steps = some_rows(whitened.columns[:, standard.searched]) @ whitened.root.T
        coef = min(fits, key=lambda fit: _worst_slope(standard, fit, [*(fits - fit), *steps]))
    return StandardFit(coef, standard.median_scale(coef), start=start)


def _worst_slope(standard: StandardForm, coef: Vector, steps: list[Vector]) -> float:
    """Return the criterion (3.4) along these directions."""
    residuals = standard.residuals(coef)
    pairs = (median_slope(residuals, standard.fitted(step), standard.floor) for step in steps)
    return max(abs(slope) * size for slope, size in pairs)


def _corrected(first: Stage, last: Stage, whitened: Whitened) -> Vector:
    """Correct the first fit, and then again along the line to the last one.

    If the last fit is right, the result is within the lower bound (4.3) of it. If it has left out
    good rows instead, and so has moved toward the outliers, the median slope points away from it.
    """
    coef = first.corrected(whitened)
    if last is first:
        return coef
    standard, step, is_near = first.standard, last.coef - coef, first.is_near | last.is_near
    moves = standard.fitted(step)[is_near]
    slope, _ = median_slope(standard.residuals(coef)[is_near], moves, standard.floor)
    return last.corrected(whitened) if slope >= 1 else coef + step * max(slope, 0)


def _by_subsamples(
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
