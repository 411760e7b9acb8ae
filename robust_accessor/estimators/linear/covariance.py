"""Covariances of M-estimates of regression, each as a root R with ``R @ R.T`` the covariance."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.stacks import BySlice, Part, by_entry, by_row, inner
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
    """Some or all of the rows in standard form, as an M-estimate sees them, or a stack of such."""

    columns: Matrix
    residuals: Vector
    weights: Vector
    scale: BySlice
    loss: Loss

    def at(self, part: Part) -> "WeightedRows":
        arrays = self.columns[part], self.residuals[part], self.weights[part]
        return WeightedRows(*arrays, self.scale[part], self.loss.at(part))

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
    weight: BySlice
    squared_score: BySlice
    slope: BySlice
    squared_slope: BySlice
    information: Matrix

    @classmethod
    def of(cls, rows: WeightedRows) -> "Moments":
        """Sum over these rows. A rejected row of high leverage must not count as information."""
        slopes, scores, count = rows.loss.slopes(rows.weights), rows.scores, rows.weights.shape[-1]
        if rows.loss.kind == "bisquare":
            weight, gram = rows.weights.sum(axis=-1), rows.information()
        else:
            weight, gram = count, algebra.gram(rows.columns, np.ones(slopes.shape))
        squares = inner(scores, scores), inner(slopes, slopes)
        return cls(count, weight, squares[0], slopes.sum(axis=-1), squares[1], gram)

    @property
    def size(self) -> int:
        return len(self.information[0] if np.ndim(self.slope) else self.information)

    def asymptotic_root(self) -> Matrix:
        """Huber's (1981) covariance with his small-sample factor."""
        count, size, slope = self.count, self.size, self.slope / self.count
        correction = 1 + size / count * (self.squared_slope / count / (slope * slope) - 1)
        spread = correction / slope * np.sqrt(self.squared_score / (count - size))
        return by_entry(spread) * inverse_root(self.information * by_entry(count / self.weight))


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
            rest, unseen = 1 - leverages, 0.0 if rows.loss.kind == "squares" else by_row(rows.scale)
            scores = np.where(rest > _EXACT, scores / np.maximum(rest, _EXACT) ** power, unseen)
        # Rows on the shoulder of psi take curvature away, and it is chance which rows those are.
        shoulders = (weights - rows.loss.slopes(weights)) ** 2 / np.maximum(weights, _TRACE)
        return cls(
            rows.curvature(),
            algebra.gram(rows.columns, scores * scores),
            algebra.gram(rows.columns, shoulders * leverages),
        )

    def freedom(self, information: Matrix) -> BySlice:
        """Return Satterthwaite's degrees of freedom, from the noise of the curvature.

        They are few where the rows of most leverage have the largest variance.
        """
        variances = algebra.sandwich_eigenvalues(self.curvature, information, self.noise)
        return variances.shape[-1] ** 2 / _NOISE_FACTOR / variances.clip(_TRACE, _NOISIEST).sum(-1)


def cluster_root(rows: WeightedRows, clusters: Indices) -> Matrix:
    """Return the covariance that holds when errors are correlated within clusters."""
    size, count, groups = len(rows.columns), len(clusters), int(clusters.max()) + 1
    factor = groups / (groups - 1) * (count - 1) / (count - size)
    if rows.loss.kind != "squares":
        # With its bread estimated too, CR1 is too narrow. This is the factor of the jackknife
        # for clusters of equal leverage.
        factor *= groups / max(groups - min(size, groups // 10 + 1), 1)
    # At the exact solution the scores are orthogonal to the columns. What the iteration left of
    # that would pass for the variance of a level that lies in one cluster, which has none.
    is_scored = (rows.scores != 0) * 1.0
    left = algebra.weighted_fits(rows.columns, rows.scores[None], is_scored)[0] @ rows.columns
    scores = math.sqrt(factor) * (rows.scores - is_scored * left)
    return algebra.cluster_sandwich_root(rows.columns, rows.curvature(), scores, clusters)


def serial_root(rows: WeightedRows, lags: int) -> Matrix:
    """Return Newey and West's covariance, for errors that are correlated between nearby rows.

    Two rows share as many windows of ``lags + 1`` rows as Bartlett's weight asks for, so the
    windows' totals give the sum over all lags in one product.
    """
    scores, count = rows.columns * rows.scores[..., None, :], rows.weights.shape[-1]
    running = np.pad(scores, [(0, 0)] * (scores.ndim - 1) + [(lags + 1, lags)]).cumsum(axis=-1)
    totals = running[..., lags + 1 :] - running[..., : -lags - 1]
    factor = 1 if rows.loss.kind == "squares" else 1 + _WINDOWS_LOST * (lags + 1) / count
    return sandwich_root(rows.curvature(), factor * totals @ totals.swapaxes(-1, -2) / (lags + 1))
