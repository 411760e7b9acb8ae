"""Tells which rows a fit can explain: one at a time, and as a group."""

from dataclasses import replace

import numpy as np
import scipy

from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import dot
from robust_accessor.estimators.common.stacks import BySlice
from robust_accessor.estimators.glm.covariance import model_based_root, predictor_variances
from robust_accessor.estimators.glm.grams import inverse_of, root_of
from robust_accessor.estimators.glm.newton import Solution
from robust_accessor.estimators.glm.sample import Sample
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES

# The probability that a clean sample has an implausible row is below this.
_SCREENING_LEVEL = 0.1
# The level of Hausman's test. With a skewed predictor, the rows of high leverage may hold
# 99% of the information, so even a few false alarms in a thousand would cost much efficiency.
_TEST_LEVEL = 1e-4
# A floor under the shares, so that a difference of a seventh of a standard error always passes.
_LEAST_SHARE = 1e-3
# A prediction may be off by this many of its standard errors.
_PREDICTION_ERRORS = 3.0
# Rows are a cluster if under this share of them lie on the fit's other side, or fewer in proportion
# where events are rare. If a predictor has merely lost its effect on a binary response, half do.
_CLUSTERED = 0.15
# A row's component along a direction is rounding error below this.
_ROUNDING = 1e-6


def moderate(sample: Sample, is_central: Mask) -> Mask:
    """Mark the central rows, but for those whose response is many times too large.

    Clipping alone would take a tenth of such rows for the tail of a very skewed distribution.
    """
    if sample.family == "binomial":
        return is_central
    slices, is_positive = sample.slices, is_central & (sample.y > 0)
    is_positive |= slices.by_row(~slices.any(is_positive))  # Then every excess is NaN.
    rough = sample.mean(sample.predictor(sample.on_rows(is_central).start())).value
    excess = np.log(sample.y / rough)
    excess -= slices.by_row(slices.where(is_positive).medians(excess[is_positive]))
    spread = slices.where(is_positive).medians(np.abs(excess[is_positive])) / NORMAL_MAD
    return is_central & ~(excess > slices.by_row(OUTLIER_SCALES * np.maximum(spread, 1)))


def plausible(sample: Sample, fit: Solution) -> Mask:
    """Mark the rows whose response a fit can explain, allowing for its own error.

    By Chernoff's bound, a tail beyond a deviance of d has a probability of at most ``exp(-d / 2)``.
    """
    slices, limit = sample.slices, 2 * np.log(sample.count / _SCREENING_LEVEL)
    # An estimated dispersion gives tails like Student's.
    dof = np.maximum(fit.sample.count - sample.size, 1) / 2
    limit = np.where(fit.dispersion > 0, dof * np.expm1(limit / dof), limit)
    is_plausible = ~_beyond(slices.by_row(limit), sample, fit)
    if not is_plausible.all():
        is_doubted = ~is_plausible
        is_doubted[slices.starts] = True  # So that each slice has a row.
        doubted = sample.on_rows(is_doubted)
        is_plausible[is_doubted] |= _least_deviances(doubted, fit) < doubted.slices.by_row(limit)
    # A fit that explains under half of the rows is no judge of them.
    return is_plausible | slices.by_row(slices.means(is_plausible) < 0.5)


def flagged(sample: Sample, fit: Solution) -> Mask:
    """Mark the rows that ``outliers()`` would flag under this fit."""
    return _beyond(OUTLIER_SCALES**2, sample, fit)


def clustered(sample: Sample, central: Solution, whole: Solution, is_far: Mask) -> Mask:
    """Mark any cluster among the far rows that pulls the fit from ``central`` to ``whole``.

    Such rows contradict a fit together, though each may be likely enough alone. The shift of the
    linear predictor puts the rows on one axis, with those that are to blame at its ends.
    From each end, a run of rows reaches to the change point, the maximum of the cumulative sum of

        P(the response resists the shift) / 2 - 1(it does).

    The run is a cluster if few of its rows resist, even with one more counted for chance.
    All of its rows are marked, since a choice by their responses would bias the fit.
    """
    far = sample.on_rows(is_far := is_far & ~unpredictable(sample, central))
    predictor = far.predictor(central.coef)
    mean, signs = far.mean(predictor), np.sign(far.mean_derivative(predictor))
    # Single precision keeps equal rows tied, in whichever order their sums were rounded.
    shifts = (signs * ((whole.coef - central.coef) @ far.columns)).astype(np.float32)
    events = np.where(shifts < 0, mean.value, mean.complement)
    events = np.ones(len(shifts)) if far.is_continuous else np.fmin(events, 1)
    # About half of the counts or amounts lie on each side of their mean.
    expected = events if sample.is_binary else np.minimum(events, 0.5)
    is_resisting = far.residuals(mean) * shifts < 0
    is_clustered = np.zeros(len(is_far), bool)
    for inward in (shifts, -shifts):
        if (inward < 0).any():
            places, ranks = np.unique(inward, return_inverse=True)
            sums = np.bincount(ranks, expected / 2 - is_resisting).cumsum()
            is_in_run = ranks <= sums[places < 0].argmax()
            if is_resisting[is_in_run].sum() + 1 < _CLUSTERED * events[is_in_run].sum():
                is_clustered[is_far] |= is_in_run
    return is_clustered


def unpredictable(sample: Sample, fit: Solution) -> Mask:
    """Mark the rows whose prediction depends on a direction that the fit leaves unbounded."""
    parts = np.abs(fit.unbounded_directions.T @ sample.columns).max(axis=0, initial=0)
    return parts * np.sqrt(sample.leverage_weights) > _ROUNDING


def agree(sample: Sample, central: Solution, whole: Solution) -> BySlice:
    """Test whether two fits differ by no more than the rows added to the first can explain."""
    assert central.is_kept is not None and whole.is_kept is not None
    is_same = ~sample.slices.any(whole.is_kept & ~central.is_kept)
    if is_same.all():
        return is_same
    whole_root = model_based_root(replace(central, sample=whole.sample, equations=whole.equations))
    is_near = _passes_hausman(whole.coef - central.coef, model_based_root(central), whole_root)
    return is_same | (is_near & (whole.converged >= central.converged))


def agrees_in_one_step(whole: Solution, is_central: Mask) -> BySlice:
    """Test as ``agree`` does, with one Newton step in place of the fit to the central rows."""
    sample, terms, is_central = whole.sample, whole.terms, is_central[whole.is_kept]
    if is_central.all():
        return True
    far, variance = sample.on_rows(~is_central), sample.gram(terms.variance)
    inverse = inverse_of(whole.information - far.gram(terms.information[~is_central]))
    central_root = inverse @ root_of(variance - far.gram(terms.variance[~is_central]))
    whole_root = inverse_of(whole.information) @ root_of(variance)
    return _passes_hausman(
        inverse @ (far.columns @ terms.score[~is_central]), central_root, whole_root
    )


def _passes_hausman(difference: Vector, central_root: Matrix, whole_root: Matrix) -> BySlice:
    """Apply Hausman's test, given roots of the covariances without and with the added rows.

    The difference d has the covariance V_central - V_whole, which may be near singular. So the
    statistic is d' V_central^-1 d. It is distributed as sum_j s_j chi2(1), where the shares s_j are
    the eigenvalues of I - V_central^-1 V_whole.
    """
    solved = np.linalg.solve(central_root, np.concatenate([difference[..., None], whole_root], -1))
    is_finite = np.isfinite(solved).all(axis=(-2, -1))
    solved[~is_finite] = 0.0
    shares = np.clip(1 - np.linalg.svd(solved[..., 1:], compute_uv=False) ** 2, _LEAST_SHARE, 1)
    unit = dot(shares, shares) / shares.sum(axis=-1)  # Satterthwaite's approximation.
    limit = unit * scipy.special.chdtri(shares.sum(axis=-1) / unit, _TEST_LEVEL)
    return is_finite & (dot(solved[..., 0], solved[..., 0]) <= limit)


def _beyond(limit: BySlice, sample: Sample, fit: Solution) -> Mask:
    """Mark the rows whose deviance reaches a limit, or to which the link gives no mean."""
    mean = sample.mean(sample.predictor(fit.coef))
    deviances = sample.distribution.deviances(sample.y, mean, fit.dispersion)
    return ~((deviances < limit) | unpredictable(sample, fit))


def _least_deviances(rows: Sample, fit: Solution) -> Vector:
    """Return each row's deviance from the nearest mean that the fit's own error allows."""
    predictor = rows.predictor(fit.coef)
    variances = predictor_variances(model_based_root(fit), rows.columns, rows.slices)
    margin = _PREDICTION_ERRORS * np.sqrt(variances)
    ends = rows.mean(predictor - margin), rows.mean(predictor + margin)
    deviances = np.fmin(*(rows.distribution.deviances(rows.y, end, fit.dispersion) for end in ends))
    return np.where(rows.residuals(ends[0]) * rows.residuals(ends[1]) < 0, 0, deviances)
