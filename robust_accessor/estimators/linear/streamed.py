"""A bisquare fit that can weigh and sum any part of rows ``[x, y]`` that are not in memory."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from robust_accessor import kernels
from robust_accessor._threads import spans
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import columns_of
from robust_accessor.estimators.common.units import FAR
from robust_accessor.estimators.linear.newton import Equations
from robust_accessor.estimators.linear.record import LinearFit
from robust_accessor.estimators.linear.standard_form import Loss, StandardFit
from robust_accessor.estimators.linear.standardize import Standardizer

_BLOCK_ROWS = 8192
# Rows come as the columns of x and then y, since joining those costs as much as the sums.
Part = Sequence[Vector]


class Block(NamedTuple):
    """Some rows in standard form, and as ``terms`` in robust units, which may be overwritten."""

    columns: Matrix
    terms: Matrix
    residuals: Vector
    scale: float
    loss: Loss

    def equations(self) -> Equations:
        return Equations.of(self.columns, self.residuals, self.scale, self.loss)


class StreamedFit(NamedTuple):
    """A fit in standard form, with the map that takes rows there."""

    standardizer: Standardizer
    fit: StandardFit

    @classmethod
    def of(cls, standardizer: Standardizer, fit: LinearFit) -> "StreamedFit":
        coef, scale = _in_standard_form(standardizer, fit.params), fit.scale / standardizer.unit
        loss = Loss("bisquare", fit.corner or np.inf)
        return cls(standardizer, StandardFit(coef, scale, False, loss))

    def in_user_units(self) -> dict[str, Any]:
        """Return the fields of a ``LinearFit`` that Newton's method moves."""
        return {
            "params": self.standardizer.restore(self.fit.coef),
            "scale": self.standardizer.restore_scale(self.fit.scale),
        }

    def summed(self, summarise: Callable[[Block], Any], part: Part) -> Any:
        """Sum over blocks, which share their scratch: fresh memory costs more than the sums."""
        count = len(part[0])
        scratch = np.empty((2, len(part) * min(count, _BLOCK_ROWS)))

        def on_block(span: slice) -> Any:
            assert self.fit.loss is not None
            columns, y, terms = _standardized(
                self.standardizer, [each[span] for each in part], scratch
            )
            y -= self.fit.coef @ columns
            return summarise(Block(columns, terms, y, self.fit.scale, self.fit.loss))

        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            return reduce(operator.add, map(on_block, spans(count, _BLOCK_ROWS) or [slice(0)]))


def _standardized(
    standardizer: Standardizer, part: Part, scratch: Matrix
) -> tuple[Matrix, Vector, Matrix]:
    """Return the columns and response of ``standardizer.rows``, and the terms in robust units."""
    x, y, kept = standardizer.scaling.x, standardizer.scaling.y, standardizer.kept
    response = y.deviations(part[-1][:, None])[:, 0] / y.unit
    shape = len(kept), len(response)
    terms, columns = (each[: shape[0] * shape[1]].reshape(shape) for each in scratch)
    for term, j in zip(terms, kept, strict=True):
        np.subtract(part[j], x.origin[j], out=term)
    turn = columns_of(standardizer.basis)
    far = kernels.tall.fill_turned(terms, 1 / x.unit[kept], FAR, turn, columns)
    if not (far or x.tie.any() or np.abs(response).max(initial=0) > FAR):
        return columns, response, terms
    rows = np.array(part, float).T
    table = standardizer.rows(rows[:, :-1], rows[:, -1], None)  # It mends ties and enormous rows.
    return table[:-1], table[-1], standardizer.to_terms @ table[:-1]


def _in_standard_form(standardizer: Standardizer, params: Vector) -> Vector:
    """Undo ``standardizer.restore``."""
    kept, size = standardizer.kept, len(standardizer.kept)
    jacobian = standardizer.restore_root(np.eye(size))[kept]
    sizes = np.abs(jacobian).max(axis=1)
    moves = (params - standardizer.restore(np.zeros(size)))[kept]
    return np.linalg.solve(jacobian / sizes[:, None], moves / sizes)
