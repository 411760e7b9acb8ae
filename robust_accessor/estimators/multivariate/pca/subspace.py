"""A fitted subspace, with the score distance SD and the orthogonal distance OD of a row."""

from dataclasses import dataclass

import numpy as np

from robust_accessor._storage import Stored
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.units import HUGE, draw_in

# A spread below this share of the first component's is rounding.
ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Subspace(Stored):
    """A centre, orthonormal ``axes`` as rows, and the standard deviation along each."""

    center: Vector
    axes: Matrix
    spreads: Vector

    def squared_distances(self, rows: Matrix) -> Matrix:
        """Return SD^2 = sum (t_j / spread_j)^2 and OD^2 = |x - center - t axes|^2, for scores t."""
        centred = rows - self.center
        scores = centred @ self.axes.T
        across = np.square(centred - scores @ self.axes).sum(axis=1)
        rounding = ROUNDING**2 * (self.spreads[0] ** 2 + np.square(scores).sum(axis=1))
        within = np.square(scores / self.spreads).sum(axis=1)
        return np.array([within, np.where(across > rounding, across, 0.0)])

    def embedded(self, basis: Matrix | None) -> "Subspace":
        """Map back from the coordinates of an orthonormal basis, given as rows."""
        if basis is None:
            return self
        return Subspace(self.center @ basis, self.axes @ basis, self.spreads)


@dataclass(frozen=True, eq=False)
class CommonUnits(Stored):
    """The coordinates ``(x - origin) / scale / size``.

    Attributes
    ----------
    scale : Each column's robust scale if the components are of scaled columns, and else 1.
    size : One unit for all columns, which only keeps squares finite.
    """

    origin: Vector
    scale: Vector
    size: float

    def standardize(self, x: Matrix) -> Matrix:
        with np.errstate(over="ignore"):
            return draw_in((x - self.origin) / self.scale / self.size, HUGE)


@dataclass(frozen=True, eq=False)
class ComponentsFit(Stored):
    """A subspace in some units, and the regular rows' mean squared distance from it, ``rest``."""

    units: CommonUnits
    subspace: Subspace
    rest: float
    nobs: int

    @property
    def center(self) -> Vector:
        return self.units.origin + self.subspace.center * self.units.size * self.units.scale

    @property
    def variances(self) -> Vector:
        with np.errstate(over="ignore"):
            return np.square(self.subspace.spreads * self.units.size)

    @property
    def shares(self) -> Vector:
        variances = np.square(self.subspace.spreads)
        return variances / (variances.sum() + self.rest)

    def scores(self, x: Matrix) -> Matrix:
        with np.errstate(over="ignore", invalid="ignore"):
            return (x - self.center) / self.units.scale @ self.subspace.axes.T

    def distances(self, x: Matrix) -> Matrix:
        """Return each row's score distance and orthogonal distance."""
        squares = self.subspace.squared_distances(self.units.standardize(x))
        return np.sqrt(squares).T * [1, self.units.size]
