"""The ``Design`` protocol with fixed effects, by the within transformation."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from robust_accessor import kernels
from robust_accessor._threads import spans
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS, kernel_ready
from robust_accessor.estimators.common.stacks import WHOLE
from robust_accessor.estimators.regression.design.dense import DenseDesign
from robust_accessor.estimators.regression.fixed_effects.gram import (
    LevelDirections,
    LevelGram,
    ratio,
)
from robust_accessor.estimators.regression.fixed_effects.root import LevelRoot

# A difference of sums that is under this share of them has lost half of its digits.
_CANCELLED = 1e-8
# A centred column with under this share of its sum of squares is rounding error.
_ROUNDING = 1e-26


@dataclass(frozen=True)
class LevelColumns:
    """Stands for a transposed design: a column for each of the ``levels``, then the ``dense`` ones.

    Row ``i`` has ``values[i]`` in the column ``codes[i]``, and 0 in the factor's others. A row
    whose code is -1, as in the baseline, has the value 0.
    """

    levels: int
    codes: Indices
    values: Vector
    dense: Matrix

    # NumPy then leaves ``array @ self`` to this class.
    __array_ufunc__ = None

    ndim = 2
    slices = WHOLE

    @property
    def columns(self) -> "LevelColumns":
        return self

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self.codes)

    def __len__(self) -> int:
        return self.levels + len(self.dense)

    def __getitem__(self, key: slice | tuple[Any, Any]) -> Any:
        """Select rows by ``[..., rows]``, or columns by a slice that keeps the factor whole."""
        if isinstance(key, tuple):
            parts = (kernel_ready(a[..., key[1]]) for a in (self.codes, self.values, self.dense))
            return LevelColumns(self.levels, *parts)
        start, stop, _ = key.indices(len(self))
        assert not 0 < start < self.levels <= stop
        dense = self.dense[max(start - self.levels, 0) : stop - self.levels]
        return dense if start else replace(self, dense=dense)

    def __mul__(self, factors: Vector) -> "LevelColumns":
        """Multiply each row of the design by a number."""
        return replace(self, values=self.values * factors, dense=self.dense * factors)

    def __rmatmul__(self, coef: Matrix) -> Matrix:
        """Return the fitted values of one fit, or a row of them for each of several."""
        fitted = coef[..., self.levels :] @ self.dense
        effects = kernel_ready(np.atleast_2d(coef)[:, : self.levels])
        kernels.levels.add_effects(self.codes, self.values, effects, np.atleast_2d(fitted))
        return fitted

    def take(self, rows: Indices, axis: int) -> Any:
        assert axis == -1
        return self[:, rows]

    def sums(self, columns: Matrix, weights: Vector) -> Matrix:
        """Return the weighted products of some columns with the factor's, a row for each."""
        return kernels.levels.level_sums(self.codes, self.values, weights, columns, self.levels)

    def centred(self, means: Matrix) -> Matrix:
        """Return each dense column less the factor's columns times its row of ``means``."""
        centred = self.dense.copy()
        kernels.levels.add_effects(self.codes, self.values, kernel_ready(-means), centred)
        return centred

    def on_rows(self, rows: slice) -> Any:
        return self[:, rows]

    def gram(self, weights: Vector) -> LevelGram:
        totals, sums = self.sums(self.values[None], weights)[0], self.sums(self.dense, weights)
        means, whole = ratio(sums, totals), DenseDesign(self.dense).gram(weights).matrix
        # Centring would fill the zeros of a second factor's columns, so it is the last resort.
        within = whole - means @ sums.T
        if (kernels.linear.cholesky(within).diagonal() ** 2 < _CANCELLED * whole.diagonal()).any():
            within = np.zeros_like(whole)
            for rows in spans(len(weights), BLOCK_ROWS):
                within += DenseDesign(self[:, rows].centred(means)).gram(weights[rows]).matrix
            varies = np.abs(within.diagonal()) > _ROUNDING * whole.diagonal()
            within *= np.outer(varies, varies)
        return LevelGram(totals, means, within)

    def solve(self, targets: Matrix, weights: Vector) -> Matrix:
        """Fit the slopes within levels, and then each level's mean (Frisch-Waugh-Lovell)."""
        if targets.ndim == 1:
            return self.solve(targets[None], weights)[0]
        gram, sums = self.gram(weights), self.sums(targets, weights)
        scores = (targets * weights) @ self.dense.T - sums @ gram.means.T
        factor = kernels.linear.cholesky(gram.within)
        slopes = np.array([kernels.linear.cholesky_solve(factor, each) for each in scores])
        return np.hstack([ratio(sums, gram.totals) - slopes @ gram.means, slopes])

    def squared_lengths(self) -> Vector:
        return np.square(self.values) + DenseDesign(self.dense).squared_lengths()

    def leverages(self, whitener: LevelRoot, weights: Vector) -> Vector:
        rows = self * np.sqrt(weights)
        own = np.append(whitener.entries, 0.0)[rows.codes] * rows.values
        return np.square(own) + DenseDesign(whitener.loadings.T @ rows).squared_lengths()

    def cluster_root(self, hessian: LevelGram, scores: Vector, clusters: Indices) -> LevelRoot:
        shape, is_own = (self.levels, int(clusters.max()) + 1), self.codes >= 0
        places = self.codes[is_own], clusters[is_own]
        levels = scipy.sparse.csr_array(((self.values * scores)[is_own], places), shape)
        counts = np.diff(levels.indptr)
        levels.data[np.repeat(counts == 1, counts)] = 0.0
        levels.eliminate_zeros()
        dense = [np.bincount(clusters, column * scores) for column in self.dense]
        return hessian.sandwich_from_roots(levels, np.reshape(dense, (-1, shape[1])))

    def term_sums(self, terms: Matrix, weights: Vector) -> Vector:
        """The first row of ``terms`` holds those of all levels, since a row is in only one."""
        if not len(terms):
            return terms @ weights
        own = replace(self, values=terms[0]).sums(weights[None], np.ones(len(weights)))
        return np.concatenate([own[0], terms[1:] @ weights])

    def along(self, directions: LevelDirections) -> "LevelColumns":
        count, places = len(directions.levels), np.full(self.levels + 1, -1)
        places[directions.levels] = np.arange(count)
        codes = places[self.codes]
        return LevelColumns(count, codes, self.values * (codes >= 0), directions.shared.T @ self)

    def interpolate(self, residuals: Vector, least: Vector) -> Vector:
        """Fit the dense columns to the rows of no level, and then each level to its own."""
        rest, rows = self.codes < 0, np.flatnonzero(self.codes >= 0)
        shared = DenseDesign(self.dense[:, rest]).interpolate(residuals[rest], least[rest])
        residuals = residuals - shared @ self.dense
        rows = rows[np.abs(residuals[rows]).argsort(kind="stable")]
        levels, firsts = np.unique(self.codes[rows], return_index=True)
        effects = np.zeros(self.levels)
        effects[levels] = residuals[rows[firsts]] / self.values[rows[firsts]]
        return np.concatenate([effects, shared])
