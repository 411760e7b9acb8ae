"""The indicator columns of several factors, and weighted least squares on sparse columns.

References
----------
Correia (2015). Singletons, cluster-robust standard errors and fixed effects: a bad mix.
Technical note, Duke University.
Abowd, Creecy and Kramarz (2002). Computing person and firm effects using linked longitudinal
employer-employee data. U.S. Census Bureau, Technical Paper TP-2002-06.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from robust_accessor._errors import UnfitDataError
from robust_accessor._types import Indices, Mask, Matrix, Vector

_MOST_ITERATIONS = 10_000


def informative_rows(codes: Sequence[Indices], counts: Vector | None = None) -> Mask:
    """Drop singletons until none is left, and likewise the levels whose ``counts`` are all 0.

    The effect of such a level fits its rows exactly, so they say nothing about the slopes.
    """
    is_kept, before = np.ones(len(codes[0]), bool), -1
    while before != (before := int(is_kept.sum())):
        for own in codes:
            is_kept &= np.bincount(own, is_kept)[own] > 1
            if counts is not None:
                is_kept &= np.bincount(own, is_kept * counts)[own] > 0
    return is_kept


@dataclass(frozen=True)
class Factors:
    """Each factor's level on every row, numbered from 0 with none unused."""

    codes: Sequence[Indices]

    @cached_property
    def sizes(self) -> list[int]:
        return [int(own.max()) + 1 for own in self.codes]

    @cached_property
    def indicators(self) -> Any:
        """The sparse matrix D, with a column for each level of each factor."""
        places = np.column_stack(self.codes) + np.cumsum([0, *self.sizes[:-1]])
        starts = np.arange(len(places) + 1) * len(self.codes)
        shape = len(places), sum(self.sizes)
        return scipy.sparse.csr_array((np.ones(places.size), places.ravel(), starts), shape)

    @cached_property
    def rank(self) -> int:
        """The rank of D. It is exact for two factors, and for more it may be too large.

        A factor loses one level for each connected set that it forms with an earlier one.
        """
        return sum(
            size - max((self._connected_sets(j, k) for j in range(k)), default=0)
            for k, size in enumerate(self.sizes)
        )

    def rank_across(self, clusters: Sequence[Indices]) -> int:
        """Return the rank less the levels nested in clusters, which cost a sandwich nothing."""
        crossing = [own for own in self.codes if not any(_is_nested(own, by) for by in clusters)]
        if len(crossing) == len(self.codes):
            return self.rank
        return Factors(crossing).rank if crossing else 1

    def leverages(self) -> Vector:
        """Approximate the hat values of D by those of a balanced design."""
        shares = sum(1 / np.bincount(own)[own] for own in self.codes)
        return np.minimum(shares * self.rank / sum(self.sizes), 0.9)

    def split(self, effects: Vector) -> list[Vector]:
        """Return each factor's effects, with 0 for the first level of all but the first factor."""
        first, *others = np.split(effects, np.cumsum(self.sizes[:-1]))
        return [first + sum(own[0] for own in others), *(own - own[0] for own in others)]

    def _connected_sets(self, j: int, k: int) -> int:
        count, ends = self.sizes[j] + self.sizes[k], (self.codes[j], self.codes[k] + self.sizes[j])
        graph = scipy.sparse.coo_array((np.ones(len(ends[0])), ends), (count, count))
        return int(scipy.sparse.csgraph.connected_components(graph, directed=False)[0])


class SparseDesign:
    """The indicators of some factors, followed by other columns."""

    def __init__(self, factors: Factors, others: Matrix | None = None) -> None:
        self.matrix = factors.indicators
        if others is not None and others.shape[1]:
            blocks = [self.matrix, scipy.sparse.csr_array(others)]
            self.matrix = scipy.sparse.hstack(blocks, format="csr")
        self._transposed = self.matrix.T
        self._squares = self._transposed.power(2)

    def solve(self, targets: Matrix, weights: Vector, tolerance: float) -> Matrix:
        """Solve ``X' W X b = X' W y`` for a target, or each column of several.

        Conjugate gradients, with the diagonal as preconditioner, cut the gradient to ``tolerance``
        of its size at 0. A column whose rows have no weight gets 0.
        """
        totals = self._squares @ weights
        units = np.divide(1, np.sqrt(totals), out=np.zeros_like(totals), where=totals > 0)

        def product(coef: Vector) -> Vector:
            return units * (self._transposed @ (weights * (self.matrix @ (units * coef))))

        gram = scipy.sparse.linalg.LinearOperator((len(units),) * 2, product, dtype=float)

        def solved(target: Vector) -> Vector:
            gradient = units * (self._transposed @ (weights * target))
            # The system is singular, so iterating on rounding error would diverge.
            rounding = 1e-13 * np.sqrt(weights @ np.square(target))
            coef, has_failed = scipy.sparse.linalg.cg(
                gram, gradient, rtol=tolerance, atol=rounding, maxiter=_MOST_ITERATIONS
            )
            if has_failed:
                raise UnfitDataError(
                    "the fixed effects could not be solved for: too few rows link their levels, or "
                    "the values overflow."
                )
            return units * coef

        if targets.ndim == 1:
            return solved(targets)
        return np.reshape([solved(each) for each in targets.T], (-1, len(units))).T


def _is_nested(levels: Indices, clusters: Indices) -> bool:
    cluster_of = np.empty(levels.max() + 1, clusters.dtype)
    cluster_of[levels] = clusters
    return bool((cluster_of[levels] == clusters).all())
