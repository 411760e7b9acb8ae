"""A loss, and a fit in standard form, for one slice or for a stack of them."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Literal, NamedTuple

import numpy as np

from robust_accessor._types import Mask, Vector
from robust_accessor.estimators.common.stacks import BySlice, Part, by_row, of_part

# Residuals beyond this many scales are outliers, after Rousseeuw and Leroy (1987).
OUTLIER_SCALES = 2.5


class Loss(NamedTuple):
    """The function of standardised residuals whose weights a fit solves least squares with."""

    kind: Literal["bisquare", "huber", "squares"]
    corner: BySlice = np.inf

    def weights(self, residuals: Vector, scale: BySlice) -> Vector:
        if self.kind == "squares":
            return np.ones(residuals.shape)
        cutoff = by_row(self.corner * scale)
        with np.errstate(all="ignore"):
            if self.kind == "huber":
                return np.fmin(1.0, cutoff / np.abs(residuals))
            rest = residuals * np.divide(1.0, cutoff)
            np.subtract(1.0, np.square(rest, out=rest), out=rest)
        return np.square(np.fmax(rest, 0.0, out=rest), out=rest)

    def slopes(self, weights: Vector) -> Vector:
        """Return the derivative of psi at the residuals that have these weights."""
        if self.kind == "bisquare":
            return 5 * weights - 4 * np.sqrt(weights)
        return (weights == 1).astype(float)

    def at(self, part: Part) -> "Loss":
        return Loss(self.kind, of_part(self.corner, part))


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
        corners = np.array([fit.loss.corner for fit in fits if fit.loss])
        rivals = []
        for rank in zip_longest(*(fit.rivals for fit in fits)):
            absent = next(filter(None, rank))._replace(scale=np.inf)
            rivals.append(cls.of_slices([each or absent for each in rank]))
        start = None if first.start is None else np.array([fit.start for fit in fits])
        loss = first.loss and Loss(first.loss.kind, corners)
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

    def accepts(self, residuals: Vector) -> Mask:
        """Tell which rows have weight in this fit and are not flagged by it."""
        corner = self.loss.corner if self.loss and self.loss.kind == "bisquare" else np.inf
        return np.abs(residuals) <= by_row(np.minimum(OUTLIER_SCALES, corner) * self.scale)
