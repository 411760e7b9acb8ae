"""The columns of a design whose first are those of a large factor."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.matrices import kernel_ready
from robust_accessor.estimators.linear import algebra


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

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self.codes)

    def __len__(self) -> int:
        return self.levels + len(self.dense)

    def __getitem__(self, key: slice | tuple[Any, Any]) -> Any:
        """Select rows by ``[..., rows]``, or columns by a slice that keeps the factor whole."""
        if isinstance(key, tuple):
            parts = (kernel_ready(each[..., key[1]]) for each in self._by_row)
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
        assert axis == 1
        return self[:, rows]

    def sums(self, columns: Matrix, weights: Vector) -> Matrix:
        """Return the weighted products of some columns with the factor's, a row for each."""
        return kernels.levels.level_sums(self.codes, self.values, weights, columns, self.levels)

    def centred(self, means: Matrix) -> Matrix:
        """Return each dense column less the factor's columns times its row of ``means``."""
        centred = self.dense.copy()
        kernels.levels.add_effects(self.codes, self.values, kernel_ready(-means), centred)
        return centred

    @property
    def _by_row(self) -> tuple[Any, ...]:
        return self.codes, self.values, self.dense


@algebra.block.register
def _block(columns: LevelColumns, rows: slice) -> Any:
    return columns[:, rows]


@algebra.squared_lengths.register
def _squared_lengths(columns: LevelColumns) -> Vector:
    return np.square(columns.values) + algebra.squared_lengths(columns.dense)
