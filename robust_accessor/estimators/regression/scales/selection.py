"""Fits the scale's given terms, or chooses them from the design's by forward selection."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import median
from robust_accessor.estimators.common.stacks import WHOLE
from robust_accessor.estimators.regression.design.dense import DenseDesign
from robust_accessor.estimators.regression.design.standard_form import (
    OUTLIER_SCALES,
    StandardFit,
    StandardForm,
)
from robust_accessor.estimators.regression.scales.likelihood import (
    LogLinearScale,
    ScaleFit,
    likelihood_ratio,
)
from robust_accessor.estimators.regression.scales.model import ScaleModel, ScaleTerm, bounded_exp
from robust_accessor.estimators.regression.search.selection import CLUSTER_WIDTH, is_cluster

# tests/tuning/regression_scales.py shows what these are worth.
# The levels of a term's test, over all candidates: while one scale is not yet in doubt, and after.
_STRICT_LEVEL, _LIBERAL_LEVEL = 2e-4, 0.01
# A term that is not kept puts the asymptotic covariance in doubt, if it reaches this level.
_DOUBTING_LEVEL = 1e-3
# The level of the sign test for a second mode among the residuals.
_MODE_LEVEL = 0.05
# A residual of up to this many scales has weight.
_REACH = 3.5
# A term must change some row's scale by this factor against another's.
_LEAST_RATIO = 2.0
# The first continuous term needs rows whose scale is this many times the one for all rows.
_MISJUDGED = 1.5
# Scales are given up if the clipped mean square grows by this share, with this t statistic.
_MOST_GROWTH, _GROWTH_T = 0.25, 2.0
# Under this many residual degrees of freedom the level stays strict. Under twice as many, a rank
# also gets a second start, with this slope of the log scale.
_SMALL_SAMPLE, _TILT = 25, 4.0
# At most this many terms are tried, whose score tests are below this level.
_MOST_TRIED, _PROMISING = 4, 0.2
# The residual degrees of freedom that each coefficient of the scale needs.
_ROWS_PER_COEFFICIENT = 5
# Terms are chosen on about this many rows, or on this many for each column of the design.
_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN = 5000, 40


class Found(NamedTuple):
    """A model of the scale, and a start under it, with the median row's scale."""

    model: ScaleModel
    start: StandardFit


@dataclass(frozen=True)
class _Term:
    """A term on the rows in use: its centred features, and the rows' levels if it has such."""

    term: ScaleTerm
    centre: Vector
    features: Matrix
    levels: Indices | None

    @classmethod
    def of(cls, term: ScaleTerm, matrix: Any) -> "_Term":
        features, levels = term.features(matrix), None
        if term.shape == "factor" or _has_two_values(features):
            # Square roots of distinct integers keep the levels of any contrast apart.
            keys = np.sqrt(np.arange(len(features)) + np.pi) @ features
            levels = np.unique(keys, return_inverse=True)[1]
        centre = WHOLE.medians_and_mads(features)[0]
        return cls(term, centre, features - centre[:, None], levels)


def fit_given(
    standard: StandardForm, pilot: StandardFit, terms: Sequence[ScaleTerm], matrix: Matrix
) -> Found:
    """Estimate the coefficients of these terms."""
    given = [_Term.of(term.learnt(matrix), matrix) for term in terms]
    fit = _model(given, standard.count).fit(standard, pilot)
    residuals = standard.residuals(pilot.coef)
    is_taken_in = _taken_in(residuals, pilot, fit)
    if is_cluster(residuals, is_taken_in, CLUSTER_WIDTH):
        away = replace(standard, y=np.where(is_taken_in, 1e100, standard.y))
        fit = _model(given, standard.count).fit(away, pilot)
    return _found(given, fit, fit.regression, is_chosen=False)


def choose(
    standard: StandardForm,
    pilot: StandardFit,
    terms: Sequence[ScaleTerm],
    design_on: Callable[[Mask], Any],
    *,
    is_doubted: bool,
) -> tuple[Found | None, bool]:
    """Try the most promising terms in turn. Keep one that is significant and of some size.

    A term is refused if its larger scales take in a cluster of the pilot's outliers.
    Also tells whether one scale is in doubt, which takes less evidence than a change of the fit.
    """
    rows = _sample(standard, pilot)
    design = design_on(rows)
    if not rows.all():
        standard = standard.on_rows(np.flatnonzero(rows))
    candidates = [_Term.of(each, design) for term in terms for each in _shapes(term, design)]
    residuals = standard.residuals(pilot.coef)
    sizes = np.minimum(np.abs(residuals) / pilot.scale, OUTLIER_SCALES)
    chosen: list[_Term] = []
    best, is_small, is_suspected = None, standard.dof < _SMALL_SAMPLE, False
    for candidate, sign in _promising(candidates, sizes):
        larger, smaller = (_model(each, len(sizes)) for each in ([*chosen, candidate], chosen))
        if standard.dof < _ROWS_PER_COEFFICIENT * len(larger.features):
            continue
        level = _LIBERAL_LEVEL if (is_doubted or chosen) and not is_small else _STRICT_LEVEL
        tilts: list[Vector | None] = [None]
        if candidate.levels is None and not chosen and standard.dof < 2 * _SMALL_SAMPLE:
            # A pilot that locked onto the few widest rows hides how small the narrowest are.
            tilts.append(_TILT * sign * candidate.features[0])
        for tilt in tilts:
            fit = larger.fit(standard, pilot, tilt)
            without = smaller.log_scales(fit.log_sizes, best, pilot)
            ratio = likelihood_ratio(fit.log_sizes, fit.log_scales, without, standard.dof)
            p_value = scipy.special.chdtrc(len(candidate.features), ratio) * len(candidates)
            if (
                p_value >= max(level, _DOUBTING_LEVEL)
                or np.ptp(fit.log_scales - without) <= np.log(_LEAST_RATIO)
                or _takes_in_cluster(residuals, pilot, fit, is_tilted=tilt is not None)
            ):
                continue
            is_suspected = True
            is_continuous_first = not chosen and candidate.levels is None
            if p_value < level and (
                not is_continuous_first or _is_too_small(residuals, pilot, fit)
            ):
                chosen, best = [*chosen, candidate], fit
                break
    if best is None:
        return None, is_doubted or is_suspected
    # A sample may lack the rows of a rare level, so its coefficients are no start for all rows.
    start = best.regression if rows.all() else pilot.coef
    return _found(chosen, best, start, is_chosen=True), True


def spoils_mean(pilot_residuals: Vector, residuals: Vector) -> bool:
    """Tell whether chosen scales made the residuals clearly larger, by a paired t-test.

    If the mean is not linear, a fit can follow one stretch closely and call the rest variable.
    """
    (cap,) = WHOLE.quantiles(np.abs(pilot_residuals), 0.9)
    before, after = (
        np.minimum(np.abs(each) / cap, 1.5) ** 2 for each in (pilot_residuals, residuals)
    )
    growth = after - before
    noise = growth.std() / np.sqrt(len(growth))
    return bool(growth.mean() > max(_MOST_GROWTH * before.mean(), _GROWTH_T * noise))


def _sample(standard: StandardForm, pilot: StandardFit) -> Mask:
    """Take rows evenly in the order of their residuals' sizes, which needs no seed."""
    step = standard.count // max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN * standard.size)
    is_taken = np.full(standard.count, step < 2)
    if step >= 2:
        is_taken[np.abs(standard.residuals(pilot.coef)).argsort()[step // 2 :: step]] = True
    return is_taken


def _shapes(term: ScaleTerm, design: Any) -> Iterator[ScaleTerm]:
    columns = term.columns(design)
    if not np.ptp(columns, axis=1).any():
        return
    if term.shape == "factor" or _has_two_values(columns):
        yield term
    else:
        ranked = replace(term, shape="rank").learnt(design)
        yield from (ranked, replace(ranked, shape="distance"))


def _has_two_values(columns: Matrix) -> bool:
    return len(columns) == 1 and bool(
        ((columns == columns.min()) | (columns == columns.max())).all()
    )


def _promising(candidates: list[_Term], sizes: Vector) -> list[tuple[_Term, float]]:
    """List the best by the score test ``n R^2`` of the clipped sizes, with their slope's sign."""
    sizes, ones, scores = sizes - sizes.mean(), np.ones(len(sizes)), []
    for each in candidates:
        features = each.features - each.features.mean(axis=1, keepdims=True)
        explained = DenseDesign(np.ascontiguousarray(features)).solve(sizes, ones) @ features
        scores.append(len(sizes) * (explained @ sizes) / max(sizes @ sizes, 1e-300))
    dof = [len(each.features) for each in candidates]
    p_values = scipy.special.chdtrc(dof, np.maximum(scores, 0)) * len(candidates)
    # The scores order those whose p-values underflow.
    order = np.lexsort([np.negative(scores), p_values])[:_MOST_TRIED]
    return [
        (candidates[k], np.sign(candidates[k].features[0] @ sizes))
        for k in order
        if p_values[k] < _PROMISING
    ]


def _model(terms: Sequence[_Term], count: int) -> LogLinearScale:
    features = np.concatenate([np.ones((1, count)), *(each.features for each in terms)])
    factors = tuple(each.levels for each in terms if each.levels is not None)
    return LogLinearScale(np.ascontiguousarray(features), factors)


def _is_too_small(residuals: Vector, pilot: StandardFit, fit: ScaleFit) -> bool:
    """Tell whether the one scale misjudges the rows in the top third of the new scales' range.

    A tight cluster on the fit passes for a small variance, and would gain weight. It fails here.
    """
    is_wide = fit.log_scales >= fit.log_scales.max() - np.ptp(fit.log_scales) / 3
    return bool(median(np.abs(residuals[is_wide])) > _MISJUDGED * NORMAL_MAD * pilot.scale)


def _takes_in_cluster(
    residuals: Vector, pilot: StandardFit, fit: ScaleFit, *, is_tilted: bool
) -> bool:
    """A tilted start can reach outliers that lie apart, so even a few like ones count then."""
    is_taken_in = _taken_in(residuals, pilot, fit)
    if not len(own := residuals[is_taken_in]):
        return False
    return bool(
        (is_tilted and np.ptp(own) < abs(own.mean()) / 2)
        or is_cluster(residuals, is_taken_in, CLUSTER_WIDTH)
        or _is_second_mode(residuals, fit, median(np.abs(own)))
    )


def _is_second_mode(residuals: Vector, fit: ScaleFit, size: float) -> bool:
    """Tell whether more residuals are about this size than half of it, as beside a loose cluster.

    Under a large variance they thin out instead. Only rows whose new scales reach so far count.
    """
    sizes = np.abs(residuals[size < _REACH * bounded_exp(fit.log_scales)])
    at, halfway = (np.count_nonzero(np.abs(sizes - each) < size / 6) for each in (size, size / 2))
    return bool(scipy.special.bdtrc(at - 1, at + halfway, 0.5) < _MODE_LEVEL)


def _taken_in(residuals: Vector, pilot: StandardFit, fit: ScaleFit) -> Mask:
    """Mark the rows that the pilot flags, and that have weight under the new scales."""
    return ~pilot.accepts(residuals) & (fit.log_sizes - fit.log_scales < np.log(_REACH))


def _found(terms: Sequence[_Term], fit: ScaleFit, start: Vector, *, is_chosen: bool) -> Found:
    centre = np.concatenate([each.centre for each in terms])
    typical, learnt = median(fit.log_scales), tuple(each.term for each in terms)
    model = ScaleModel(learnt, centre, fit.coef[1:], typical - float(fit.coef[0]), is_chosen)
    return Found(model, StandardFit(start, float(np.exp(typical))))
