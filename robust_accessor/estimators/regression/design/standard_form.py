"""What the methods see: a regression in standard form, a loss, and a fit under that loss."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from itertools import zip_longest
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_accessor import kernels
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import kernel_ready
from robust_accessor.estimators.common.stacks import (
    WHOLE,
    BySlice,
    Part,
    Slices,
    Stack,
    by_term,
    of_part,
    taken,
)
from robust_accessor.estimators.regression.design.dense import DenseDesign
from robust_accessor.estimators.regression.design.protocol import Design

# Residuals beyond this many scales are outliers, after Rousseeuw and Leroy (1987).
OUTLIER_SCALES = 2.5
MOST_STEPS = 10_000
# Compiled code cannot be interrupted, so IRLS returns to Python after this many products.
_PRODUCTS_AT_ONCE = 1e8


class Loss(NamedTuple):
    """The rho of an M-estimate, which solves ``sum(psi(u) x) = 0`` with ``u = residual / scale``.

    With the tuning constant c, the IRLS weight ``psi(u) / u`` is ``max(0, 1 - (u / c)^2)^2`` for
    the bisquare, ``min(1, c / |u|)`` for Huber's loss, and 1 for least squares.
    """

    kind: Literal["bisquare", "huber", "squares"]
    tuning: BySlice = np.inf

    def weights(self, residuals: Vector, scale: BySlice, slices: Slices = WHOLE) -> Vector:
        if self.kind == "squares":
            return np.ones(residuals.shape)
        cutoff = slices.by_row(self.tuning * scale)
        with np.errstate(all="ignore"):
            if self.kind == "huber":
                return np.fmin(1.0, cutoff / np.abs(residuals))
            rest = residuals * np.divide(1.0, cutoff)
            np.subtract(1.0, np.square(rest, out=rest), out=rest)
        return np.square(np.fmax(rest, 0.0, out=rest), out=rest)

    def psi_prime(self, weights: Vector) -> Vector:
        """Return the derivative of psi at the residuals that have these weights."""
        if self.kind == "bisquare":
            return 5 * weights - 4 * np.sqrt(weights)
        return (weights == 1).astype(float)

    def at(self, part: Part) -> "Loss":
        return Loss(self.kind, of_part(self.tuning, part))


class StandardFit(NamedTuple):
    """Coefficients in standard form. ``loss`` is None unless they are an M-estimate.

    In a stack, a rival has an infinite scale in the slices that lack it.
    """

    coef: Vector
    scale: BySlice
    converged: BySlice = True
    loss: Loss | None = None
    start: Vector | None = None
    rivals: tuple["StandardFit", ...] = ()

    @classmethod
    def of_slices(cls, fits: Sequence["StandardFit"]) -> "StandardFit":
        """Stack the fits of one method."""
        first = fits[0]
        coef, scale, converged = (np.array(each) for each in list(zip(*fits, strict=True))[:3])
        tunings = np.array([fit.loss.tuning for fit in fits if fit.loss])
        rivals = []
        for rank in zip_longest(*(fit.rivals for fit in fits)):
            absent = next(filter(None, rank))._replace(scale=np.inf)
            rivals.append(cls.of_slices([each or absent for each in rank]))
        start = None if first.start is None else np.array([fit.start for fit in fits])
        loss = first.loss and Loss(first.loss.kind, tunings)
        return cls(coef, scale, converged, loss, start, tuple(rivals))

    def at(self, part: Part) -> "StandardFit":
        """Return the fit of some slices, with the rivals that any of them has."""
        if isinstance(part, tuple):
            return self
        return StandardFit(
            self.coef[part],
            self.scale[part],
            of_part(self.converged, part),
            self.loss and self.loss.at(part),
            None if self.start is None else self.start[part],
            tuple(each.at(part) for each in self.rivals if (each.scale[part] < np.inf).any()),
        )

    def moved(self, part: Part, to: "StandardFit") -> "StandardFit":
        """Give some slices the coefficients, scale and convergence of another fit."""
        if isinstance(part, tuple):
            return self._replace(coef=to.coef, scale=to.scale, converged=to.converged)
        coef, scale = self.coef.copy(), self.scale.copy()
        converged = np.full(len(scale), self.converged)
        coef[part], scale[part], converged[part] = to.coef, to.scale, to.converged
        return self._replace(coef=coef, scale=scale, converged=converged)

    def accepts(self, residuals: Vector, slices: Slices = WHOLE) -> Mask:
        """Tell which rows have weight in this fit and are not flagged by it."""
        tuning = self.loss.tuning if self.loss and self.loss.kind == "bisquare" else np.inf
        return np.abs(residuals) <= slices.by_row(np.minimum(OUTLIER_SCALES, tuning) * self.scale)


@dataclass(frozen=True)
class StandardForm:
    """Well-conditioned predictors of full rank, and a response in robust units.

    In a stack, each slice has its own ``floor``, ``dof`` and ``rng``, and its own coefficients.

    Attributes
    ----------
    columns : The predictors, transposed.
    factors : How many of the first columns are the intercept, dummies, or mostly one value. A
        median over all rows cannot see their coefficients break down.
    leverage_weights : A weight for each row that falls with its leverage.
    searched : A slice's rows to search on, in an order that no shuffle or affine map changes.
    floor : A scale below this is rounding error.
    dof : The residual degrees of freedom.
    """

    columns: Matrix
    y: Vector
    factors: int
    has_intercept: bool
    leverage_weights: Vector
    searched: Indices
    floor: BySlice
    dof: BySlice
    rng: BySlice
    slices: Slices = WHOLE

    @property
    def design(self) -> Design:
        return DenseDesign(self.columns, self.slices)

    @property
    def is_stack(self) -> bool:
        return bool(self.slices.shape)

    @property
    def size(self) -> int:
        return len(self.columns)

    @property
    def count(self) -> BySlice:
        return self.slices.counts(self.y)

    @property
    def is_sampled(self) -> bool:
        return len(self.searched) < len(self.y)

    @cached_property
    def for_kernels(self) -> tuple[tuple[Matrix, Vector, Indices], Vector, Vector, int]:
        """The columns, response and offsets; each slice's dof and floor; and the most rows."""
        offsets = self.slices.offsets(self.y)
        rows = kernel_ready(self.columns), kernel_ready(self.y), offsets
        dof, floors = np.array(self.dof, float, ndmin=1), np.array(self.floor, ndmin=1)
        return rows, dof, floors, int((offsets[1:] - offsets[:-1]).max())

    def at(self, part: Part) -> "StandardForm":
        """Return some slices of a stack. They share its generators."""
        if isinstance(part, tuple):
            return self
        slices, rows = self.slices.at(part)
        by_row = self.columns, self.y, self.leverage_weights, self.searched
        columns, y, leverage_weights, searched = (taken(values, rows) for values in by_row)
        by_slice = self.floor[part], self.dof[part], self.rng[part]
        return StandardForm(
            columns,
            y,
            self.factors,
            self.has_intercept,
            leverage_weights,
            searched,
            *by_slice,
            slices,
        )

    def as_stack(self) -> "StandardForm":
        if self.is_stack:
            return self
        by_slice: dict[str, Any] = {
            name: np.array([getattr(self, name)]) for name in ("floor", "dof", "rng")
        }
        return replace(self, **by_slice, slices=Stack.of_one(len(self.y)))

    @cached_property
    def _sample(self) -> "StandardForm":
        return self.on_rows(self.searched + self.slices.by_row(self.slices.starts), self.slices)

    def sample(self) -> "StandardForm":
        """Return the regression on the rows to search."""
        return self._sample

    def on_rows(self, rows: Indices, slices: Slices = WHOLE) -> "StandardForm":
        """Return the regression on some of the rows, which make these slices."""
        count, size = slices.counts(rows), self.size
        absorbed = (self.count - self.dof - size) * count / self.count
        return type(self)(
            self.columns.take(rows, axis=-1),
            self.y[rows],
            self.factors,
            self.has_intercept,
            self.leverage_weights[rows],
            np.arange(len(rows)) - slices.by_row(slices.starts),
            self.floor,
            np.maximum(count - size - absorbed, 1.0),
            self.rng,
            slices,
        )

    def on_marked(self, is_marked: Mask, part: Part) -> "StandardForm":
        """Return the regressions of some slices on their marked rows."""
        some, is_marked = self.at(part), is_marked[self.slices.at(part)[1]]
        return some.on_rows(np.flatnonzero(is_marked), some.slices.where(is_marked))

    def fitted(self, coef: Matrix) -> Matrix:
        """Return the fitted values of one fit, or a row of them for each of several."""
        return self.slices.product(coef, self.columns)

    def residuals(self, coef: Matrix) -> Matrix:
        """Return the residuals of one fit, or a row of them for each of several."""
        return self.slices.residuals(self.y, coef, self.columns)

    def least_squares(self, weights: Vector | None = None, start: Vector | None = None) -> Vector:
        """Solve the normal equations, and once more on the residuals to regain lost digits.

        A coefficient that the weighted rows do not identify keeps its value in ``start``.
        """
        weights = np.ones(self.y.shape) if weights is None else weights
        coef = np.zeros((*self.slices.shape, self.size)) if start is None else start
        for _ in range(2):
            coef = coef + self.design.solve(self.residuals(coef), weights)
        return coef

    def median_scale(self, coef: Vector) -> float:
        """Return one slice's normalised median absolute residual: Maronna and Yohai (1993), (7.2).

        A fit can make ``size`` residuals zero on any data, so the scale never rests on those.
        """
        sizes = np.abs(self.residuals(coef))
        spare = min(self.size, len(sizes) - 1)
        scale = float(max(np.median(sizes), np.partition(sizes, spare)[spare])) / NORMAL_MAD
        return scale if scale >= self.floor else 0.0

    def irls(
        self, start: Vector, loss: Loss, *, scale: BySlice = 0.0, **limits: Any
    ) -> StandardFit:
        """Run iteratively reweighted least squares (IRLS) from one start."""
        starts = start[..., None, :]
        coef, scales, converged = self.irls_from_each(starts, loss, scale=by_term(scale), **limits)
        return StandardFit(coef[..., 0, :], scales[..., 0][()], converged, loss)

    def irls_from_each(
        self,
        starts: ArrayLike,
        loss: Loss,
        *,
        scale: BySlice = 0.0,
        tolerance: float = 1e-9,
        steps: int = MOST_STEPS,
    ) -> tuple[Matrix, Vector, BySlice]:
        """Run IRLS from each start, with the given scale or else a new one at each step.

        An infinite scale skips a start. Returns the coefficients, their scales, and whether all
        converged.
        """
        (rows, dof, floors, count), starts = self.for_kernels, np.asarray(starts)
        slices, size = len(floors), self.size
        coef = np.empty((slices, *starts.shape[-2:]))
        scales, tunings = np.empty(coef.shape[:2]), np.empty(slices)
        coef[:], tunings[:], converged = starts, loss.tuning, np.zeros(slices, bool)
        fits, redescends = (coef, scales, converged), loss.kind == "bisquare"
        scratch = np.empty((2, count)), np.empty((size, size + 1)), np.empty(size)
        at_once = max(5, int(_PRODUCTS_AT_ONCE / (size * size * count + 1)))
        for done in range(0, steps, at_once):
            np.copyto(scales, scale, where=~converged[:, None])
            limits = dof, floors, tolerance, min(at_once, steps - done)
            kernels.irls.iterate(*rows, *fits, tunings, redescends, *limits, *scratch)
            if done + at_once >= steps or converged.all():
                break
        return fits if self.is_stack else (coef[0], scales[0], bool(converged[0]))


def slice_by_slice(method: Callable[..., StandardFit]) -> Callable[..., StandardFit]:
    """Let a method that is written for one slice take a stack."""

    @wraps(method)
    def on_each(standard: StandardForm, **options: Any) -> StandardFit:
        if not standard.is_stack:
            return method(standard, **options)
        slices = map(standard.at, standard.slices.each())
        return StandardFit.of_slices([method(each, **options) for each in slices])

    return on_each
