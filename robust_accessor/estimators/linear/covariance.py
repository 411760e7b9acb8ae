"""Covariances of M-estimates of regression, each as a root R with ``R @ R.T`` the covariance."""

import operator
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from robust_accessor import kernels
from robust_accessor._threads import spans
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS
from robust_accessor.estimators.linear.standard_form import Loss, StandardForm

# The power of 1 - leverage that each sandwich divides the scores by (MacKinnon and White, 1985).
SANDWICH_POWERS = {"HC": 1.0, "HC0": 0.0, "HC1": 0.0, "HC2": 0.5, "HC3": 1.0}
# Rejected rows keep this much weight, so that a term that only they inform gets a huge variance.
_TRACE = 1e-10


class Summable:
    """A dataclass of sums over rows, which adds up field by field over parts of the rows."""

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(operator.add, vars(self).values(), vars(other).values()))


@dataclass(frozen=True)
class Moments(Summable):
    """The sums over rows that the asymptotic covariance needs."""

    count: float
    weight: float
    squared_score: float
    slope: float
    squared_slope: float
    information: Matrix

    def asymptotic_root(self) -> Matrix:
        """Huber's (1981) covariance with his small-sample factor."""
        size = len(self.information)
        slope = self.slope / self.count
        correction = 1 + size / self.count * (self.squared_slope / self.count / slope**2 - 1)
        spread = correction / slope * np.sqrt(self.squared_score / (self.count - size))
        return spread * _inverse_root(self.information * (self.count / self.weight))


def moments(columns: Matrix, residuals: Vector, weights: Vector, loss: Loss) -> Moments:
    """Sum over these rows. A rejected row of high leverage must not count as information."""
    slopes = loss.slopes(weights)
    informing = _informing(columns, weights) if loss.kind == "bisquare" else np.ones(len(weights))
    scores = weights * residuals
    gram = kernels.linear.weighted_gram(columns, informing)
    return Moments(
        len(weights),
        informing.sum(),
        float(scores @ scores),
        slopes.sum(),
        float(slopes @ slopes),
        gram,
    )


def sandwich_root(
    standard: StandardForm, residuals: Vector, weights: Vector, loss: Loss, kind: str
) -> Matrix:
    """Return the covariance that holds when the errors' variance differs from row to row."""
    columns, count = standard.columns, len(residuals)
    scores = weights * residuals
    if SANDWICH_POWERS[kind]:
        rest = 1 - _leverages(columns, weights)
        # A row that is fitted exactly, like the only one of its level, has no score to inflate.
        scores = np.where(rest > 1e-8, scores / np.maximum(rest, 1e-8) ** SANDWICH_POWERS[kind], 0)
    meat = kernels.linear.weighted_gram(columns, scores * scores)
    factor = count / standard.freedom if kind == "HC1" else 1.0
    return _sandwich(columns, weights, loss, factor * meat)


def cluster_root(
    standard: StandardForm, residuals: Vector, weights: Vector, loss: Loss, clusters: Indices
) -> Matrix:
    """Return the covariance that holds when errors are correlated within clusters."""
    scores, count = weights * residuals, len(residuals)
    totals = np.array([np.bincount(clusters, column * scores) for column in standard.columns])
    groups = totals.shape[1]
    factor = groups / (groups - 1) * (count - 1) / standard.freedom
    if loss.kind != "squares":
        # With its bread estimated too, CR1 is too narrow. This is the factor of the jackknife
        # for clusters of equal leverage.
        factor *= groups / max(groups - min(standard.size, groups // 10 + 1), 1)
    return _sandwich(standard.columns, weights, loss, factor * totals @ totals.T)


def _sandwich(columns: Matrix, weights: Vector, loss: Loss, meat: Matrix) -> Matrix:
    slopes = loss.slopes(weights) + (_informing(columns, weights) - weights)
    bread = _inverse_root(kernels.linear.weighted_gram(columns, slopes))
    return bread @ (bread.T @ kernels.linear.cholesky(meat))


def _informing(columns: Matrix, weights: Vector) -> Vector:
    lengths = np.einsum("ji,ji->i", columns, columns)
    return weights + _TRACE / np.maximum(lengths, 1.0)


def _leverages(columns: Matrix, weights: Vector) -> Vector:
    root = _inverse_root(kernels.linear.weighted_gram(columns, _informing(columns, weights)))
    blocks = spans(len(weights), BLOCK_ROWS)
    parts = [np.square(root.T @ (columns[:, b] * np.sqrt(weights[b]))).sum(axis=0) for b in blocks]
    return np.concatenate(parts)


def _inverse_root(gram: Matrix) -> Matrix:
    """Return R with ``R @ R.T`` the inverse, which is huge where the matrix is flat."""
    factor = kernels.linear.cholesky(gram)
    if factor.diagonal().all():
        return scipy.linalg.lapack.dtrtri(factor.T)[0]
    unit = np.sqrt(np.maximum(np.abs(gram.diagonal()), 1e-300))
    values, vectors = np.linalg.eigh(gram / unit / unit[:, None])
    return vectors / np.sqrt(np.maximum(values, 1e-16)) / unit[:, None]
