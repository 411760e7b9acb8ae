"""The coefficients that a fit's accepted rows leave open: mostly levels that have none of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.absorbed.columns import LevelColumns
from robust_accessor.estimators.absorbed.form import AbsorbedForm
from robust_accessor.estimators.absorbed.gram import LevelGram
from robust_accessor.estimators.linear import determined

# A direction with less than this share of the information in the best one has only rounding error.
_OPEN = 1e-12


@dataclass(frozen=True)
class _Directions:
    """Stands for orthonormal columns: a unit vector for each of ``levels``, then the ``shared``."""

    levels: Indices
    shared: Matrix

    __array_ufunc__ = None

    @property
    def size(self) -> int:
        return len(self.levels) + self.shared.size

    def __matmul__(self, moves: Vector) -> Vector:
        coef = self.shared @ moves[len(self.levels) :]
        coef[self.levels] += moves[: len(self.levels)]
        return coef

    def __rmatmul__(self, coef: Vector) -> Vector:
        return np.concatenate([coef[self.levels], coef @ self.shared])


@determined.open_directions.register
def _open_directions(standard: AbsorbedForm, is_held: Mask) -> Any:
    gram = LevelGram.of(standard.columns, is_held * standard.caution)
    values, vectors = np.linalg.eigh(gram.within)
    least = _OPEN * max(values.max(initial=0), gram.totals.max(initial=0))
    levels = np.flatnonzero(gram.totals <= least)
    shared = gram.lifted(vectors[:, values <= least])
    shared[levels] = 0.0
    return _Directions(levels, np.linalg.qr(shared)[0])


@determined.along.register
def _along(standard: AbsorbedForm, coef: Vector, directions: Any) -> AbsorbedForm:
    columns, count = standard.columns, len(directions.levels)
    places = np.full(columns.levels + 1, -1)
    places[directions.levels] = np.arange(count)
    codes, dense = places[columns.codes], directions.shared.T @ columns
    reach = LevelColumns(count, codes, columns.values * (codes >= 0), dense)
    return replace(standard, columns=reach, y=standard.residuals(coef))


@determined.through_nearest.register
def _through_nearest(  # type: ignore[misc]
    reach: LevelColumns, misses: Vector, least: Vector
) -> Vector:
    """Fit the shared directions to the rows of no open level, and then each level to its own."""
    is_own = reach.codes >= 0
    shared = determined.through_nearest(reach.dense[:, ~is_own], misses[~is_own], least[~is_own])
    misses, rows = misses - shared @ reach.dense, np.flatnonzero(is_own)
    rows = rows[np.abs(misses[rows]).argsort(kind="stable")]
    levels, firsts = np.unique(reach.codes[rows], return_index=True)
    effects = np.zeros(reach.levels)
    effects[levels] = misses[rows[firsts]] / reach.values[rows[firsts]]
    return np.concatenate([effects, shared])
