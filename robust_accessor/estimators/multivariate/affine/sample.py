"""Rows as the affine equivariant estimators see them: standardised, sampled and whitened."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.matrices import kernel_ready, times, triangle
from robust_accessor.estimators.common.rows import InMemory, Rows
from robust_accessor.estimators.common.sampling import (
    invariant_sample,
    ordered_leverages,
    sample_first,
)
from robust_accessor.estimators.common.stacks import WHOLE, BySlice, Slices, Stack
from robust_accessor.estimators.common.units import FAR, Units, draw_in, measure_units
from robust_accessor.estimators.multivariate.affine.grids import coarse_steps
from robust_accessor.estimators.multivariate.affine.hyperplanes import OnHyperplane

# Up to twice this many rows are searched whole. Beyond, a sample of this size is.
_SAMPLE_ROWS = 2048
_SAMPLE_ROWS_PER_COLUMN = 60
# The variance of a value that is spread evenly over a step of 1.
STEP_VARIANCE = 1 / 12
# Rounding error may decide the order of leverages that are this close.
_TIED_LEVERAGES = 1e-12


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
    the order of the rows. A stack of samples can be whitened, and is then taken apart.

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
    rng: BySlice
    steps: Vector | None = None
    slices: Slices = WHOLE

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
        slices = self.slices
        shares = weights / slices.by_row(slices.sums(weights))
        origin = slices.inner(self.standard.T, shares)
        rooted = (self.standard - slices.by_row(origin).T) * np.sqrt(shares)[:, None]
        if self.steps is not None:
            rooted = np.vstack([rooted, np.diag(self.steps * STEP_VARIANCE**0.5)])
        upper = slices.triangles(rooted.T) if slices.shape else triangle(rooted)
        _, spreads, axes = np.linalg.svd(upper)
        tolerance = self.tolerance(axes[..., -1:, :])[..., 0] + 1e-14 * spreads[..., 0]
        if slices.only_alone(spreads[..., -1] <= tolerance):
            raise OnHyperplane(axes[-1], float(origin @ axes[-1]))
        # Any root whitens. The nearest to the present axes (Procrustes) keeps equivariance.
        root = axes.swapaxes(-1, -2) / spreads[..., None, :]
        overlap = slices.inner(rooted.T, self._mapped(rooted, self.coordinates.basis).T)
        left, _, right = np.linalg.svd(root.swapaxes(-1, -2) @ overlap)
        return self._moved(origin, root @ left @ right)

    def canonical(self, noise: Matrix) -> "WhitenedSample":
        """Whiten classically. Combinations of the rows, by ``noise``, then fix the rotation."""
        sample = self.whitened(np.ones(len(noise)))
        rotation, upper = np.linalg.qr(self.slices.inner(sample.z.T, noise.T))
        rotation *= np.sign(upper.diagonal(0, -2, -1))[..., None, :]
        return self._moved(sample.coordinates.origin, sample.coordinates.basis @ rotation)

    def at(self, k: int) -> "WhitenedSample":
        """Return one sample of a stack."""
        rows, (units, origin, basis) = self.slices.span(k), vars(self.coordinates).values()
        return WhitenedSample(
            InMemory(self.rows.subsample[rows]),
            self.sampled[rows] - rows.start,
            Coordinates(units[k], origin[k], basis[k]),
            self.standard[rows],
            kernel_ready(self.z[rows]),
            self.rng[k],
        )

    def windows(self, directions: Matrix) -> Vector:
        """Return the width of a uniform that has the variance of the rounding in each direction."""
        if self.steps is None:
            return np.zeros(len(directions))
        return np.linalg.norm(directions @ (self.coordinates.basis.T * self.steps), axis=1)

    def tolerance(self, normals: Matrix) -> Any:
        """Return the spread along these standard directions that rounding alone could cause."""
        return times(np.abs(normals), self.coordinates.units.resolution)

    def _moved(self, origin: Vector, basis: Matrix) -> "WhitenedSample":
        coordinates = Coordinates(self.coordinates.units, origin, basis)
        z = self._mapped(self.standard - self.slices.by_row(origin).T, basis)
        return replace(self, coordinates=coordinates, z=z)

    def _mapped(self, rows: Matrix, basis: Matrix) -> Matrix:
        if not self.slices.shape:
            return rows @ basis
        return self.slices.product(basis.swapaxes(1, 2), rows.T).T


@dataclass(frozen=True)
class ScaledRows:
    """What a joint estimator is given: finite rows in which no column is mostly tied."""

    rows: Rows
    units: Units
    rng: Generator
    strata: Vector | float = 0.0
    may_sample: bool = True
    # The ``deterministic_pilot``, if a stack has found it already.
    pilot: WhitenedSample | None = None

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
        return sample.canonical(mixer.standard_normal(standard.shape))


def deterministic_samples(x: Matrix, slices: Stack, rngs: BySlice) -> WhitenedSample:
    """Make a stack's ``deterministic_sample``. Tied or rounded columns are left to a sample."""
    units, columns = measure_units(x, slices), np.empty(x.T.shape)
    slices.only_alone(units.is_tied.any(axis=1))
    with np.errstate(over="ignore"):
        units.fill_scaled(x.T, columns, slices)
    rows = draw_in(columns.T, FAR)
    spans = map(slices.span, slices.each())
    steps = map(coarse_steps, (rows[span] for span in spans), units.resolution)
    slices.only_alone(np.array([each.any() for each in steps]))
    by_value, leverages = ordered_leverages(rows.T, units.resolution.max(axis=1), slices)
    order = slices.order(leverages)
    standard = rows.T.take(by_value[order], axis=1).T
    is_tied = (np.diff(leverages[order]) < _TIED_LEVERAGES) & np.diff(standard, axis=0).any(axis=1)
    slices.only_alone(slices.any(np.append(False, is_tied) & (slices.places > 0)))
    basis = np.tile(np.eye(x.shape[1]), (len(slices), 1, 1))
    coordinates = Coordinates(units, np.zeros(units.unit.shape), basis)
    sample = WhitenedSample(
        InMemory(x), by_value[order], coordinates, standard, standard, rngs, None, slices
    )
    noise = np.random.default_rng(0).standard_normal((slices.counts().max(), x.shape[1]))
    return sample.canonical(noise[slices.places])
