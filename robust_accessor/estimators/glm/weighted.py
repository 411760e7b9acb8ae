"""The default: robust quasi-likelihood on the rows that agree with a fit to the central ones."""

from dataclasses import replace

import numpy as np
import scipy

from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Mask, Vector
from robust_accessor.estimators.generalized.covariance import model_root
from robust_accessor.estimators.generalized.distributions import Counts, Mean
from robust_accessor.estimators.generalized.equations import QuasiLikelihood
from robust_accessor.estimators.generalized.fit import Problem
from robust_accessor.estimators.generalized.leverage import outlyingness
from robust_accessor.estimators.generalized.newton import Solution, solve
from robust_accessor.estimators.generalized.sample import Sample
from robust_accessor.estimators.linear.standard_form import OUTLIER_SCALES

# The first fit clips at Huber's usual corner, so that outliers do not hide in its dispersion.
_PILOT_CORNER = 1.345
# At least this share of the rows is central, however skewed the predictors are.
_LEAST_CENTRAL = 0.75
# The chance of a clean sample losing a row as implausible is below the first, and that of its
# losing all its rows of high leverage is about the second. Those may hold 99% of the information.
_SCREENING_LEVEL, _TEST_LEVEL = 0.1, 1e-4
# A gain of log likelihood that would pay for a parameter by Akaike's criterion.
_CLEAR_GAIN = 1.0


def weighted(problem: Problem, *, k: float = 2.5) -> Solution:
    """Clip the Pearson residuals at ``k``, and give no weight to rows that contradict the rest.

    The rows of low leverage are fitted first. Any row whose response is all but impossible under
    that fit is left out. The other rows of high leverage come back if together they move the fit no
    further than chance would. Counts may be overdispersed.
    """
    sample, terms = problem.sample, problem.continuous_terms()
    corner = k * _rarity(sample)
    leverage = outlyingness(problem.x.T[terms]) if len(terms) else np.zeros(len(sample.y))
    first_corner = corner if sample.is_yes_or_no else corner * min(_PILOT_CORNER / k, 1)
    pilot = _fit(sample, _moderate(sample, _central(leverage)), leverage, first_corner, None)
    if len(terms) > 1:
        # A row can be ordinary in each column and still lie far along the fitted direction.
        along = problem.x[:, terms] @ problem.standardizer.restore(pilot.coef)[terms]
        leverage = np.maximum(leverage, outlyingness(np.nan_to_num(along)[None]))
    core = _fit(sample, _central(leverage) & _plausible(sample, pilot), leverage, corner, pilot)
    whole = _fit(sample, _plausible(sample, core), leverage, corner, core)
    is_agreed = _agree(core, whole)
    fit = whole if is_agreed else core
    if sample.family == "poisson" and fit.dispersion > 0:
        fit = _with_best_variance(sample, fit, is_agreed | _central(leverage), leverage, corner)
    return replace(fit, is_central=not is_agreed)


def _with_best_variance(
    sample: Sample, fit: Solution, is_allowed: Mask, leverage: Vector, corner: float
) -> Solution:
    """Let the counts' variance be proportional to the mean, unless they show that it grows faster.

    A variance that grows with the square, as in ``fit``, makes little use of the largest counts.
    """
    linear = Counts(power=1)
    typical = float(np.median(fit.sample.mean(fit.sample.predictor(fit.coef)).value))
    start = replace(fit, dispersion=fit.dispersion * typical)
    other = solve(replace(fit.sample, distribution=linear), fit.equations, start)
    if not (other.converged and _log_likelihood(other) > _log_likelihood(fit) - _CLEAR_GAIN):
        return fit
    sample = replace(sample, distribution=linear)
    is_kept = _plausible(sample, other) & is_allowed
    if np.array_equal(is_kept, np.asarray(fit.is_kept)):
        return replace(other, is_kept=is_kept)
    return _fit(sample, is_kept, leverage, corner, other)


def _rarity(sample: Sample) -> float:
    """Return about the Pearson residual of one event in an average row, if that is over 1.

    The corner grows by this. Where events are rare, it would otherwise clip every one of them.
    """
    if sample.family == "gamma":
        return 1.0
    counts = [sample.y, sample.trials - sample.y] if sample.family == "binomial" else [sample.y]
    share = max(min(np.count_nonzero(each) for each in counts), 1) / len(sample.y)
    return float(np.sqrt(max(1 / share - 1, 1)))


def _log_likelihood(fit: Solution) -> float:
    sample = fit.sample
    assert isinstance(sample.distribution, Counts)
    mean = sample.mean(sample.predictor(fit.coef))
    return sample.distribution.log_likelihood(sample.y, mean, fit.dispersion)


def _central(leverage: Vector) -> Mask:
    return leverage <= max(1.0, np.quantile(leverage, _LEAST_CENTRAL, method="higher"))


def _moderate(sample: Sample, is_central: Mask) -> Mask:
    """Mark the central rows, but for those whose response is many times too large.

    Clipping alone would take a tenth of such rows for the tail of a very skewed distribution.
    """
    is_positive = is_central & (sample.y > 0)
    if sample.family == "binomial" or not is_positive.any():
        return is_central
    rough = sample.mean(sample.predictor(sample.on_rows(is_central).start())).value
    excess = np.log(sample.y / rough)
    excess -= np.median(excess[is_positive])
    spread = max(np.median(np.abs(excess[is_positive])) / NORMAL_MAD, 1)
    return is_central & ~(excess > OUTLIER_SCALES * spread)


def _fit(
    sample: Sample, is_kept: Mask, leverage: Vector, corner: float, start: Solution | None
) -> Solution:
    """Fit the kept rows, and as many of the nearest others as it takes to bound the fit."""
    while True:
        kept = sample.on_rows(is_kept)
        spent = min(sample.size, len(kept.y) - 1)
        equations = QuasiLikelihood(corner, not sample.is_yes_or_no, spent)
        solution = solve(kept, equations, start)
        directions = kept.open_directions(solution.coef)
        if directions.size and sample.family == "binomial":
            # Clipping can discount the few rows that keep the outcomes from being separated.
            unclipped = solve(kept, replace(equations, corner=np.inf))
            if (fewer := kept.open_directions(unclipped.coef)).size < directions.size:
                solution, directions = unclipped, fewer
        parts = np.abs(directions.T @ sample.columns).max(axis=0, initial=0)
        is_needed = ~is_kept & (parts * np.sqrt(sample.caution) > 1e-6)
        if not is_needed.any():
            return replace(solution, is_kept=is_kept)
        is_kept, start = is_kept | is_needed & (leverage <= np.median(leverage[is_needed])), None


def _plausible(sample: Sample, fit: Solution) -> Mask:
    """Mark the rows whose response a fit can explain, allowing for its own error.

    By Chernoff's bound, a tail beyond a deviance of d has a chance of at most ``exp(-d / 2)``.
    """
    distribution, predictor = sample.distribution, sample.predictor(fit.coef)
    mean, observed = sample.mean(predictor), Mean(sample.y, sample.trials - sample.y, sample.trials)
    variance = distribution.variance(mean, fit.dispersion)
    information = np.square(sample.gradient(predictor) / np.sqrt(variance))
    # A wild prediction must not excuse itself by its own great variance.
    information *= np.minimum(distribution.variance(observed, fit.dispersion) / variance, 1)
    doubt = np.square(model_root(fit).T @ sample.columns).sum(axis=0)
    deviances = distribution.deviances(sample.y, mean, fit.dispersion)
    limit = 2 * np.log(len(sample.y) / _SCREENING_LEVEL)
    if fit.dispersion > 0:  # An estimated dispersion gives tails like Student's.
        freedom = max(len(fit.sample.y) - sample.size, 1) / 2
        limit = freedom * np.expm1(limit / freedom)
    is_plausible = deviances / (1 + information * doubt) < limit
    # A fit that explains under half of the rows is no judge of them.
    return is_plausible | (np.mean(is_plausible) < 0.5)


def _agree(core: Solution, whole: Solution) -> bool:
    """Test, as Hausman (1978) does, whether two fits differ by no more than the added rows explain.

    In the core's standard errors, the squared difference is a weighted sum of chi-squares. Its
    weights are the shares of variance that the added rows remove.
    """
    assert core.is_kept is not None and whole.is_kept is not None
    if not (whole.is_kept & ~core.is_kept).any():
        return True
    loose = model_root(core)
    tight = model_root(replace(core, sample=whole.sample, equations=whole.equations))
    solved = np.linalg.solve(loose, np.column_stack([whole.coef - core.coef, tight]))
    if not np.isfinite(solved).all():
        return False
    remaining = np.linalg.svd(solved[:, 1:], compute_uv=False) ** 2
    shares = np.clip(1 - remaining, 1 / len(core.is_kept), 1)
    unit = shares @ shares / shares.sum()  # Satterthwaite's approximation.
    limit = unit * scipy.special.chdtri(shares.sum() / unit, _TEST_LEVEL)
    return whole.converged >= core.converged and bool(solved[:, 0] @ solved[:, 0] <= limit)
