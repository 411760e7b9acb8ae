"""``X' W X`` with a large factor: a diagonal, and what the other columns vary within levels."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robust_accessor import kernels
from robust_accessor._threads import spans
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.absorbed.columns import LevelColumns
from robust_accessor.estimators.common.matrices import BLOCK_ROWS
from robust_accessor.estimators.linear import algebra

# A difference of sums that is under this share of them has lost half of its digits.
_CANCELLED = 1e-8
# A centred column with under this share of its sum of squares is rounding error.
_ROUNDING = 1e-26


@dataclass(frozen=True)
class LevelGram:
    """A matrix ``[[T, T M'], [M T, M T M' + within]]``, where T is diagonal.

    Attributes
    ----------
    totals : The diagonal, with the weight of each level.
    means : M, with the weighted mean of each dense column in each level.
    within : The cross-products of the dense columns about those means.
    """

    totals: Vector
    means: Matrix
    within: Matrix

    __array_ufunc__ = None

    @classmethod
    def of(cls, columns: LevelColumns, weights: Vector) -> "LevelGram":
        totals = columns.sums(columns.values[None], weights)[0]
        sums, whole = columns.sums(columns.dense, weights), algebra.gram(columns.dense, weights)
        means = ratio(sums, totals)
        # Centring would fill the zeros of a second factor's columns, so it is the last resort.
        within = whole - means @ sums.T
        pivots = kernels.linear.cholesky(within).diagonal() ** 2
        if (pivots < _CANCELLED * whole.diagonal()).any():
            blocks = spans(len(weights), BLOCK_ROWS)
            parts = [algebra.gram(columns[:, b].centred(means), weights[b]) for b in blocks]
            within = np.sum(parts, axis=0)
            varies = np.abs(within.diagonal()) > _ROUNDING * whole.diagonal()
            within *= np.outer(varies, varies)
        return cls(totals, means, within)

    def __len__(self) -> int:
        return len(self.totals) + len(self.within)

    def __add__(self, other: "LevelGram") -> "LevelGram":
        """Pool two sets of rows, as Chan, Golub and LeVeque pool variances."""
        totals, gaps = self.totals + other.totals, other.means - self.means
        shares = ratio(other.totals, totals)
        between = (gaps * (self.totals * shares)) @ gaps.T
        return LevelGram(totals, self.means + gaps * shares, self.within + other.within + between)

    def __mul__(self, factor: float) -> "LevelGram":
        return replace(self, totals=self.totals * factor, within=self.within * factor)

    __rmul__ = __mul__

    def lifted(self, changes: Matrix) -> Matrix:
        """Extend columns of dense coefficients by those of the levels that undo their means."""
        return np.concatenate([-self.means.T @ changes, changes])

    def about(self, means: Matrix) -> Matrix:
        """Return the cross-products of the dense columns about other means."""
        gaps = self.means - means
        return self.within + (gaps * self.totals) @ gaps.T


def ratio(sums: Matrix, totals: Vector) -> Matrix:
    """Divide by the levels' totals, with 0 for a level that has no weight."""
    return np.divide(sums, totals, out=np.zeros_like(sums), where=totals != 0)


@algebra.gram.register
def _gram(columns: LevelColumns, weights: Vector) -> Any:
    return LevelGram.of(columns, weights)


@algebra.weighted_fits.register
def weighted_fits(columns: LevelColumns, targets: Matrix, weights: Vector) -> Matrix:
    """Solve for the dense columns within levels. What the weighted rows leave open gets 0."""
    gram, sums = LevelGram.of(columns, weights), columns.sums(targets, weights)
    scores = (targets * weights) @ columns.dense.T - sums @ gram.means.T
    factor = kernels.linear.cholesky(gram.within)
    slopes = np.array([kernels.linear.cholesky_solve(factor, each) for each in scores])
    return np.hstack([ratio(sums, gram.totals) - slopes @ gram.means, slopes])
