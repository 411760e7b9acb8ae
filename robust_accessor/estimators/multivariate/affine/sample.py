"""Rows as the affine equivariant estimators see them: standardised, sampled and whitened."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.matrices import triangle
from robust_accessor.estimators.common.rows import Rows
from robust_accessor.estimators.common.sampling import invariant_sample, sample_first
from robust_accessor.estimators.common.units import FAR, Units
from robust_accessor.estimators.multivariate.affine.grids import coarse_steps
from robust_accessor.estimators.multivariate.affine.hyperplanes import OnHyperplane

# Up to twice this many rows are searched whole. Beyond, a sample of this size is.
_SAMPLE_ROWS = 2048
_SAMPLE_ROWS_PER_COLUMN = 60
# The variance of a value that is spread evenly over a step of 1.
STEP_VARIANCE = 1 / 12


class Ellipsoid(NamedTuple):
    """What a joint estimator returns: a centre and, if it has one, a scatter ``root.T @ root``."""

    center: Vector
    root: Matrix | None = None
    converged: bool = True


@dataclass(frozen=True)
class Coordinates:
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
class WhitenedSample:
    """The rows that are searched, in coordinates that are invariant to affine maps of the data.

    Whatever is computed from ``z`` and ``rng`` alone is affine equivariant, and does not depend on
    the order of the rows.

    Attributes
    ----------
    sampled : The positions of the sample in ``rows``.
    standard, z : The sample with each column in robust units, and whitened.
    steps : The rounding steps of few-valued columns, in robust units. If they are given, each
        value counts as uniformly distributed over its step.
    """

    rows: Rows
    sampled: Indices
    coordinates: Coordinates
    standard: Matrix
    z: Matrix
    rng: Generator
    steps: Vector | None = None

    @property
    def dimension(self) -> int:
        return self.z.shape[1]

    @property
    def is_sampled(self) -> bool:
        return len(self.z) < self.rows.count

    def all_rows(self) -> Matrix:
        """Return all rows in these coordinates, those of the sample first."""
        if not self.is_sampled:
            return self.z
        return self.coordinates(self.rows.subsample[sample_first(self.sampled, self.rows.count)])

    def whitened(self, weights: Vector) -> "WhitenedSample":
        """Move to coordinates in which the weighted sample has mean 0 and covariance I."""
        shares = weights / weights.sum()
        origin = shares @ self.standard
        centred = self.standard - origin
        rooted = centred * np.sqrt(shares)[:, None]
        if self.steps is not None:
            rooted = np.vstack([rooted, np.diag(self.steps * STEP_VARIANCE**0.5)])
        _, spreads, axes = np.linalg.svd(triangle(rooted))
        if spreads[-1] <= self.tolerance(axes[-1]) + 1e-14 * spreads[0]:
            raise OnHyperplane(axes[-1], float(origin @ axes[-1]))
        # Any root whitens. The nearest to the present axes (Procrustes) keeps equivariance.
        root = axes.T / spreads
        left, _, right = np.linalg.svd(root.T @ (rooted.T @ (rooted @ self.coordinates.basis)))
        return self._moved(origin, root @ left @ right)

    def transformed(self, centre: Vector, matrix: Matrix) -> "WhitenedSample":
        """Move to the coordinates ``(z - centre) @ matrix``."""
        origin = self.coordinates.origin + np.linalg.solve(self.coordinates.basis.T, centre)
        return self._moved(origin, self.coordinates.basis @ matrix)

    def windows(self, directions: Matrix) -> Vector:
        """Return the width of a uniform that has the variance of the rounding in each direction."""
        if self.steps is None:
            return np.zeros(len(directions))
        return np.linalg.norm(directions @ (self.coordinates.basis.T * self.steps), axis=1)

    def tolerance(self, normals: Matrix) -> Any:
        """Return the spread along these standard directions that rounding alone could cause."""
        return np.abs(normals) @ self.coordinates.units.resolution

    def _moved(self, origin: Vector, basis: Matrix) -> "WhitenedSample":
        coordinates = Coordinates(self.coordinates.units, origin, basis)
        return replace(self, coordinates=coordinates, z=(self.standard - origin) @ basis)


@dataclass(frozen=True)
class ScaledRows:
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
        count = len(self.rows.subsample)
        size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN * self.dimension)
        return size if self.may_sample and count > 2 * size else count

    def random_sample(self) -> WhitenedSample:
        """Sample the rows and put them in canonical coordinates, classically whitened."""
        return self._sample(self.rng, self.rng)

    def deterministic_sample(self) -> WhitenedSample:
        """Do the same without the seed, and record the steps of few-valued columns."""
        sample = self._sample(None, np.random.default_rng(0))
        steps = coarse_steps(sample.standard, self.units.resolution)
        return replace(sample, steps=steps) if steps.any() else sample

    def _sample(self, sampler: Generator | None, mixer: Generator) -> WhitenedSample:
        x, origin = self.rows.subsample, np.zeros(self.dimension)

        def rows(which: slice | Indices) -> Matrix:
            return self.units.standardize(x[which], FAR)

        resolution = self.units.resolution.max()
        order = invariant_sample(rows, len(x), self.sample_size, resolution, sampler, self.strata)
        standard = rows(order)
        coordinates = Coordinates(self.units, origin, np.eye(self.dimension))
        sample = WhitenedSample(self.rows, order, coordinates, standard, standard, self.rng)
        sample = sample.whitened(np.ones(len(order)))
        # Whitening is unique up to a rotation. Random linear combinations of the rows fix that.
        rotation, upper = np.linalg.qr(sample.z.T @ mixer.standard_normal(standard.shape))
        return sample.transformed(origin, rotation * np.sign(upper.diagonal()))
