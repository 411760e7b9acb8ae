"""Factors are fitted by L1 and kept out of the search, as in the M-S estimator.

A search judges a fit by medians over all rows, so it cannot see a rare level break down. L1 on
dummy columns is a median within each level. See Maronna and Yohai (2000), "Robust regression
with both continuous and categorical predictors".
"""

from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.stacks import Part
from robust_accessor.estimators.regression.design.standard_form import (
    Loss,
    StandardFit,
    StandardForm,
)

Search = Callable[[StandardForm], StandardFit]

# Huber's loss with a tuning constant this small is L1 to well within the noise, and quick to solve.
_NEARLY_L1 = Loss("huber", 0.2)
_L1_STEPS = 60
# Elemental subsets of the whole design still work with this many factor columns.
_FEW_FACTORS = 4
_CENTRING_STEPS = 6


def nearly_l1(standard: StandardForm) -> Vector:
    """Return a fit close to least absolute deviations."""
    start = np.zeros(standard.size)
    return standard.irls(start, _NEARLY_L1, tolerance=1e-2, steps=_L1_STEPS).coef


def search_around_factors(
    standard: StandardForm, search: Search, *, even_few: bool = False
) -> StandardFit:
    """Search over the other columns, and fit the factors to what remains by L1.

    A few factor columns are searched like any other, and refitted only if ``even_few``.
    """
    is_few = standard.factors <= _FEW_FACTORS
    if standard.factors <= standard.has_intercept or (is_few and not even_few):
        return search(standard)
    if standard.is_stack:
        return _in_each_slice(standard, search, is_few and standard.factors < standard.size)
    if standard.factors == standard.size:
        coef = nearly_l1(_leverage_weighted(standard))
        return StandardFit(coef, standard.median_scale(coef), start=coef)
    found = search(standard if is_few else _within_levels(standard))
    coef = _with_factors(standard, found.coef)
    start = None if found.start is None else _with_factors(standard, found.start)
    rivals = found.rivals
    if not is_few:
        rivals = tuple(each._replace(coef=_with_factors(standard, each.coef)) for each in rivals)
    return found._replace(coef=coef, scale=standard.median_scale(coef), start=start, rivals=rivals)


def _in_each_slice(stack: StandardForm, search: Search, is_one_search: bool) -> StandardFit:
    """Fit the factors slice by slice, after one search of the whole stack if it can have one."""
    found = search(stack) if is_one_search else None

    def fit(k: Part) -> StandardFit:
        own = search if found is None else lambda _: found.at(k)
        return search_around_factors(stack.at(k), own, even_few=True)

    return StandardFit.of_slices([fit(k) for k in stack.slices.each()])


def _with_factors(standard: StandardForm, coef: Vector) -> Vector:
    slopes = coef[standard.factors - standard.size :]
    rest = standard.y - slopes @ standard.columns[standard.factors :]
    levels = replace(standard, columns=standard.columns[: standard.factors], y=rest)
    return np.concatenate([nearly_l1(_leverage_weighted(levels)), slopes])


def _leverage_weighted(standard: StandardForm) -> StandardForm:
    """Shrink rows of high leverage, which would pull a slope within one level."""
    if standard.leverage_weights.min() == 1:
        return standard
    return replace(
        standard,
        columns=standard.columns * standard.leverage_weights,
        y=standard.y * standard.leverage_weights,
    )


def _within_levels(standard: StandardForm) -> StandardForm:
    """Take the factors out of the other columns and the response, by a spatial median per level.

    All are centred with the same weights, so a linear relation among them survives exactly.
    """
    levels = replace(standard, columns=standard.columns[: standard.factors])
    others = standard.columns[standard.factors :]
    pilot = nearly_l1(_leverage_weighted(standard))
    centred = np.vstack([standard.residuals(pilot), others])
    for _ in range(_CENTRING_STEPS):
        weights = _central_weights(centred, standard.floor)
        centred -= levels.design.solve(centred, weights) @ levels.columns
    y = centred[0] + pilot[standard.factors :] @ centred[1:]
    centred[0] = 1.0
    shared = {each.name: getattr(standard, each.name) for each in fields(StandardForm)}
    own = {"columns": centred, "y": y, "factors": 1, "has_intercept": True}
    return StandardForm(**shared | own)


def _central_weights(centred: Matrix, floor: float) -> Vector:
    """Weigh each row by the inverse square of its largest entry, in upper quartiles."""
    largest = np.ones(centred.shape[1])
    for sizes in map(np.abs, centred):
        np.maximum(largest, sizes / max(np.quantile(sizes, 0.75), floor), out=largest)
    return 1 / largest**2
