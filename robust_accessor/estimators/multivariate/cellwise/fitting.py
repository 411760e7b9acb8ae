"""Runs a scatter method on robustly standardised columns, and holds its fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from robust_accessor._checks import listing, picked
from robust_accessor._errors import ConvergenceWarning, DegenerateDataWarning, UnfitDataError
from robust_accessor._storage import Stored
from robust_accessor._threads import single_blas
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.multivariate.cellwise.margins import measure_margins
from robust_accessor.estimators.multivariate.cellwise.spectrum import LEAST_VARIANCE, Spectrum


class ScatterEstimate(NamedTuple):
    """What a method returns, in the units of its margins.

    ``shape`` is the scatter of the columns divided by ``scale``, or their correlations by pairs.
    """

    center: Vector
    scale: Vector
    shape: Spectrum | Matrix
    converged: bool = True


@dataclass(frozen=True, eq=False)
class StandardizedFit(Stored):
    """A centre, and the scatter ``shape`` of the ``free`` columns in their ``unit``.

    The other columns have unit 0. They are tied, or empty, and then their centre is NaN.
    """

    center: Vector
    unit: Vector
    free: Indices
    shape: Spectrum
    converged: bool
    nobs: int

    @property
    def scales(self) -> Vector:
        """The square roots of the scatter's diagonal."""
        scales = self.unit.copy()
        scales[self.free] *= np.sqrt(self.shape.diagonal)
        return scales

    @property
    def scatter(self) -> Matrix:
        with np.errstate(over="ignore", invalid="ignore"), single_blas:
            return _embedded(self.shape.power(1), self.free, self.unit, 0.0) * np.outer(
                self.unit, self.unit
            )

    @property
    def corr(self) -> Matrix:
        with single_blas:
            return _embedded(correlations(self.shape.power(1)), self.free, self.unit, np.nan)

    @property
    def required_root(self) -> Matrix:
        """A matrix R whose ``R'R`` is the scatter."""
        root = np.zeros((len(self.free), len(self.unit)))
        root[:, self.free] = self.shape.power(0.5) * self.unit[self.free]
        return root

    def standardize(self, x: Matrix) -> Matrix:
        """Return the free columns, centred and in their units."""
        with np.errstate(over="ignore"):
            return (x[:, self.free] - self.center[self.free]) / self.unit[self.free]

    def deviations(self, x: Matrix) -> Matrix:
        """Subtract the centre, and put each missing cell at its conditional mean."""
        predicted = np.zeros(x.shape)
        predicted[:, self.free] = self.shape.filled(self.standardize(x)) * self.unit[self.free]
        return np.where(np.isnan(x), predicted, x - self.center)

    def distances(self, x: Matrix) -> Vector:
        """Return each row's Mahalanobis distance on the cells that it has."""
        with single_blas:
            return distances_in(self.shape, self.standardize(x))

    def problems(self, names: Sequence[Any]) -> list[Warning]:
        """Describe what the user should know, in terms of the columns' names."""
        found = []
        if (is_empty := np.isnan(self.center)).any():
            found.append(_no_values(picked(names, is_empty)))
        if (is_tied := (self.unit == 0) & ~is_empty).any():
            found.append(
                f"more than half of the values are equal in {listing(picked(names, is_tied))}; "
                "the location is that value, the scatter is singular, and distances leave such "
                "columns out. Method 'pairwise' takes tied columns"
            )
        if self.shape.least <= LEAST_VARIANCE:
            found.append(
                "most rows satisfy a linear relation among the columns; the scatter is all but "
                "singular, and a row that breaks the relation is very far"
            )
        problems: list[Warning] = []
        if found:
            problems.append(DegenerateDataWarning(". Also, ".join(found) + "."))
        if not self.converged:
            message = (
                "the iteration did not converge. Columns that are mostly missing can cause this; "
                "leave them out, or use method 'pairwise'."
            )
            problems.append(ConvergenceWarning(message))
        return problems


@dataclass(frozen=True, eq=False)
class PairwiseFit(Stored):
    """Each column's centre and scale, and the correlations ``pairs`` of those that are ``varying``.

    The pairs need not fit together as a positive semidefinite matrix. Making one takes a
    decomposition, which waits until the scatter or a distance is asked for.

    Attributes
    ----------
    free : The columns that count in distances: those that are not mostly one value.
    """

    center: Vector
    scales: Vector
    varying: Indices
    pairs: Matrix
    free: Indices
    nobs: int
    converged: bool = True

    @property
    def corr(self) -> Matrix:
        return _embedded(self.pairs, self.varying, self.scales, np.nan)

    @property
    def scatter(self) -> Matrix:
        with np.errstate(over="ignore", invalid="ignore"):
            root = self.required_root
            return root.T @ root

    @property
    def required_root(self) -> Matrix:
        """A root of the scatter: that of the pairs without their negative eigenvalues, rescaled."""
        with single_blas:
            spectrum = Spectrum.of_matrix(np.nan_to_num(self.pairs)).floored(0.0)
        own = spectrum.axes * np.sqrt(spectrum.variances)[:, None]
        root = np.zeros((len(own), len(self.scales)))
        root[:, self.varying] = own / np.sqrt(spectrum.diagonal) * self.scales[self.varying]
        return root

    @cached_property
    def invertible(self) -> StandardizedFit:
        """The fit that distances are measured in.

        A negative eigenvalue shows the size of the noise, and none is trusted to be below that.
        """
        own = np.searchsorted(self.varying, self.free)
        with single_blas:
            spectrum = Spectrum.of_matrix(np.nan_to_num(self.pairs[np.ix_(own, own)]))
        shape = spectrum.floored(np.clip(-spectrum.least, LEAST_VARIANCE, 1.0))
        return StandardizedFit(self.center, self.scales, self.free, shape, True, self.nobs)

    def deviations(self, x: Matrix) -> Matrix:
        return self.invertible.deviations(x)

    def distances(self, x: Matrix) -> Vector:
        return self.invertible.distances(x)

    def problems(self, names: Sequence[Any]) -> list[Warning]:
        """Name the columns and pairs that have no correlation."""
        found = []
        if (is_empty := np.isnan(self.center)).any():
            found.append(_no_values(picked(names, is_empty)))
        if (is_constant := (self.scales == 0) & ~is_empty).any():
            found.append(f"all values are equal in {listing(picked(names, is_constant))}")
        if len(unknown := np.argwhere(np.triu(np.isnan(self.pairs)))):
            first, second = (listing([names[j]]) for j in self.varying[unknown[0]])
            found.append(
                f"{len(unknown)} of the pairs of columns, such as {first} and {second}, share no "
                "rows on which both vary, and the scatter takes them as uncorrelated"
            )
        message = f"some correlations are NaN: {'; '.join(found)}."
        return [DegenerateDataWarning(message)] if found else []


def correlations(scatter: Matrix) -> Matrix:
    """Scale a matrix to a unit diagonal."""
    scales = np.sqrt(scatter.diagonal())
    corr = np.clip(scatter / np.outer(scales, scales), -1, 1)
    np.fill_diagonal(corr, 1.0)
    return corr


def distances_in(shape: Spectrum, rows: Matrix) -> Vector:
    """Measure centred rows of any size, infinite ones too, without overflow."""
    sizes = np.fmax.reduce(np.abs(rows), axis=1, initial=1.0)
    is_infinite = np.isinf(sizes)
    shrunk = np.where(is_infinite[:, None], 0.0, rows) / sizes[:, None]
    with np.errstate(over="ignore"):
        return sizes * np.where(is_infinite, 1.0, np.sqrt(shape.squared_distances(shrunk)))


def _no_values(names: Sequence[Any]) -> str:
    return f"there are no values in {listing(names)}, where the scatter has 0"


def _embedded(matrix: Matrix, columns: Indices, like: Vector, filler: float) -> Matrix:
    whole = np.full((len(like), len(like)), filler)
    whole[np.ix_(columns, columns)] = matrix
    return whole


def fit_standardized(x: Matrix, choice: Choice) -> StandardizedFit | PairwiseFit:
    """Estimate location and scatter. Rows are finite, unless the method takes missing values."""
    method, (count, dimension) = choice.method, x.shape
    if count < (needed := method.fewest_rows(dimension)):
        raise UnfitDataError(
            f"method {method.name!r} needs at least {needed} "
            f"{'' if method.takes_missing else 'complete '}rows for {dimension} columns, "
            f"and there are {count}."
        )
    with single_blas:
        # One layout, so that rounding is the same for a frame and for a group of the same rows.
        margins = measure_margins(np.asfortranarray(x))
        is_kept = ~(margins.is_constant if method.takes_any_column else margins.is_tied)
        if is_kept.any():
            estimate: ScatterEstimate = method.run(margins[is_kept], choice.options)
        else:
            nothing = np.empty((0, 0))
            shape = nothing if method.takes_any_column else Spectrum(nothing, np.empty(0))
            estimate = ScatterEstimate(np.empty(0), np.empty(0), shape)
    centre, unit = margins.origin.copy(), np.zeros(dimension)
    centre[is_kept] += margins.unit[is_kept] * estimate.center
    unit[is_kept] = margins.unit[is_kept] * estimate.scale
    free = np.flatnonzero(is_kept & ~margins.is_tied)
    if isinstance(estimate.shape, Spectrum):
        return StandardizedFit(centre, unit, free, estimate.shape, estimate.converged, count)
    return PairwiseFit(centre, unit, np.flatnonzero(is_kept), estimate.shape, free, count)
