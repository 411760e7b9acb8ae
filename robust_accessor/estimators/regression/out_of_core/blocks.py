"""A bisquare fit that can weigh and sum any part of rows ``[x, y]`` that are not in memory."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from robust_accessor import kernels
from robust_accessor._threads import spans
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.units import FAR, Units
from robust_accessor.estimators.regression.design.dense import DenseDesign
from robust_accessor.estimators.regression.design.standard_form import Loss, StandardFit
from robust_accessor.estimators.regression.design.standardize import Standardizer
from robust_accessor.estimators.regression.inference.covariance import WeightedRows
from robust_accessor.estimators.regression.linear_fit import LinearFit
from robust_accessor.estimators.regression.scales.model import ScaleModel
from robust_accessor.estimators.regression.search.newton import Equations

# Not a power of two, at which all columns would compete for the same lines of the cache.
BLOCK_ROWS = 8000
# Rows come as the columns of x and then y, since joining those costs as much as the sums.
Part = Sequence[Vector]


@dataclass(frozen=True)
class Block:
    """Some rows, as ``terms`` in robust units. These may be changed once ``columns`` is read.

    ``derivatives`` has the rows' weights, scores and psi' after a call of either method.
    Rows that have ``relative`` scales are divided by them.
    """

    terms: Matrix
    basis: Matrix
    scratch: Matrix
    derivatives: Matrix
    residuals: Vector
    scale: float
    loss: Loss
    relative: Vector | None

    @cached_property
    def columns(self) -> Matrix:
        """The rows in standard form."""
        return np.matmul(self.basis.T, self.terms, out=self.scratch)

    def equations(self) -> Equations:
        at = self.residuals, self.scale, self.loss
        return Equations.of(self.columns, *at, self.derivatives, self.relative)

    def weighted_rows(self) -> WeightedRows:
        columns, residuals, spreads = self.columns, self.residuals, None
        weights = self.loss.weights(residuals, self.scale)
        if self.relative is not None:
            spreads = np.sqrt(self.relative)
            columns, residuals = columns * spreads, residuals * spreads
        return WeightedRows(
            DenseDesign(columns), residuals, weights, self.scale, self.loss, spreads
        )

    def left_sides(self) -> Vector:
        """Return only ``score`` and ``rho_sums`` of the equations, at a quarter of the cost."""
        cutoff = self.loss.tuning * self.scale
        kernels.irls.fill_derivatives(self.residuals, cutoff, *self.derivatives)
        losses = kernels.irls.rho_sums(self.residuals, self.scale)
        return np.append(self.terms @ self.derivatives[1] @ self.basis, losses)


class StreamedFit(NamedTuple):
    """A fit in standard form, with the map that takes rows there."""

    standardizer: Standardizer
    fit: StandardFit
    scale_model: ScaleModel | None

    @classmethod
    def of(cls, standardizer: Standardizer, fit: LinearFit) -> "StreamedFit":
        coef, scale = standardizer.coef_of(fit.params), fit.scale / standardizer.unit
        loss = Loss("bisquare", fit.tuning or np.inf)
        return cls(standardizer, StandardFit(coef, scale, False, loss), fit.scale_model)

    def in_user_units(self) -> dict[str, Any]:
        """Return the fields of a ``LinearFit`` that Newton's method moves."""
        return {
            "params": self.standardizer.restore(self.fit.coef),
            "scale": self.standardizer.restore_scale(self.fit.scale),
        }

    def summed(self, summarise: Callable[[Block], Any], part: Part) -> Any:
        """Sum over blocks, which share their scratch: fresh memory costs more than the sums."""
        count, basis, loss = len(part[0]), self.standardizer.basis, self.fit.loss
        assert loss is not None
        size, slopes = len(basis), basis @ self.fit.coef
        scratch = np.empty((2 * size + 4) * min(count, BLOCK_ROWS))

        def on_block(span: slice) -> Any:
            block = [column[span] for column in part]
            rows = scratch[: (2 * size + 4) * len(block[0])].reshape(2 * size + 4, len(block[0]))
            terms, spare, derivatives, y = rows[:size], rows[size:-4], rows[-4:-1], rows[-1]
            _fill_robust_units(self.standardizer, block, terms, y)
            y -= slopes @ terms
            relative = None
            if self.scale_model:
                relative = self.scale_model.relative_scales(np.array(block, float).T)
                terms /= relative
                y /= relative
            at = y, self.fit.scale, loss
            return summarise(Block(terms, basis, spare, derivatives, *at, relative))

        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            return reduce(operator.add, map(on_block, spans(count, BLOCK_ROWS) or [slice(0)]))


def _fill_robust_units(
    standardizer: Standardizer, part: Part, terms: Matrix, response: Vector
) -> None:
    x, y, kept = standardizer.scaling.x, standardizer.scaling.y, standardizer.kept.tolist()
    far = _fill_scaled(part[-1], y, 0, response)
    far += sum(_fill_scaled(part[j], x, j, term) for term, j in zip(terms, kept, strict=True))
    if far or x.tie.any() or y.tie.any():  # The standardizer mends ties and enormous rows.
        rows = np.array(part, float).T
        table = standardizer.rows(rows[:, :-1], rows[:, -1], None)
        terms[:], response[:] = standardizer.to_terms @ table[:-1], table[-1]


def _fill_scaled(column: Vector, units: Units, j: int, out: Vector) -> int:
    values = np.ascontiguousarray(column, float)
    return kernels.tall.fill_scaled(values, units.origin[j], 1 / units.unit[j], FAR, out)
