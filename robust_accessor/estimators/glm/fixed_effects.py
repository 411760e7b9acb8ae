"""Poisson regression with fixed effects, by Fisher scoring on the slopes and effects together.

``"weighted"`` first fits the rows whose predictors are central within their levels. It then rejects
the rows that are implausible under that fit, and the rows of high leverage that it flags.
"""

from collections.abc import Sequence

import numpy as np

from robust_accessor._threads import single_blas
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.glm.distributions import Amounts, Counts, distribution_of
from robust_accessor.estimators.glm.equations import QuasiLikelihood
from robust_accessor.estimators.glm.estimates import GLMFit
from robust_accessor.estimators.glm.fitting import Response
from robust_accessor.estimators.glm.leverage import outlyingness
from robust_accessor.estimators.glm.sample import Sample
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES
from robust_accessor.estimators.regression.multiway.factors import Factors
from robust_accessor.estimators.regression.multiway.within import ROUGH, Within

METHODS = ("weighted", "mqle", "ml")
_MOST_STEPS, _LONGEST_STEP, _SCREENINGS = 300, 3.0, 2
# Scoring ends when the mean squared step, in standard deviations of a row, is under the first. A
# fit that only screens the rows ends at the second.
_SETTLED, _NEARLY_SETTLED = 1e-13, 1e-4
# The chance that any clean row is rejected as implausible, and the least share that is central.
_SCREENING_LEVEL, _LEAST_CENTRAL = 0.01, 0.75
# The pilot fit has Huber's usual tuning constant, so that outliers do not inflate its dispersion.
_PILOT_K = 1.345
# The variance of amounts is taken as this power of the mean, between Poisson's and the gamma's.
_AMOUNTS_POWER = 1.5


def fit_poisson(
    x: Matrix,
    response: Response,
    factors: Factors,
    choice: Choice,
    *,
    is_factor: Mask,
    cov_type: str,
    clusters: Sequence[Indices],
) -> tuple[GLMFit, list[Vector]]:
    """Fit ``log E y = x b + effects + offset``. Returns the slopes' fit, and the effects."""
    name, k, y = choice.method.name, choice.options.get("k", np.inf), response.y
    ones, distribution = np.ones(len(y)), distribution_of("poisson", y)
    assert isinstance(distribution, Counts | Amounts)
    if isinstance(distribution, Amounts) and name == "weighted":
        distribution = Amounts(distribution.unit, _AMOUNTS_POWER)
    offset = 0 * ones if response.offset is None else response.offset
    sampling = None if response.weights is None else response.weights / response.weights.mean()
    with single_blas, np.errstate(all="ignore"):
        within = Within.of(x, is_factor, factors, ones, is_robust=name != "ml")
        sample = Sample(
            "poisson", distribution, "log", within.columns.T, y, offset, ones, ones, sampling
        )
        is_central = _central_rows(within) if name == "weighted" else ones > 0
        scoring = _Scoring(within, sample, is_central, name == "weighted" or response.is_amounts)
        if name == "weighted":
            # By Chernoff's bound, a deviance beyond d has a probability of at most exp(-d / 2).
            limits = np.where(is_central, 2 * np.log(len(y) / _SCREENING_LEVEL), OUTLIER_SCALES**2)
            for own_k in (min(k, _PILOT_K), *[k] * (_SCREENINGS - 1)):
                scoring.solve(own_k, _NEARLY_SETTLED)
                scoring.is_kept = np.square(scoring.deviances()) < limits
        converged, last_step = scoring.solve(k, _SETTLED)
        information, score, variance, weights = scoring.terms(k)[:4]
        variance = variance * (len(y) - 1) / (len(y) - within.size)  # As in fixest.
        root = within.covariance_root(cov_type, information, score, variance, clusters)
        params, effects = within.restore(scoring.coef)
        # Under separation each step takes about 1 from the predictor, and gains next to nothing.
        is_unbounded = within.is_kept.copy()
        is_unbounded[within.is_kept] = np.abs(within.slopes(last_step)) > 0.1
        means = sample.mean(scoring.predictor)
        mean, variances = means.value, distribution.variance(means, scoring.dispersion)
        plain = np.copysign(np.sqrt(Counts().deviances(y, means, 0.0).clip(0)), y - mean)
        pearson = (y - mean) / np.sqrt(mean)
        fit = GLMFit(
            family="poisson",
            link="log",
            params=params,
            dispersion=scoring.dispersion,
            power=distribution.power,
            scale=float(np.nanmedian(variances / mean)),
            converged=converged and not is_unbounded.any(),
            cov_root=root,
            tuning=k,
            has_constant=False,
            is_unbounded=is_unbounded,
            left_out=int(np.count_nonzero(~scoring.is_kept)),
            is_central=False,
            deviance=float(plain @ plain),
            pearson_chi2=float(pearson @ pearson),
            predictor=scoring.predictor,
            resid=y - mean,
            weights=weights,
            pearson=pearson,
            plain_deviances=plain,
            deviances=scoring.deviances(),
            is_amounts=response.is_amounts,
            nobs=len(y),
        )
    return fit, effects


def _central_rows(within: Within) -> Mask:
    if within.is_dummy.all():
        return np.ones(len(within.scaled), bool)
    rest = within.centred(within.scaled[:, ~within.is_dummy])[0]
    leverage = outlyingness(list(rest.T.copy()), np.arange(0, len(rest), len(rest) // 20_000 + 1))
    return leverage <= max(np.quantile(leverage, _LEAST_CENTRAL), 1)


class _Scoring:
    """The state of Fisher scoring on the kept rows."""

    def __init__(self, within: Within, sample: Sample, is_kept: Mask, has_dispersion: bool) -> None:
        self.within, self.sample, self.is_kept = within, sample, is_kept
        self.has_dispersion, self.dispersion = has_dispersion, float(sample.is_continuous)
        linked = np.log(sample.distribution.starting_means(sample.y, sample.trials)) - sample.offset
        self.coef = within.design.solve(linked, within.weights * np.maximum(is_kept, 1e-4), 1e-4)

    @property
    def predictor(self) -> Vector:
        return self.within.design.matrix @ self.coef + self.sample.offset

    def terms(self, k: float) -> list[Vector]:
        """Return each row's information, score, variance, weight, and squares: 0 if rejected."""
        kept = self.sample.on_rows(self.is_kept)
        equations = QuasiLikelihood(k, self.has_dispersion)
        own = equations(kept, self.predictor[self.is_kept], self.dispersion)
        terms = np.zeros((6, len(self.is_kept)))
        terms[:, self.is_kept] = (
            *(own.information, own.score, own.variance, own.weights),
            *(own.square, own.expected_square),
        )
        return list(terms)

    def deviances(self) -> Vector:
        mean, y = self.sample.mean(self.predictor), self.sample.y
        sizes = np.sqrt(np.maximum(self.sample.distribution.deviances(y, mean, self.dispersion), 0))
        return np.copysign(np.where(np.isnan(sizes), np.inf, sizes), y - mean.value)

    def solve(self, k: float, tolerance: float) -> tuple[bool, Vector]:
        """Iterate. Returns whether that converged, and the last step."""
        design, count = self.within.design, len(self.is_kept)
        for _ in range(_MOST_STEPS):
            information, score, _, _, square, expected = self.terms(k)
            step = design.solve(score / np.maximum(information, 1e-300), information, ROUGH)
            moves = np.where(self.is_kept, design.matrix @ step, 0)
            self.coef = self.coef + step / max(np.abs(moves).max() / _LONGEST_STEP, 1)
            change = 0.0
            if self.has_dispersion:  # Huber's Proposal 2, by a step on the log of the variance.
                ratio = square.sum() / expected.sum() / (1 - self.within.size / count)
                distribution, before = self.sample.distribution, self.dispersion
                mean = self.sample.mean(self.predictor)
                wide, narrow, now = (distribution.variance(mean, each) for each in (1, 0, before))
                rate = np.mean(((wide - narrow) / now)[self.is_kept])
                moved = before + float(np.clip(ratio - 1, -0.5, 1) / rate)
                self.dispersion = max(moved, distribution.dispersions[0])
                change = (self.dispersion - before) * rate
            if information @ np.square(moves) / count + change**2 < tolerance:
                return True, step
        return False, step
