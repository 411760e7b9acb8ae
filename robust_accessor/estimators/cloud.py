"""Rows as the joint estimators see them: standardised, sampled, and in canonical coordinates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.standardize import (
    FAR,
    Units,
    invariant_sample,
    sample_first,
    triangle,
)

# Up to twice this many rows are searched whole. Beyond, a sample of this size is.
_SAMPLE_ROWS = 2048
_SAMPLE_ROWS_PER_COLUMN = 60


class Rows(Protocol):
    """Data that may not fit in memory: some rows at hand, and sums over all of them."""

    @property
    def at_hand(self) -> Matrix: ...

    @property
    def count(self) -> int: ...

    def total(self, summarise: Callable[[Matrix], Any]) -> Any:
        """Add up an array that ``summarise`` makes from each part of the rows."""


@dataclass(frozen=True)
class InMemory:
    """Rows that are all at hand."""

    at_hand: Matrix

    @property
    def count(self) -> int:
        return len(self.at_hand)

    def total(self, summarise: Callable[[Matrix], Any]) -> Any:
        return summarise(self.at_hand)


class OnHyperplane(Exception):
    """More than half of the rows satisfy ``normal @ row == offset``, in standard units."""

    def __init__(self, normal: Vector, offset: float) -> None:
        self.normal, self.offset = normal, offset


class Ellipsoid(NamedTuple):
    """What a joint estimator returns: a centre and, if it has one, a scatter ``root.T @ root``."""

    center: Vector
    root: Matrix | None = None
    converged: bool = True


@dataclass(frozen=True)
class Chart:
    """Affine coordinates: ``(standardised row - origin) @ basis``."""

    units: Units
    origin: Vector
    basis: Matrix

    def __call__(self, x: Matrix) -> Matrix:
        return (self.units.standardize(x, FAR) - self.origin) @ self.basis

    def restore(
        self, point: Vector, root: Matrix | None = None, converged: bool = True
    ) -> Ellipsoid:
        """Take a centre, and an R whose ``R'R`` is a scatter, back to the data's units."""
        back = np.linalg.inv(self.basis)
        centre = self.units.origin + self.units.unit * (self.origin + point @ back)
        return Ellipsoid(centre, None if root is None else root @ back * self.units.unit, converged)


@dataclass(frozen=True)
class Cloud:
    """A sample to search on, in a chart that moves with the data.

    Whatever is computed from ``sample`` and ``rng`` alone is affine equivariant and does not
    depend on the order of the rows.
    """

    rows: Rows
    sampled: Indices
    chart: Chart
    standard: Matrix
    sample: Matrix
    rng: Generator

    @property
    def dimension(self) -> int:
        return self.sample.shape[1]

    @property
    def is_sampled(self) -> bool:
        return len(self.sample) < self.rows.count

    def everything(self) -> Matrix:
        """Return all rows in the chart's coordinates, those of the sample first."""
        if not self.is_sampled:
            return self.sample
        return self.chart(self.rows.at_hand[sample_first(self.sampled, self.rows.count)])

    def whitened(self, weights: Vector) -> "Cloud":
        """Move to coordinates in which the weighted sample has mean 0 and covariance I."""
        shares = weights / weights.sum()
        origin = shares @ self.standard
        centred = self.standard - origin
        rooted = centred * np.sqrt(shares)[:, None]
        _, spreads, axes = np.linalg.svd(triangle(rooted))
        if spreads[-1] <= self.tolerance(axes[-1]) + 1e-14 * spreads[0]:
            raise OnHyperplane(axes[-1], float(origin @ axes[-1]))
        # Any root whitens. This one is the nearest to the present axes, so it moves with them.
        root = axes.T / spreads
        left, _, right = np.linalg.svd(root.T @ (rooted.T @ (rooted @ self.chart.basis)))
        return self._moved(origin, root @ left @ right)

    def transformed(self, centre: Vector, matrix: Matrix) -> "Cloud":
        """Move to the coordinates ``(sample - centre) @ matrix``."""
        origin = self.chart.origin + np.linalg.solve(self.chart.basis.T, centre)
        return self._moved(origin, self.chart.basis @ matrix)

    def tolerance(self, normals: Matrix) -> Any:
        """Return the spread along these standard directions that rounding alone could cause."""
        return np.abs(normals) @ self.chart.units.resolution

    def _moved(self, origin: Vector, basis: Matrix) -> "Cloud":
        chart = Chart(self.chart.units, origin, basis)
        return replace(self, chart=chart, sample=(self.standard - origin) @ basis)


@dataclass(frozen=True)
class Data:
    """What a joint estimator is given: finite rows in which no column is mostly tied."""

    rows: Rows
    units: Units
    rng: Generator
    strata: Vector | float = 0.0
    may_sample: bool = True

    @property
    def dimension(self) -> int:
        return len(self.units.unit)

    @property
    def sample_size(self) -> int:
        """The number of rows that are searched."""
        count = len(self.rows.at_hand)
        size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN * self.dimension)
        return size if self.may_sample and count > 2 * size else count

    def cloud(self) -> Cloud:
        """Sample the rows and put them in canonical coordinates, classically whitened."""
        x, origin = self.rows.at_hand, np.zeros(self.dimension)

        def rows(which: slice | Indices) -> Matrix:
            return self.units.standardize(x[which], FAR)

        resolution = self.units.resolution.max()
        order = invariant_sample(rows, len(x), self.sample_size, resolution, self.rng, self.strata)
        standard = rows(order)
        chart = Chart(self.units, origin, np.eye(self.dimension))
        cloud = Cloud(self.rows, order, chart, standard, standard, self.rng)
        cloud = cloud.whitened(np.ones(len(order)))
        # Whitening leaves a rotation free. Random mixtures of the rows turn with it, and fix it.
        rotation, upper = np.linalg.qr(cloud.sample.T @ self.rng.standard_normal(standard.shape))
        return cloud.transformed(origin, rotation * np.sign(upper.diagonal()))
