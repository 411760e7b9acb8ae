"""Covariances of M-estimates of regression, each as a root R with ``R @ R.T`` the covariance.

Row i has the residual ``r``, the IRLS weight ``w = psi(u) / u`` at ``u = r / scale``, and the score
``e = w r``. The Hessian is ``H = sum(psi'(u) x x')``, and a sandwich is ``H^-1 B H^-1``, whose meat
B estimates the covariance of ``sum(e x)``.

References
----------
Huber (1981). Robust Statistics, Section 7.6.
MacKinnon and White (1985). Some heteroskedasticity-consistent covariance matrix estimators with
improved finite sample properties. J. Econometrics 29, 305-325.
Newey and West (1987). A simple, positive semi-definite, heteroskedasticity and autocorrelation
consistent covariance matrix. Econometrica 55, 703-708.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from robust_accessor._threads import thread_map
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.rows import Summable
from robust_accessor.estimators.common.stacks import (
    BySlice,
    Part,
    Slices,
    by_entry,
    of_part,
    taken,
)
from robust_accessor.estimators.regression.design.dense import DenseDesign, DenseGram
from robust_accessor.estimators.regression.design.protocol import Design, Gram
from robust_accessor.estimators.regression.design.standard_form import Loss

# The power of 1 - leverage that each heteroscedasticity-consistent sandwich divides the scores by.
SANDWICH_POWERS = {"HC": 1.0, "HC0": 0.0, "HC1": 0.0, "HC2": 0.5, "HC3": 1.0}
# Rejected rows keep this much weight, so that a term that only they inform gets a huge variance.
_TRACE = 1e-10
# A row whose leverage is this close to 1 is fitted exactly.
_EXACT = 1e-8

# Small-sample corrections. tests/tuning/regression_errors.py shows what each is worth.
# Satterthwaite's 2 for the Hessian's relative variance, doubled for the noise of the meat.
_NOISE_FACTOR = 4.0
# A cap on that variance in any direction, so that one rare level cannot set the degrees of freedom.
_NOISIEST = 0.25
# Fitting a level and a trend takes about this many windows' worth of variance from the residuals.
_WINDOWS_LOST = 3.0


class WeightedRows(NamedTuple):
    """Some or all of the rows in standard form, as an M-estimate sees them, or a stack of such.

    ``spreads`` are the relative scales of one slice's residuals, where those are not all equal.
    """

    design: Design
    residuals: Vector
    weights: Vector
    scale: BySlice
    loss: Loss
    spreads: Vector | None = None

    def at(self, part: Part) -> "WeightedRows":
        if isinstance(part, tuple):
            return self
        slices, rows = self.slices.at(part)
        design = DenseDesign(taken(self.design.columns, rows), slices)
        by_row = self.residuals[rows], self.weights[rows]
        return WeightedRows(design, *by_row, self.scale[part], self.loss.at(part))

    @property
    def slices(self) -> Slices:
        return self.design.slices

    @property
    def scores(self) -> Vector:
        return self.weights * self.residuals

    def information(self) -> Gram:
        """Return ``X' W X``."""
        return self._gram(self.weights)

    def hessian(self) -> Gram:
        """Return ``sum(psi'(u) x x')``."""
        return self._gram(self.loss.psi_prime(self.weights))

    def spread_information(self) -> Gram:
        """Return ``X' W X`` with each row's relative variance in W."""
        assert self.spreads is not None
        return self._gram(self.weights * np.square(self.spreads))

    def total(self, summarise: Callable[["WeightedRows"], Any]) -> Any:
        """Add up a summary over blocks of the rows, on all threads."""

        def on_block(block: slice) -> Any:
            by_row = self.design.on_rows(block), self.residuals[block], self.weights[block]
            spreads = None if self.spreads is None else self.spreads[block]
            with np.errstate(over="ignore", under="ignore", invalid="ignore"):
                return summarise(WeightedRows(*by_row, self.scale, self.loss, spreads))

        return reduce(operator.add, thread_map(on_block, self.slices.blocks(self.weights)))

    def _gram(self, weights: Vector) -> Gram:
        return self.design.gram(weights + _TRACE / np.maximum(self.design.squared_lengths(), 1))


@dataclass(frozen=True)
class Moments(Summable):
    """The sums over rows that the asymptotic covariance needs."""

    count: BySlice
    weight: BySlice
    squared_score: BySlice
    psi_prime: BySlice
    squared_psi_prime: BySlice
    information: Gram

    @property
    def size(self) -> int:
        return len(self.information)

    @classmethod
    def of(cls, rows: WeightedRows) -> "Moments":
        """Sum over these rows. A rejected row of high leverage must not count as information."""
        slices, slopes = rows.slices, rows.loss.psi_prime(rows.weights)
        scores = rows.scores if rows.spreads is None else rows.scores / rows.spreads
        count = slices.counts(scores)
        if rows.loss.kind == "bisquare":
            weight, gram = slices.sums(rows.weights), rows.information()
        else:
            weight, gram = count, rows.design.gram(np.ones(slopes.shape))
        squares = slices.inner(scores, scores), slices.inner(slopes, slopes)
        return cls(count, weight, squares[0], slices.sums(slopes), squares[1], gram)

    def asymptotic_root(self, meat: Gram | None = None) -> Matrix:
        """Return ``K^2 sum(e^2) / (n - p) / m^2`` times the inverse of the information.

        Here m is the mean of psi', and Huber's correction is ``K = 1 + (p / n) var(psi') / m^2``.
        The information is ``X' X``, or for the bisquare ``X' W X`` over the mean weight.
        If the rows' scores differ in variance, the inverse becomes a sandwich around the ``meat``.
        """
        count, size, mean = self.count, self.size, self.psi_prime / self.count
        correction = 1 + size / count * (self.squared_psi_prime / count / (mean * mean) - 1)
        spread = correction / mean * np.sqrt(self.squared_score / (count - size))
        if meat is not None:
            return self.information.sandwich_root(meat * (spread * spread * self.weight / count))
        return by_entry(spread) * (self.information * by_entry(count / self.weight)).inverse_root()


@dataclass(frozen=True)
class SandwichSums(Summable):
    """The Hessian, the meat ``sum(e^2 x x' / (1 - leverage)^(2 power))``, and H's own noise."""

    hessian: Gram
    meat: Gram
    noise: Gram

    @classmethod
    def of(cls, kind: str, whitener: Matrix, rows: WeightedRows) -> "SandwichSums":
        """Sum over independent rows. ``whitener`` is the inverse root of all rows' information."""
        weights, scores = rows.weights, rows.scores
        leverages = rows.design.leverages(whitener, weights)
        if power := SANDWICH_POWERS[kind]:
            # A row that is fitted exactly, like the only one of its level, shows nothing of its
            # variance. A robust fit takes the typical one, and least squares follows statsmodels.
            rest = 1 - leverages
            unseen = 0.0 if rows.loss.kind == "squares" else rows.slices.by_row(rows.scale)
            scores = np.where(rest > _EXACT, scores / np.maximum(rest, _EXACT) ** power, unseen)
        # Where psi bends, a row adds less to the Hessian than its weight. Which rows do is random.
        deficits = (weights - rows.loss.psi_prime(weights)) ** 2 / np.maximum(weights, _TRACE)
        return cls(
            rows.hessian(),
            rows.design.gram(scores * scores),
            rows.design.gram(deficits * leverages),
        )

    def dof(self, information: Gram) -> BySlice:
        """Return Satterthwaite's degrees of freedom, from the noise of the Hessian.

        They are few where the rows of most leverage have the largest variance.
        """
        variances = self.hessian.sandwich_eigenvalues(information, self.noise)
        return variances.shape[-1] ** 2 / _NOISE_FACTOR / variances.clip(_TRACE, _NOISIEST).sum(-1)


def cluster_root(rows: WeightedRows, clusters: Indices) -> Matrix:
    """Return the cluster sandwich, with the CR1 factor ``G / (G - 1) (n - 1) / (n - p)``."""
    size, count, groups = len(rows.design.columns), len(clusters), int(clusters.max()) + 1
    factor = groups / (groups - 1) * (count - 1) / (count - size)
    if rows.loss.kind != "squares":
        # With its bread estimated too, CR1 is too narrow. This is the factor of the jackknife
        # for clusters of equal leverage.
        factor *= groups / max(groups - min(size, groups // 10 + 1), 1)
    # At the exact solution the scores are orthogonal to the columns. What IRLS left of that would
    # pass for the variance of a level that lies in one cluster, which has none.
    is_scored = (rows.scores != 0) * 1.0
    left = rows.design.solve(rows.scores, is_scored) @ rows.design.columns
    scores = np.sqrt(factor) * (rows.scores - is_scored * left)
    return rows.design.cluster_root(rows.hessian(), scores, clusters)


def serial_root(rows: WeightedRows, lags: BySlice) -> Matrix:
    """Return Newey and West's sandwich, for serially correlated errors.

    Its meat is ``sum(max(0, 1 - |i - j| / (lags + 1)) e_i e_j x_i x_j')``. Rows i and j share
    ``lags + 1 - |i - j|`` windows of ``lags + 1`` rows, so the windows' totals give that sum.
    """
    scores, size = rows.design.columns * rows.scores, len(rows.design.columns)
    meat = np.empty((*rows.slices.shape, size, size))
    for k in rows.slices.each():
        own, width = scores[:, rows.slices.span(k)], of_part(lags, k) + 1
        running = np.pad(own, [(0, 0), (width, width - 1)]).cumsum(axis=1)
        totals = running[:, width:] - running[:, :-width]
        factor = 1 if rows.loss.kind == "squares" else 1 + _WINDOWS_LOST * width / own.shape[1]
        meat[k] = factor * totals @ totals.T / width
    return rows.hessian().sandwich_root(DenseGram(meat))
