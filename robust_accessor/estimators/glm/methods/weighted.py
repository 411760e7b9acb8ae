"""The default: robust quasi-likelihood on the rows that agree with a fit to the central ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robust_accessor._types import Indices, Mask, Vector
from robust_accessor.estimators.common.stacks import (
    ALL,
    BySlice,
    Part,
    of_part,
    parts_where,
    within,
)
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


def weighted(model: StandardGLM, *, k: float = 2.5) -> Iterator[tuple[Part, Solution]]:
    """Clip the Pearson residuals at ``k``, and give no weight to rows that contradict the rest.

    The central rows, those of low leverage, are fitted first. Any row whose response is implausible
    under that fit is rejected. The rows of high leverage all stay if they pass Hausman's test as a
    group. Otherwise those that contradict the fit are rejected. Counts may be overdispersed.
    A stack's solutions come in parts, each with one form of the variance.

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
    for part, fit in _with_best_variance(rows, _screened(rows, subsample, pilot)):
        if model.sample.sampling_weights is not None:
            sample = replace(model.sample.at(part), distribution=fit.sample.distribution)
            assert fit.is_kept is not None
            refitted = replace(rows.at(part), sample=sample).fit(fit.is_kept, fit)
            fit = replace(refitted, is_central=fit.is_central)
        yield part, fit


@dataclass(frozen=True)
class _Rows:
    """A sample with each row's leverage, and the tuning constant to fit it with."""

    sample: Sample
    leverage: Vector
    k: BySlice

    @cached_property
    def is_central(self) -> Mask:
        slices, is_central = self.sample.slices, self.leverage <= 1
        if not (are_few := slices.means(is_central) < _LEAST_CENTRAL).any():
            return is_central
        rank = np.intp(np.ceil(_LEAST_CENTRAL * (self.sample.count - 1)))
        (quantile,) = slices.of_ranks(self.leverage, rank)
        return self.leverage <= slices.by_row(np.where(are_few, quantile, 1.0))

    def at(self, part: Part) -> "_Rows":
        rows = self.sample.slices.at(part)[1]
        return _Rows(self.sample.at(part), self.leverage[rows], of_part(self.k, part))

    def fit(self, is_kept: Mask, start: Solution | None) -> Solution:
        """Fit the kept rows, and as many of the nearest others as it takes to bound the fit."""
        sample = self.sample
        ddof = np.minimum(sample.size, sample.slices.sums(is_kept) - 1)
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
    reference: Indices = np.sort(model.searched) if _has_many_rows(sample) else np.arange(count)
    columns = [model.x[:, j] for j in terms]
    leverage = outlyingness(columns, reference, sample.slices) if columns else np.zeros(count)
    pilot_k = raised if sample.is_binary else raised * min(_PILOT_K / k, 1)
    is_sampled = np.bincount(reference, minlength=count) > 0
    subsample = _Rows(sample.on_rows(is_sampled), leverage[is_sampled], pilot_k)
    pilot = subsample.fit(screening.moderate(subsample.sample, subsample.is_central), None)
    if len(terms) > 1:
        # A row can be ordinary in each column and still lie far along the fitted direction.
        slopes = np.zeros((*sample.slices.shape, model.x.shape[1]))
        slopes[..., terms] = model.standardizer.restore(pilot.coef)[..., terms]
        along = np.nan_to_num(sample.slices.product(slopes, model.x.T))
        leverage = np.maximum(leverage, outlyingness([along], reference, sample.slices))
    return _Rows(sample, leverage, raised), subsample, pilot


def _screened(rows: _Rows, subsample: _Rows, pilot: Solution) -> Solution:
    """Fit the rows that do not contradict the central ones."""
    is_plausible = screening.plausible(rows.sample, pilot)
    start = None if pilot.unbounded_directions.size else pilot
    if _has_many_rows(rows.sample) and (fit := _shortcut(rows, subsample, is_plausible, start)):
        return fit
    central = rows.fit(rows.is_central & is_plausible, start)
    whole = rows.fit(screening.plausible(rows.sample, central), central)
    if rows.sample.is_unusual(~screening.agree(rows.sample, central, whole)):
        return _without_bad_leverage(rows, central, whole)
    return whole


def _has_many_rows(sample: Sample) -> bool:
    return bool(np.max(sample.count) > _MANY_ROWS)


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
        if not screening.agree(subsample.sample, pilot, sampled):
            return _without_bad_leverage(rows, pilot, sampled)
    whole = rows.fit(is_plausible, pilot)
    if not is_plausible.all():  # A fit to a sample may have misjudged some rows.
        is_cleared = screening.plausible(rows.sample, whole) & ~is_plausible
        whole = rows.fit(is_plausible | is_cleared, whole) if is_cleared.any() else whole
    is_agreed = whole.converged and screening.agrees_in_one_step(whole, rows.is_central)
    return whole if is_agreed else None


def _with_best_variance(rows: _Rows, fit: Solution) -> Iterator[tuple[Part, Solution]]:
    """Fit counts or amounts again, if another power of the mean describes their variance."""
    sample, stays = rows.sample, np.ones(rows.sample.slices.shape, bool)
    for tried, other, is_better in _other_powers(sample, fit):
        for some in parts_where(is_better & other.converged):
            part = within(tried, some)
            better = other.at(some, sample.slices.at(tried)[0].at(some)[1])
            own, stays[part] = rows.at(part), False
            own = replace(own, sample=replace(own.sample, distribution=other.sample.distribution))
            is_kept = screening.plausible(own.sample, better)
            if fit.is_central and fit.is_kept is not None:
                is_kept &= rows.is_central | fit.is_kept
            has_changed = own.sample.slices.any(is_kept != better.is_kept)
            for each in parts_where(has_changed) + parts_where(~has_changed):
                kept = own.sample.slices.at(each)[1]
                found = better.at(each, kept)
                if has_changed[each].any():
                    found = own.at(each).fit(is_kept[kept], found)
                yield within(part, each), replace(found, is_central=fit.is_central)
    for part in parts_where(stays):
        yield part, fit.at(part, sample.slices.at(part)[1])


def _other_powers(sample: Sample, fit: Solution) -> Iterator[tuple[Part, Solution, BySlice]]:
    """Yield the slices that are worth trying, their fit with another power, and if it is better.

    The variance of counts is proportional to the mean if that fits clearly better. The same goes if
    their overdispersion is doubtful, for a variance that grows with the square, as in ``fit``,
    makes little use of the largest counts.
    """
    # A mean of 0 says nothing of the power of amounts, and would decide it.
    if isinstance(amounts := fit.sample.distribution, Amounts) and not fit.is_degenerate.any():
        sample = replace(sample, distribution=amounts.refitted(fit.sample.y, fit.mean))
        yield ALL, solve(sample, fit.equations, fit, fit.is_kept), True
    if not isinstance(fit.sample.distribution, Counts):
        return
    excess = fit.dispersion * fit.sample.slices.reduce(np.maximum, fit.mean.value)
    for part in parts_where(excess >= _SLIGHT_EXCESS):
        own = fit.at(part, sample.slices.at(part)[1])
        start = replace(own, dispersion=own.dispersion * own.sample.slices.medians(own.mean.value))
        linear = replace(sample.at(part), distribution=Counts(power=1))
        other = solve(linear, own.equations, start, own.is_kept)
        fits = own, other, replace(other, dispersion=0.0)
        of_squared, of_linear, of_poisson = map(_log_likelihood, fits)
        yield part, other, np.fmax(of_linear - _CLEAR_GAIN, of_poisson + _CLEAR_GAIN) > of_squared


def _rarity(sample: Sample) -> BySlice:
    """Return about the Pearson residual of one event in an average row, if that is over 1.

    ``k`` is multiplied by this. Where events are rare, every one would otherwise be clipped.
    """
    if sample.family == "gamma":
        return 1.0
    counts = [sample.y, sample.trials - sample.y] if sample.family == "binomial" else [sample.y]
    events = np.min([sample.slices.sums(each != 0) for each in counts], axis=0)
    return np.sqrt(np.maximum(sample.count / np.maximum(events, 1) - 1, 1))


def _log_likelihood(fit: Solution) -> BySlice:
    assert isinstance(fit.sample.distribution, Counts)
    return fit.sample.distribution.log_likelihood(fit.sample.y, fit.mean, fit.dispersion)
