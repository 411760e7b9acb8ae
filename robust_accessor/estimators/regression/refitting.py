"""The errors that take many more fits, which a result computes when it is first asked for them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robust_accessor._constants import SCALE_TUNING
from robust_accessor._threads import single_blas
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.bootstrap import bootstrap_root
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.common.stacks import Stack, by_entry, taken
from robust_accessor.estimators.common.units import FAR
from robust_accessor.estimators.regression.design.dense import DenseDesign
from robust_accessor.estimators.regression.design.standard_form import (
    Loss,
    StandardFit,
    StandardForm,
)
from robust_accessor.estimators.regression.design.standardize import (
    Standardizer,
    Terms,
    standardize,
    standardize_stack,
)
from robust_accessor.estimators.regression.fitting import fit_design
from robust_accessor.estimators.regression.inference.resampling import excess_root, replicates
from robust_accessor.estimators.regression.linear_fit import LinearFit
from robust_accessor.estimators.regression.scales.model import DEFAULT_METHOD, ScaleTerms
from robust_accessor.estimators.regression.solved import robustness_weights

# With fewer rows for each column, a search often takes a resample to another minimum.
# tests/tuning/regression_scales.py compares the two ways.
_ROWS_PER_COLUMN = 25
# The CMP is over a fifth as efficient as the bisquare, so its excess is under twice the sandwich.
_MOST_EXCESS = 2.0
_TOLERANCE, _STEPS = 1e-3, 20
# A direction with under this share of the most information is one that a resample has lost.
_LOST = 1e-6


def resampled_roots(
    terms: Terms, is_factor: Mask, choice: Choice, fits: Sequence[LinearFit]
) -> list[Matrix]:
    """Add to the sandwiches of a stack's bisquare fits what the weighted bootstrap finds beyond."""
    scales, tunings = np.array([(fit.scale, fit.tuning) for fit in fits]).T
    by_row = np.concatenate([np.broadcast_to(fit.scales, fit.resid.shape) for fit in fits])
    found: dict[int, Matrix] = {}
    with single_blas, np.errstate(all="ignore"):
        u = np.concatenate([fit.resid for fit in fits]) / by_row
        u *= 1.0 if terms.weights is None else np.sqrt(terms.weights)
        relative = by_row / terms.slices.by_row(scales)
        priors = relative if choice.method.name == DEFAULT_METHOD else np.ones(len(u))
        forms = standardize_stack(terms, is_factor, choice, is_searched=False)
        for part, standard, standardizer in forms:
            slices, rows = terms.slices.at(part)
            assert isinstance(slices, Stack)
            columns = standard.columns / relative[rows]
            root = excess_root(columns, u[rows], priors[rows], tunings[part], slices)
            root *= by_entry(scales[part] / standardizer.restore_scale(1.0))
            for k, excess in zip(part.tolist(), standardizer.restore_root(root), strict=True):
                found[k] = _widened(fits[k], excess, choice)
    return [found[k] for k in range(len(fits))]


def _widened(fit: LinearFit, excess: Matrix, choice: Choice) -> Matrix:
    assert fit.cov_root is not None
    if choice.method.name == "minimax":
        # The replicates ignore its constraint, so they are pulled back as the fit would be.
        lengths = np.hypot.reduce(excess, axis=1) / np.hypot.reduce(fit.cov_root, axis=1)
        excess = excess * (_MOST_EXCESS / np.fmax.reduce(lengths, initial=_MOST_EXCESS)) ** 2
    return np.hstack([fit.cov_root, excess])


def refitted_root(
    terms: Terms, is_factor: Mask, choice: Choice, fit: LinearFit, scale_matrix: Matrix
) -> Matrix:
    """Return the bootstrap's root. ``scale_matrix`` has the terms of any model of the scale."""

    def refit(rows: Indices) -> Vector:
        x, y, weights, _ = terms.on_rows(rows)
        given = ScaleTerms(fit.scale_model.terms, scale_matrix[rows]) if fit.scale_model else None
        params = fit_design(
            x, y, choice, weights=weights, is_factor=is_factor, scale_terms=given
        ).params
        # Without a level, the other coefficients of its factor may change their meaning.
        is_lost = np.isnan(params) & ~np.isnan(fit.params) & x.any(axis=0)
        return np.where(is_factor & is_lost.any(), np.nan, params)

    def shortcut(resamples: Indices) -> Matrix:
        with single_blas, np.errstate(all="ignore"):
            if fit.scale_model:
                return _under_own_scales(standard, standardizer, fit, resamples)
            return _from_fit(standard, standardizer, choice, fit, resamples)

    is_regular = fit.scale > 0 and not fit.rivals
    is_regular &= fit.scale_model is None or choice.method.name == DEFAULT_METHOD
    has_shortcut = choice.method.name in ("huber", "ols") or (
        choice.method.name in (DEFAULT_METHOD, "mm") and len(terms.y) >= _ROWS_PER_COLUMN * fit.rank
    )
    if has_shortcut := has_shortcut and is_regular:
        with np.errstate(all="ignore"):
            standard, standardizer = standardize(*terms[:3], is_factor, choice)
    table, seed = np.column_stack(terms[:2]), choice.options["seed"]
    root = bootstrap_root(refit, table, seed, shortcut if has_shortcut else None)
    return np.where(np.isnan(fit.params)[:, None], 0.0, root)


def _from_fit(
    standard: StandardForm,
    standardizer: Standardizer,
    choice: Choice,
    fit: LinearFit,
    resamples: Indices,
) -> Matrix:
    """Fit a stack of resamples by IRLS from the fit, without a search.

    One that becomes exact, or whose accepted rows leave a coefficient open, gets NaN.
    """
    name, slices = choice.method.name, len(resamples)
    stack = replace(
        standard,
        columns=taken(standard.columns, resamples.ravel()),
        y=standard.y[resamples.ravel()],
        floor=np.full(slices, standard.floor),
        dof=np.full(slices, standard.dof),
        slices=Stack(np.full(slices, len(standard.y))),
    )
    start = np.tile(standardizer.coef_of(fit.start if name == "mm" else fit.params), (slices, 1))
    if name in ("huber", "ols"):
        found: StandardFit = choice.method.run(stack, choice.options)
    elif name == "mm":
        found = stack.irls(start, Loss("bisquare", SCALE_TUNING), tolerance=_TOLERANCE)
        loss = Loss("bisquare", fit.tuning)
        found = stack.irls(found.coef, loss, scale=found.scale, tolerance=_TOLERANCE)
    else:
        found = stack.irls(start, Loss("bisquare", fit.tuning), tolerance=_TOLERANCE)
    weights = robustness_weights(stack.residuals(found.coef), found, stack.slices)
    is_sound = _is_identified(DenseDesign(stack.columns, stack.slices), weights) & (found.scale > 0)
    return np.where(is_sound[:, None], standardizer.restore(found.coef), np.nan)


def _under_own_scales(
    standard: StandardForm, standardizer: Standardizer, fit: LinearFit, resamples: Indices
) -> Matrix:
    """Do the same for the default's equation with a scale for each row.

    The ratios of those scales are held, since their own error is of a smaller order in the fit.
    """
    assert fit.relative_scales is not None
    coef, relative, count = standardizer.coef_of(fit.params), fit.relative_scales, len(standard.y)
    scale, columns = fit.scale / standardizer.restore_scale(1.0), standard.columns / relative
    u = (standard.residuals(coef) / (scale * relative)).clip(-FAR, FAR)
    table = np.array([np.bincount(rows, minlength=count) for rows in resamples], float)
    stack = np.array([fit.tuning]), Stack.of_one(count)
    moves = replicates(columns, u, relative, *stack, table, _STEPS)[0][0]
    design = DenseDesign(taken(columns, resamples.ravel()), Stack(np.full(len(table), count)))
    weights = (relative * Loss("bisquare", fit.tuning).weights(u, 1.0))[resamples.ravel()]
    params = standardizer.restore(coef + scale * moves)
    return np.where(_is_identified(design, weights)[:, None], params, np.nan)


def _is_identified(design: DenseDesign, weights: Vector) -> Mask:
    information = np.linalg.eigvalsh(np.nan_to_num(design.gram(weights).matrix))
    return information[:, 0] > _LOST * information[:, -1]
