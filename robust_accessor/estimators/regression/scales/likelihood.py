"""Estimates a log-linear scale from residuals, by a likelihood in which outliers count for nothing.

With ``u = |residual| / scale``, a normal row's ``log(u)`` has a density proportional to
``u exp(-u^2 / 2)``. An outlier's is taken to be flat, so a row adds ``log(u exp(-u^2 / 2) + k)`` to
the log-likelihood. That is constant for a far row, and for one that lies exactly on the fit.

The maximum is a local one, mostly reached from a single scale. A scale then grows only through
rows that lie near its edge, and never leaps to outliers that lie apart.

References
----------
Harvey (1976). Estimating regression models with multiplicative heteroscedasticity.
Econometrica 44, 461-465.
Carroll and Ruppert (1982). Robust estimation in heteroscedastic linear models.
Ann. Statist. 10, 429-441.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_accessor import _normal
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.regression.design.dense import DenseDesign
from robust_accessor.estimators.regression.design.standard_form import (
    Loss,
    StandardFit,
    StandardForm,
)
from robust_accessor.estimators.regression.scales.irls import irls_step
from robust_accessor.estimators.regression.scales.model import bounded_exp

# tests/tuning/regression_scales.py shows what these are worth.
# The k of the likelihood. A row counts half at 3.8 scales, and not at all past 5.
_OUTLIER_DENSITY = 0.003
# The scales and the coefficients are renewed in turn, until the log scales move by under this.
_ROUNDS, _SETTLED = 8, 0.25
# The likelihood ratio's dispersion is shrunk towards 1, with this weight.
_DISPERSION_PRIOR = 10.0
_ROWS_LOST = 4.0

_IRLS_STEPS, _MOST_STEPS, _TOLERANCE = 3, 30, 0.02
_LOSS = Loss("bisquare", _normal.bisquare_tuning(0.85))


class ScaleFit(NamedTuple):
    """The coefficients of the log scale, with the regression that was fitted under them."""

    coef: Vector
    log_scales: Vector
    regression: Vector
    log_sizes: Vector


@dataclass(frozen=True)
class LogLinearScale:
    """A model of the log scale on some rows.

    Attributes
    ----------
    features : A row of ones, and then a row for each centred feature.
    factors : For each factor among the terms, every row's level.
    """

    features: Matrix
    factors: tuple[Indices, ...]

    def fit(
        self, standard: StandardForm, pilot: StandardFit, tilt: Vector | None = None
    ) -> ScaleFit:
        """Alternate the scales with a bisquare regression, from a fit with one scale.

        A ``tilt`` is another start for the log scales, about the pilot's.
        """
        regression, typical = pilot.coef, float(np.log(pilot.scale))
        log_scales = np.full(standard.count, typical)
        log_sizes = _log_sizes(standard, regression, np.exp(log_scales))
        coef = self._start(log_sizes, typical)
        if tilt is None:
            coef = self._maximise(log_sizes, coef, typical)
        else:
            coef += DenseDesign(self.features).solve(tilt, np.ones(len(tilt)))
        for _ in range(_ROUNDS):
            before, log_scales = log_scales, coef @ self.features
            if np.ptp(log_scales - before) < _SETTLED:
                break
            scales = bounded_exp(log_scales)
            for _ in range(_IRLS_STEPS):
                regression = irls_step(standard, regression, _LOSS, scales)
            log_sizes = _log_sizes(standard, regression, scales)
            coef = self._maximise(log_sizes, coef, typical)
        return ScaleFit(coef, coef @ self.features, regression, log_sizes)

    def log_scales(self, log_sizes: Vector, earlier: ScaleFit | None, pilot: StandardFit) -> Vector:
        """Fit only the scales, to the residuals of a larger model."""
        typical = float(np.log(pilot.scale))
        start = earlier.coef if earlier else np.array([typical])
        return self._maximise(log_sizes, start, typical) @ self.features

    def _start(self, log_sizes: Vector, typical: float) -> Vector:
        """Start from one scale, or from a level's own median size where that is larger.

        A fit can lock onto a few rows of a wide level, and leave none near the scale's edge. No
        minority of outliers can raise that median.
        """
        coef, ones = np.zeros(len(self.features)), np.ones(len(log_sizes))
        coef[0] = typical
        for levels in self.factors:
            excess = log_sizes - coef @ self.features - np.log(NORMAL_MAD)
            medians = np.array([np.median(excess[levels == k]) for k in range(levels.max() + 1)])
            coef += DenseDesign(self.features).solve(np.maximum(medians, 0)[levels], ones)
        return coef

    def _maximise(self, log_sizes: Vector, coef: Vector, typical: float) -> Vector:
        """Solve ``sum(w (u^2 - 1) z) = 0``, where w is the chance that a row is no outlier.

        Each level of a factor has half a row's worth of a prior at the ``typical`` log scale.
        """
        design = DenseDesign(self.features)
        prior = sum((1 / np.bincount(each)[each] for each in self.factors), np.array(1e-12))
        log_scales = coef @ self.features
        for _ in range(_MOST_STEPS):
            squares, chances, _ = _posterior(log_sizes - log_scales)
            # With this curvature no step changes a level's scale by more than a factor of e.
            curvature = chances * (squares + 1) + prior
            scores = chances * (squares - 1) - prior * (log_scales - typical)
            coef = coef + design.solve(scores / curvature, curvature)
            before, log_scales = log_scales, coef @ self.features
            if np.abs(log_scales - before).max() < _TOLERANCE:
                break
        return coef


def likelihood_ratio(log_sizes: Vector, larger: Vector, smaller: Vector, dof: float) -> float:
    """Compare two sets of log scales. Under the smaller model this is about a chi-square.

    Long tails would inflate it, so it is divided by the scores' variance over their curvature.
    So would fitting the mean to few rows, which a factor like Bartlett's allows for.
    """
    squares, chances, densities = _posterior(log_sizes - larger)
    gain = np.log(densities / _posterior(log_sizes - smaller)[2]).sum()
    scores = chances * (squares - 1)
    curvature = max((2 * squares * chances - scores * (1 - chances) * (squares - 1)).sum(), 0)
    dispersion = (scores @ scores + _DISPERSION_PRIOR) / (curvature + _DISPERSION_PRIOR)
    return float(2 * max(gain, 0) / dispersion * (1 - _ROWS_LOST / dof))


def _posterior(log_u: Vector) -> tuple[Vector, Vector, Vector]:
    """Return ``u^2``, the chance that each row is no outlier, and its likelihood."""
    u = np.exp(np.minimum(log_u, 3.0))
    squares = u * u
    normal = u * np.exp(-0.5 * squares)
    densities = normal + _OUTLIER_DENSITY
    return squares, normal / densities, densities


def _log_sizes(standard: StandardForm, coef: Vector, scales: Vector) -> Vector:
    """Return ``log(|residual| / sqrt(1 - leverage))``. A row that is fitted exactly counts as 0."""
    residuals, design = standard.residuals(coef), standard.design
    weights = _LOSS.weights(residuals / scales, 1.0) / scales
    rest = 1 - design.leverages(design.gram(weights).inverse_root(), weights)
    sizes = np.abs(residuals) / np.sqrt(np.where(rest > 1e-6, rest, np.inf))
    return np.log(np.maximum(sizes, 1e-300))
