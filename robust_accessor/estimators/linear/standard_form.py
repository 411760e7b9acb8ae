"""A regression in standard form, which is all that the estimators see."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robust_accessor import kernels
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common import stacks
from robust_accessor.estimators.common.stacks import ALL, BySlice, Part, by_row, stacked
from robust_accessor.estimators.linear import equations
from robust_accessor.estimators.linear.standard_fit import OUTLIER_SCALES, Loss, StandardFit

__all__ = ["MOST_STEPS", "OUTLIER_SCALES", "Loss", "StandardFit", "StandardForm", "slice_by_slice"]

MOST_STEPS = 10_000
# Compiled code cannot be interrupted, so a start returns to Python after this many products.
_PRODUCTS_AT_ONCE = 1e8


@dataclass(frozen=True)
class StandardForm:
    """Well-conditioned predictors of full rank, and a response in robust units.

    In a stack of slices, the arrays, ``floor`` and ``rng`` have a first axis of slices, as do the
    arguments and results of the methods.

    Attributes
    ----------
    columns : The predictors, transposed. The first ``factors`` of them are the intercept and
        columns that few rows inform, which a median over all rows cannot see.
    caution : A weight for each row that falls with its leverage.
    searched : The rows to search on, in an order that moves with the data.
    floor : A scale below this is rounding error.
    freedom : Rows less the coefficients fitted to them.
    """

    columns: Matrix
    y: Vector
    factors: int
    has_intercept: bool
    caution: Vector
    searched: Indices
    floor: BySlice
    freedom: float
    rng: BySlice

    @property
    def is_stack(self) -> bool:
        return self.y.ndim > 1

    @property
    def size(self) -> int:
        return len(self.columns[0] if self.is_stack else self.columns)

    @property
    def count(self) -> int:
        return int(self.y.shape[-1])

    @property
    def is_sampled(self) -> bool:
        return bool(self.searched.shape[-1] < self.count)

    @cached_property
    def for_kernels(self) -> tuple[Matrix, Matrix, Vector]:
        """The columns, response and floor as a stack, even if there is one slice."""
        return stacked(self.columns, 2), stacked(self.y, 1), np.array(self.floor, ndmin=1)

    def at(self, part: Part) -> "StandardForm":
        """Return some slices of a stack. They share its generators."""
        return self if isinstance(part, tuple) else self._mapped(lambda values: values[part])

    def as_stack(self) -> "StandardForm":
        return self if self.is_stack else self._mapped(lambda values: np.asarray(values)[None])

    def _mapped(self, change: Callable[[Any], Any]) -> "StandardForm":
        return StandardForm(
            change(self.columns),
            change(self.y),
            self.factors,
            self.has_intercept,
            change(self.caution),
            change(self.searched),
            change(self.floor),
            self.freedom,
            change(self.rng),
        )

    def sample(self) -> "StandardForm":
        """Return the regression on the rows to search."""
        return self._sample

    @cached_property
    def _sample(self) -> "StandardForm":
        return self.on_rows(self.searched)

    def on_rows(self, rows: Indices) -> "StandardForm":
        """Return the regression on some of the rows."""
        count, size = rows.shape[-1], self.size
        absorbed = (self.count - self.freedom - size) * count / self.count
        in_order = np.empty(rows.shape, np.intp)
        in_order[:] = np.arange(count)
        return StandardForm(
            stacks.on_rows(self.columns, rows)
            if self.is_stack
            else self.columns.take(rows, axis=1),
            stacks.on_rows(self.y, rows),
            self.factors,
            self.has_intercept,
            stacks.on_rows(self.caution, rows),
            in_order,
            self.floor,
            max(count - size - absorbed, 1.0),
            self.rng,
        )

    def on_marked(self, is_marked: Mask, among: BySlice) -> Iterator[tuple[Part, "StandardForm"]]:
        """Yield the regressions of some slices on their marked rows, stacking equal counts."""
        if not self.is_stack:
            yield from [(ALL, self.on_rows(np.flatnonzero(is_marked)))] if among else []
            return
        counts = is_marked.sum(axis=1)
        for count in set(counts[among].tolist()):
            part = np.flatnonzero(among & (counts == count))
            yield part, self.at(part).on_rows(is_marked[part].nonzero()[1].reshape(-1, count))

    def fitted(self, coef: Matrix) -> Matrix:
        """Return the fitted values of one fit, or a row of them for each of several."""
        if not self.is_stack:
            return coef @ self.columns
        # One fit at a time, since a product of matrices rounds by how many fits it has.
        columns = self.columns if coef.ndim == 2 else self.columns[:, None]
        return (coef[..., None, :] @ columns)[..., 0, :]

    def residuals(self, coef: Matrix) -> Matrix:
        """Return the residuals of one fit, or a row of them for each of several."""
        fitted = self.fitted(coef)
        return np.subtract(self.y[:, None] if coef.ndim == 3 else self.y, fitted, out=fitted)

    def least_squares(self, weights: Vector | None = None, start: Vector | None = None) -> Vector:
        """Solve the normal equations, and once more on the residuals to regain lost digits.

        A coefficient that the weighted rows leave open keeps its value in ``start``.
        """
        weights = np.ones(self.y.shape) if weights is None else weights
        coef = np.zeros(self.columns.shape[:-1]) if start is None else start
        for _ in range(2):
            coef = coef + equations.weighted_fit(self.columns, self.residuals(coef), weights)
        return coef

    def median_scale(self, coef: Vector) -> float:
        """Return one slice's normalised median absolute residual: Maronna and Yohai (1993), (7.2).

        A fit can make ``size`` residuals zero on any data, so the scale never rests on those.
        """
        sizes = np.abs(self.residuals(coef))
        spare = min(self.size, len(sizes) - 1)
        scale = float(max(np.median(sizes), np.partition(sizes, spare)[spare])) / NORMAL_MAD
        return scale if scale >= self.floor else 0.0

    def reweight(
        self, start: Vector, loss: Loss, *, scale: BySlice = 0.0, **limits: Any
    ) -> StandardFit:
        """Iterate reweighted least squares from one start."""
        starts = start[..., None, :]
        coef, scales, converged = self.reweight_all(starts, loss, scale=by_row(scale), **limits)
        return StandardFit(coef[..., 0, :], scales[..., 0][()], converged, loss)

    def reweight_all(
        self,
        starts: ArrayLike,
        loss: Loss,
        *,
        scale: BySlice = 0.0,
        tolerance: float = 1e-9,
        steps: int = MOST_STEPS,
    ) -> tuple[Matrix, Vector, BySlice]:
        """Iterate from each start, renewing the scale unless one is given. Infinity skips a start.

        Returns the coefficients, their scales, and whether all converged.
        """
        (columns, y, floors), starts = self.for_kernels, np.asarray(starts)
        slices, size, count = columns.shape
        coef = np.empty((slices, *starts.shape[-2:]))
        scales, corners = np.empty(coef.shape[:2]), np.empty(slices)
        coef[:], corners[:], converged = starts, loss.corner, np.zeros(slices, bool)
        fits, redescends = (coef, scales, converged), loss.kind == "bisquare"
        scratch = np.empty(count), np.empty(count), np.empty((size, size + 1)), np.empty(size)
        at_once = max(5, int(_PRODUCTS_AT_ONCE / (size * size * count + 1)))
        for done in range(0, steps, at_once):
            np.copyto(scales, scale, where=~converged[:, None])
            limits = self.freedom, floors, tolerance, min(at_once, steps - done)
            kernels.reweighting.reweight(columns, y, *fits, corners, redescends, *limits, *scratch)
            if done + at_once >= steps or converged.all():
                break
        return fits if self.is_stack else (coef[0], scales[0], bool(converged[0]))


def slice_by_slice(method: Callable[..., StandardFit]) -> Callable[..., StandardFit]:
    """Let a method that is written for one slice take a stack."""

    @wraps(method)
    def on_each(standard: StandardForm, **options: Any) -> StandardFit:
        if not standard.is_stack:
            return method(standard, **options)
        slices = map(standard.at, range(len(standard.y)))
        return StandardFit.of_slices([method(each, **options) for each in slices])

    return on_each
