"""A generalised linear model on well-conditioned columns, which is all that the methods see."""

from dataclasses import dataclass, field, replace

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import times
from robust_accessor.estimators.common.stacks import WHOLE, BySlice, Part, Slices, taken
from robust_accessor.estimators.common.units import extremes_of
from robust_accessor.estimators.glm.distributions import Amounts, Distribution, FamilyName, Mean
from robust_accessor.estimators.glm.grams import inverse_of, scaled_axes
from robust_accessor.estimators.glm.links import Link, link_of
from robust_accessor.estimators.regression.design.dense import DenseDesign
from robust_accessor.estimators.regression.design.standardize import Standardizer

# Nearly every continuous column shows a third value in this many rows.
_FIRST_LOOK = 64
# A row that expects less than this of its rarer outcome says nothing about the coefficients.
_DEGENERATE = 1e-7
# An eigenvalue of a Gram matrix with a unit diagonal is rounding error below this.
_SINGULAR = 1e-11
_BY_ROW = ("columns", "y", "offset", "trials", "leverage_weights", "sampling_weights")


@dataclass(frozen=True)
class Sample:
    """The rows of a model, or of a stack of models.

    Attributes
    ----------
    columns : Predictors of full rank, transposed.
    leverage_weights : These fall with leverage, so that a far row does not decide the rank.
    sampling_weights : With a mean of 1, or None if they are equal.
    numbers, unusual : The slices' numbers in the first stack, and those that ``is_unusual`` found.
    """

    family: FamilyName
    distribution: Distribution
    link_name: str
    columns: Matrix
    y: Vector
    offset: Vector
    trials: Vector
    leverage_weights: Vector
    sampling_weights: Vector | None = None
    slices: Slices = WHOLE
    numbers: BySlice = None
    unusual: set[int] = field(default_factory=set)

    @property
    def link(self) -> Link:
        return link_of(self.family, self.link_name)

    @property
    def size(self) -> int:
        return len(self.columns)

    @property
    def count(self) -> BySlice:
        return self.slices.counts(self.y)

    @property
    def is_binary(self) -> bool:
        return self.family == "binomial" and bool(self.trials.max() == 1)

    @property
    def is_continuous(self) -> bool:
        return self.family == "gamma" or isinstance(self.distribution, Amounts)

    def is_unusual(self, condition: BySlice) -> bool:
        """Tell whether a sample must take a rare turn, such as one for separation.

        A stack never does. It notes the slices that would, which are afterwards fitted alone.
        """
        if not self.slices.shape:
            return bool(condition)
        self.unusual.update(self.numbers[condition].tolist())
        return False

    def at(self, part: Part) -> "Sample":
        if isinstance(part, tuple):
            return self
        slices, rows = self.slices.at(part)
        arrays = {name: taken(getattr(self, name), rows) for name in _BY_ROW}
        return replace(self, **arrays, slices=slices, numbers=self.numbers[part])

    def on_rows(self, is_kept: Mask) -> "Sample":
        """Keep some rows, and in a stack at least one of each slice."""
        if is_kept.all():
            return self
        rows = np.flatnonzero(is_kept)
        arrays = {name: taken(getattr(self, name), rows) for name in _BY_ROW}
        return replace(self, **arrays, slices=self.slices.where(is_kept))

    def predictor(self, coef: Vector) -> Vector:
        return self.slices.product(coef, self.columns) + self.offset

    def total(self, by_row: Vector) -> Vector:
        """Return X' times a vector."""
        return self.slices.inner(self.columns, by_row)

    def has_means(self, coef: Vector) -> BySlice:
        return self.slices.all(np.isfinite(self.mean(self.predictor(coef)).value))

    def mean(self, predictor: Vector) -> Mean:
        """Return the expected responses, NaN where the link gives none."""
        predictor = predictor.clip(*self.link.bounds)
        value = self.link.inverse(predictor)
        if self.link.complement is None:
            return Mean(value, value, self.trials, self.slices)
        failures = self.trials * self.link.complement(predictor)
        return Mean(self.trials * value, failures, self.trials, self.slices)

    def mean_derivative(self, predictor: Vector) -> Vector:
        """Return d mu / d eta."""
        return self.trials * self.link.derivative_at(predictor)

    def residuals(self, mean: Mean) -> Vector:
        """Return y - mu, without cancellation at a probability near 1."""
        if self.family == "binomial":
            return (self.y * mean.complement - (self.trials - self.y) * mean.value) / self.trials
        return self.y - mean.value

    def gram(self, weights: Vector) -> Matrix:
        """Return X' diag(weights) X."""
        return DenseDesign(self.columns, self.slices).gram(weights).matrix

    def start(self) -> Vector:
        """Return starting coefficients: least squares on the winsorised g(y)."""
        linked = (
            self.link.forward(self.distribution.starting_means(self.y, self.trials)) - self.offset
        )
        inverse = inverse_of(self.gram(np.ones(len(linked))))
        for shares in ((0.2, 0.8), (0.5, 0.5)):
            limits = map(self.slices.by_row, self.slices.quantiles(linked, *shares))
            coef = times(inverse, self.total(np.clip(linked, *limits)))
            if not self.is_unusual(~self.has_means(coef)):
                return coef
        raise UnfitDataError(
            f"found no coefficients at which the {self.link_name} link gives every row a positive "
            "mean. Use the log link."
        )

    def is_degenerate(self, mean: Mean) -> Mask:
        """Mark the rows whose fitted distribution is nearly a point mass, as under separation."""
        if self.family == "gamma":
            return np.zeros(len(self.y), bool)
        rarer = np.minimum(mean.value, mean.complement)
        if isinstance(self.distribution, Amounts):
            rarer = rarer / self.distribution.unit
        if rarer.min() ** 2 > _DEGENERATE**2 * max(rarer.max(), 1):
            return np.zeros(len(self.y), bool)
        # Beside large counts, rounding stops a mean sooner on its way to 0.
        return rarer < _DEGENERATE * np.sqrt(
            self.slices.by_row(np.maximum(self.slices.medians(rarer), 1))
        )

    def unbounded_directions(self, is_degenerate: Mask) -> Matrix:
        """Return, as columns, the directions of the coefficients that the rows do not bound.

        They are the null space of the rows that are not degenerate.
        """
        gram = self.gram(self.leverage_weights)
        diagonal = gram.diagonal(0, -2, -1)
        if is_degenerate.any():
            gram = self.gram(self.leverage_weights * ~is_degenerate)
        lengths, values, vectors = scaled_axes(gram, np.sqrt(np.where(diagonal > 0, diagonal, 1)))
        if not self.is_unusual(values[..., 0] < _SINGULAR):
            return np.empty((self.size, 0))
        directions = vectors[:, values < _SINGULAR] / lengths[:, None]
        return directions / np.linalg.norm(directions, axis=0)


@dataclass(frozen=True)
class StandardGLM:
    """What a method is given.

    Attributes
    ----------
    x : The design in the user's columns, to measure leverage in.
    searched : A subsample of the rows that does not depend on their order.
    """

    sample: Sample
    x: Matrix
    is_factor: Mask
    standardizer: Standardizer
    searched: Indices

    def continuous_terms(self) -> Indices:
        """List the estimable columns that are no factor's and have more than two values."""
        kept = np.sort(self.standardizer.kept)
        return np.array([j for j in kept[~self.is_factor[kept]] if self._varies(j)], np.intp)

    def _varies(self, term: int) -> bool:
        slices, column = self.sample.slices, self.x[:, term]
        for values in (column,) if slices.shape else (column[:_FIRST_LOOK], column):
            low, high = map(slices.by_row, extremes_of(values, slices))
            if (has_three := slices.any((values > low) & (values < high))).any():
                return not self.sample.is_unusual(~has_three)
        return False
