"""Covariances of M-estimates of regression, each as a root R with ``R @ R.T`` the covariance."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.linear import algebra
from robust_accessor.estimators.linear.algebra import inverse_root, sandwich_root
from robust_accessor.estimators.linear.standard_form import Loss
from robust_accessor.estimators.linear.summable import Summable

# The power of 1 - leverage that each sandwich divides the scores by (MacKinnon and White, 1985).
SANDWICH_POWERS = {"HC": 1.0, "HC0": 0.0, "HC1": 0.0, "HC2": 0.5, "HC3": 1.0}
# Rejected rows keep this much weight, so that a term that only they inform gets a huge variance.
_TRACE = 1e-10
# A row whose leverage is this close to 1 is fitted exactly.
_EXACT = 1e-8
# Satterthwaite's 2 for the curvature's relative variance, doubled for the scores' own noise.
_NOISE_FACTOR = 4.0
# No direction counts for a larger relative variance, so that one rare level cannot set the freedom.
_NOISIEST = 0.25
# Fitting a level and a trend takes about this many windows' worth of variance from the residuals.
_WINDOWS_LOST = 3.0


class WeightedRows(NamedTuple):
    """Some or all of the rows in standard form, as an M-estimate sees them."""

    columns: Matrix
    residuals: Vector
    weights: Vector
    scale: float
    loss: Loss

    @property
    def scores(self) -> Vector:
        return self.weights * self.residuals

    def information(self) -> Matrix:
        """Return ``X' W X``."""
        return self._gram(self.weights)

    def curvature(self) -> Matrix:
        """Return the second derivative of the loss in the coefficients."""
        return self._gram(self.loss.slopes(self.weights))

    def _gram(self, weights: Vector) -> Matrix:
        lengths = algebra.squared_lengths(self.columns)
        return algebra.gram(self.columns, weights + _TRACE / np.maximum(lengths, 1))


@dataclass(frozen=True)
class Moments(Summable):
    """The sums over rows that the asymptotic covariance needs."""

    count: float
    weight: float
    squared_score: float
    slope: float
    squared_slope: float
    information: Matrix

    @classmethod
    def of(cls, rows: WeightedRows) -> "Moments":
        """Sum over these rows. A rejected row of high leverage must not count as information."""
        slopes, scores, count = rows.loss.slopes(rows.weights), rows.scores, len(rows.weights)
        if rows.loss.kind == "bisquare":
            weight, gram = rows.weights.sum(), rows.information()
        else:
            weight, gram = count, algebra.gram(rows.columns, np.ones(count))
        return cls(
            count, weight, float(scores @ scores), slopes.sum(), float(slopes @ slopes), gram
        )

    def asymptotic_root(self) -> Matrix:
        """Huber's (1981) covariance with his small-sample factor."""
        size = len(self.information)
        slope = self.slope / self.count
        correction = 1 + size / self.count * (self.squared_slope / self.count / slope**2 - 1)
        spread = correction / slope * np.sqrt(self.squared_score / (self.count - size))
        return spread * inverse_root(self.information * (self.count / self.weight))


@dataclass(frozen=True)
class SandwichSums(Summable):
    """The curvature of the loss, the covariance of the summed scores, and the curvature's noise."""

    curvature: Matrix
    meat: Matrix
    noise: Matrix

    @classmethod
    def of(cls, kind: str, whitener: Matrix, rows: WeightedRows) -> "SandwichSums":
        """Sum over independent rows. ``whitener`` is the inverse root of all rows' information."""
        weights, scores = rows.weights, rows.scores
        leverages = algebra.leverages(rows.columns, whitener, weights)
        if power := SANDWICH_POWERS[kind]:
            # A row that is fitted exactly, like the only one of its level, shows nothing of its
            # variance. A robust fit takes the typical one, and least squares follows statsmodels.
            rest, unseen = 1 - leverages, 0.0 if rows.loss.kind == "squares" else rows.scale
            scores = np.where(rest > _EXACT, scores / np.maximum(rest, _EXACT) ** power, unseen)
        # Rows on the shoulder of psi take curvature away, and it is chance which rows those are.
        shoulders = (weights - rows.loss.slopes(weights)) ** 2 / np.maximum(weights, _TRACE)
        return cls(
            rows.curvature(),
            algebra.gram(rows.columns, scores * scores),
            algebra.gram(rows.columns, shoulders * leverages),
        )

    def freedom(self, information: Matrix) -> float:
        """Return Satterthwaite's degrees of freedom, from the noise of the curvature.

        They are few where the rows of most leverage have the largest variance.
        """
        variances = algebra.sandwich_eigenvalues(self.curvature, information, self.noise)
        return float(len(variances) ** 2 / _NOISE_FACTOR / variances.clip(_TRACE, _NOISIEST).sum())


def cluster_root(rows: WeightedRows, clusters: Indices) -> Matrix:
    """Return the covariance that holds when errors are correlated within clusters."""
    size, count, groups = len(rows.columns), len(clusters), int(clusters.max()) + 1
    factor = groups / (groups - 1) * (count - 1) / (count - size)
    if rows.loss.kind != "squares":
        # With its bread estimated too, CR1 is too narrow. This is the factor of the jackknife
        # for clusters of equal leverage.
        factor *= groups / max(groups - min(size, groups // 10 + 1), 1)
    meat = algebra.cluster_gram(rows.columns, rows.scores, clusters)
    return sandwich_root(rows.curvature(), factor * meat)


def serial_root(rows: WeightedRows, lags: int) -> Matrix:
    """Return Newey and West's covariance, for errors that are correlated between nearby rows.

    Two rows share as many windows of ``lags + 1`` rows as Bartlett's weight asks for, so the
    windows' totals give the sum over all lags in one product.
    """
    running = np.pad(rows.columns * rows.scores, ((0, 0), (lags + 1, lags))).cumsum(axis=1)
    totals = running[:, lags + 1 :] - running[:, : -lags - 1]
    factor = (
        1 if rows.loss.kind == "squares" else 1 + _WINDOWS_LOST * (lags + 1) / len(rows.weights)
    )
    return sandwich_root(rows.curvature(), factor * totals @ totals.T / (lags + 1))
