"""The default: robust quasi-likelihood on the rows that agree with a fit to the central ones."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robust_accessor._types import Indices, Mask, Vector
from robust_accessor.estimators.glm import screening
from robust_accessor.estimators.glm.distributions import Amounts, Counts
from robust_accessor.estimators.glm.equations import QuasiLikelihood
from robust_accessor.estimators.glm.leverage import outlyingness
from robust_accessor.estimators.glm.newton import Solution, solve
from robust_accessor.estimators.glm.sample import Sample, StandardGLM

# The pilot fit has Huber's usual tuning constant, so that outliers do not inflate its dispersion.
_PILOT_K = 1.345
# The variance of amounts is first taken as this power of the mean, midway in its range.
_PILOT_POWER = 1.5
# At least this share of the rows is central, however skewed the predictors are.
_LEAST_CENTRAL = 0.75
# Past this many rows the pilot fit is to a subsample, and the test has power to spare.
_MANY_ROWS = 20_000
# The return of less than this share of the rows is not worth another fit.
_NEGLIGIBLE = 1e-3
# While no variance is this share above Poisson's, its form costs under 4% of efficiency.
_SLIGHT_EXCESS = 0.5
# A gain of log likelihood that one parameter makes by chance about 5% of the time.
_CLEAR_GAIN = 2.0


def weighted(model: StandardGLM, *, k: float = 2.5) -> Solution:
    """Clip the Pearson residuals at ``k``, and give no weight to rows that contradict the rest.

    The central rows, those of low leverage, are fitted first. Any row whose response is implausible
    under that fit is rejected. The rows of high leverage all stay if they pass Hausman's test as a
    group. Otherwise those that contradict the fit are rejected. Counts may be overdispersed.

    References
    ----------
    Cantoni and Ronchetti (2001). Robust inference for generalized linear models. Journal of the
    American Statistical Association 96, 1022-1030.

    Hausman (1978). Specification tests in econometrics. Econometrica 46, 1251-1271.
    """
    # Whether a row contradicts the others does not depend on how many it stands for.
    sample = replace(model.sample, sampling_weights=None)
    if isinstance(sample.distribution, Amounts):
        sample = replace(sample, distribution=replace(sample.distribution, power=_PILOT_POWER))
    rows, subsample, pilot = _pilot(replace(model, sample=sample), k)
    fit = _with_best_variance(rows, _screened(rows, subsample, pilot))
    if model.sample.sampling_weights is None:
        return fit
    sample = replace(model.sample, distribution=fit.sample.distribution)
    assert fit.is_kept is not None
    return replace(replace(rows, sample=sample).fit(fit.is_kept, fit), is_central=fit.is_central)


@dataclass(frozen=True)
class _Rows:
    """A sample with each row's leverage, and the tuning constant to fit it with."""

    sample: Sample
    leverage: Vector
    k: float

    @cached_property
    def is_central(self) -> Mask:
        if np.mean(is_central := self.leverage <= 1) >= _LEAST_CENTRAL:
            return is_central
        return self.leverage <= np.quantile(self.leverage, _LEAST_CENTRAL, method="higher")

    def fit(self, is_kept: Mask, start: Solution | None) -> Solution:
        """Fit the kept rows, and as many of the nearest others as it takes to bound the fit."""
        sample = self.sample
        ddof = min(sample.size, int(is_kept.sum()) - 1)
        equations = QuasiLikelihood(self.k, not sample.is_binary, ddof)
        fit = solve(sample, equations, start, is_kept)
        if fit.unbounded_directions.size and sample.family == "binomial":
            # Clipping can discount the few rows that keep the outcomes from being separated.
            unclipped = solve(sample, replace(equations, k=np.inf), None, is_kept)
            fit = min(fit, unclipped, key=lambda each: each.unbounded_directions.size)
        if not (is_needed := ~is_kept & screening.unpredictable(sample, fit)).any():
            return fit
        is_near = self.leverage <= np.median(self.leverage[is_needed])
        return self.fit(is_kept | (is_needed & is_near), None)


def _pilot(model: StandardGLM, k: float) -> tuple[_Rows, _Rows, Solution]:
    """Return all the rows, a subsample, and the pilot fit to its central rows."""
    sample, terms = model.sample, model.continuous_terms()
    count, raised = len(sample.y), k * _rarity(sample)
    reference: Indices = np.sort(model.searched) if count > _MANY_ROWS else np.arange(count)
    columns = [model.x[:, j] for j in terms]
    leverage = outlyingness(columns, reference) if columns else np.zeros(count)
    pilot_k = raised if sample.is_binary else raised * min(_PILOT_K / k, 1)
    is_sampled = np.bincount(reference, minlength=count) > 0
    subsample = _Rows(sample.on_rows(is_sampled), leverage[is_sampled], pilot_k)
    pilot = subsample.fit(screening.moderate(subsample.sample, subsample.is_central), None)
    if len(terms) > 1:
        # A row can be ordinary in each column and still lie far along the fitted direction.
        slopes = np.zeros(model.x.shape[1])
        slopes[terms] = model.standardizer.restore(pilot.coef)[terms]
        leverage = np.maximum(leverage, outlyingness([np.nan_to_num(model.x @ slopes)], reference))
    return _Rows(sample, leverage, raised), subsample, pilot


def _screened(rows: _Rows, subsample: _Rows, pilot: Solution) -> Solution:
    """Fit the rows that do not contradict the central ones."""
    is_plausible = screening.plausible(rows.sample, pilot)
    start = None if pilot.unbounded_directions.size else pilot
    if len(is_plausible) > _MANY_ROWS and (fit := _shortcut(rows, subsample, is_plausible, start)):
        return fit
    central = rows.fit(rows.is_central & is_plausible, start)
    whole = rows.fit(screening.plausible(rows.sample, central), central)
    return whole if screening.agree(central, whole) else _without_bad_leverage(rows, central, whole)


def _without_bad_leverage(rows: _Rows, central: Solution, whole: Solution) -> Solution:
    """Reject the rows of high leverage that contradict the fit, and keep the others.

    A row contradicts the fit if it is flagged, or lies in a cluster that pulls one way. The tail of
    a skewed predictor seldom follows the model exactly, so a flagged row comes back if the fit to
    the kept rows no longer flags it.
    """
    sample = rows.sample
    is_allowed = screening.plausible(sample, central)
    is_allowed &= ~screening.clustered(sample, central, whole, ~rows.is_central)
    is_kept = is_allowed & (rows.is_central | ~screening.flagged(sample, central))
    fit = rows.fit(is_kept, central)
    while (is_back := is_allowed & ~is_kept & ~screening.flagged(sample, fit)).mean() > _NEGLIGIBLE:
        is_kept = is_kept | is_back
        fit = rows.fit(is_kept, fit)
    return replace(fit, is_central=True)


def _shortcut(
    rows: _Rows, subsample: _Rows, is_plausible: Mask, pilot: Solution | None
) -> Solution | None:
    """Fit many rows once, where a sample or one Newton step settles the test of the far rows."""
    if pilot:
        sampled = subsample.fit(screening.plausible(subsample.sample, pilot), pilot)
        if not screening.agree(pilot, sampled):
            return _without_bad_leverage(rows, pilot, sampled)
    whole = rows.fit(is_plausible, pilot)
    if not is_plausible.all():  # A fit to a sample may have misjudged some rows.
        is_cleared = screening.plausible(rows.sample, whole) & ~is_plausible
        whole = rows.fit(is_plausible | is_cleared, whole) if is_cleared.any() else whole
    is_agreed = whole.converged and screening.agrees_in_one_step(whole, rows.is_central)
    return whole if is_agreed else None


def _with_best_variance(rows: _Rows, fit: Solution) -> Solution:
    """Fit counts or amounts again, if another power of the mean describes their variance."""
    if isinstance(fit.sample.distribution, Amounts):
        other = _with_refitted_power(rows.sample, fit, fit.sample.distribution)
    else:
        other = _with_linear_variance(rows.sample, fit)
    if other is None or not other.converged:
        return fit
    rows = replace(rows, sample=replace(rows.sample, distribution=other.sample.distribution))
    is_kept = screening.plausible(rows.sample, other)
    if fit.is_central and fit.is_kept is not None:
        is_kept &= rows.is_central | fit.is_kept
    if (is_kept != fit.is_kept).any():
        other = rows.fit(is_kept, other)
    return replace(other, is_central=fit.is_central)


def _with_refitted_power(sample: Sample, fit: Solution, amounts: Amounts) -> Solution | None:
    if fit.is_degenerate.any():  # A mean of 0 says nothing of the power, and would decide it.
        return None
    sample = replace(sample, distribution=amounts.refitted(fit.sample.y, fit.mean))
    return solve(sample, fit.equations, fit, fit.is_kept)


def _with_linear_variance(sample: Sample, fit: Solution) -> Solution | None:
    """Let the variance of counts be proportional to the mean, if that fits clearly better.

    The same goes if their overdispersion is doubtful, for a variance that grows with the square,
    as in ``fit``, makes little use of the largest counts.
    """
    if sample.family != "poisson" or fit.dispersion * fit.mean.value.max() < _SLIGHT_EXCESS:
        return None
    start = replace(fit, dispersion=fit.dispersion * float(np.median(fit.mean.value)))
    other = solve(replace(sample, distribution=Counts(power=1)), fit.equations, start, fit.is_kept)
    squared, linear, poisson = map(_log_likelihood, (fit, other, replace(other, dispersion=0.0)))
    return other if max(linear - _CLEAR_GAIN, poisson + _CLEAR_GAIN) > squared else None


def _rarity(sample: Sample) -> float:
    """Return about the Pearson residual of one event in an average row, if that is over 1.

    ``k`` is multiplied by this. Where events are rare, every one would otherwise be clipped.
    """
    if sample.family == "gamma":
        return 1.0
    counts = [sample.y, sample.trials - sample.y] if sample.family == "binomial" else [sample.y]
    share = max(min(int(np.count_nonzero(each)) for each in counts), 1) / len(sample.y)
    return float(np.sqrt(max(1 / share - 1, 1)))


def _log_likelihood(fit: Solution) -> float:
    assert isinstance(fit.sample.distribution, Counts)
    return fit.sample.distribution.log_likelihood(fit.sample.y, fit.mean, fit.dispersion)
