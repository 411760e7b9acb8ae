"""A regression in standard form, which is all that the estimators see."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from robust_accessor import kernels
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import kernel_ready

MOST_STEPS = 10_000
# Residuals beyond this many scales are outliers, after Rousseeuw and Leroy (1987).
OUTLIER_SCALES = 2.5


class Loss(NamedTuple):
    """The function of standardised residuals whose weights a fit solves least squares with."""

    kind: Literal["bisquare", "huber", "squares"]
    corner: float = np.inf

    def weights(self, residuals: Vector, scale: float) -> Vector:
        weights = np.ones(len(residuals))
        if self.kind != "squares":
            cutoff, redescends = self.corner * scale, self.kind == "bisquare"
            kernels.reweighting.fill_weights(kernel_ready(residuals), cutoff, redescends, weights)
        return weights

    def slopes(self, weights: Vector) -> Vector:
        """Return the derivative of psi at the residuals that have these weights."""
        if self.kind == "bisquare":
            return 5 * weights - 4 * np.sqrt(weights)
        return (weights == 1).astype(float)


class StandardFit(NamedTuple):
    """Coefficients in standard form. ``loss`` is None unless they are an M-estimate."""

    coef: Vector
    scale: float
    converged: bool = True
    loss: Loss | None = None
    start: Vector | None = None
    rivals: tuple["StandardFit", ...] = ()

    def accepts(self, residuals: Vector) -> Mask:
        """Tell which rows have weight in this fit and are not flagged by it."""
        corner = self.loss.corner if self.loss and self.loss.kind == "bisquare" else np.inf
        return np.abs(residuals) <= min(OUTLIER_SCALES, corner) * self.scale


@dataclass(frozen=True)
class StandardForm:
    """Well-conditioned predictors of full rank, and a response in robust units.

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
    floor: float
    freedom: float
    rng: Generator

    @property
    def size(self) -> int:
        return len(self.columns)

    @property
    def is_sampled(self) -> bool:
        return len(self.searched) < len(self.y)

    def sample(self) -> "StandardForm":
        """Return the regression on the rows to search."""
        return self.on_rows(self.searched)

    def on_rows(self, rows: Indices) -> "StandardForm":
        """Return the regression on some of the rows."""
        y = self.y[rows]
        absorbed = (len(self.y) - self.freedom - self.size) * len(y) / len(self.y)
        return StandardForm(
            self.columns.take(rows, axis=1),
            y,
            self.factors,
            self.has_intercept,
            self.caution[rows],
            np.arange(len(y)),
            self.floor,
            max(len(y) - self.size - absorbed, 1.0),
            self.rng,
        )

    def residuals(self, coef: Matrix) -> Matrix:
        """Return the residuals of one fit, or a row of them for each of several."""
        fitted = coef @ self.columns
        return np.subtract(self.y, fitted, out=fitted)

    def least_squares(self, weights: Vector | None = None, start: Vector | None = None) -> Vector:
        """Solve the normal equations, and once more on the residuals to regain lost digits.

        A coefficient that the weighted rows leave open keeps its value in ``start``.
        """
        weights = np.ones(len(self.y)) if weights is None else weights
        coef = np.zeros(self.size) if start is None else start
        for _ in range(2):
            coef = coef + kernels.linear.weighted_step(self.columns, self.residuals(coef), weights)
        return coef

    def median_scale(self, coef: Vector) -> float:
        """Return the normalised median absolute residual: Maronna and Yohai (1993), (7.2).

        A fit can make ``size`` residuals zero on any data, so the scale never rests on those.
        """
        sizes = np.abs(self.residuals(coef))
        spare = min(self.size, len(sizes) - 1)
        scale = float(max(np.median(sizes), np.partition(sizes, spare)[spare])) / NORMAL_MAD
        return scale if scale >= self.floor else 0.0

    def reweight(self, start: Vector, loss: Loss, **limits: Any) -> StandardFit:
        """Iterate reweighted least squares from one start."""
        coef, scales, converged = self.reweight_all(start[None], loss, **limits)
        return StandardFit(coef[0], float(scales[0]), converged, loss)

    def reweight_all(
        self,
        starts: ArrayLike,
        loss: Loss,
        *,
        scale: float = 0.0,
        tolerance: float = 1e-9,
        steps: int = MOST_STEPS,
    ) -> tuple[Matrix, Vector, bool]:
        """Iterate from each start, renewing the scale unless one is given.

        Returns the coefficients, their scales, and whether all converged.
        """
        coef = np.array(starts, order="C")
        # Compiled code cannot be interrupted, so a long iteration returns here now and then.
        at_once = max(5, int(1e9 / (self.columns.size * coef.size + 1)))
        for done in range(0, steps, at_once):
            scales, converged = kernels.reweighting.reweight(
                self.columns,
                self.y,
                coef,
                float(loss.corner),
                loss.kind == "bisquare",
                scale,
                self.freedom,
                self.floor,
                tolerance,
                min(at_once, steps - done),
            )
            if converged:
                break
        return coef, scales, converged
