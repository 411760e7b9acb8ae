"""A generalised linear model on well-conditioned columns, which is all that the methods see."""

from dataclasses import dataclass, replace

import numpy as np

from robust_accessor import kernels
from robust_accessor._errors import UnfitDataError
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import kernel_ready
from robust_accessor.estimators.glm.distributions import Amounts, Distribution, FamilyName, Mean
from robust_accessor.estimators.glm.grams import inverse_of
from robust_accessor.estimators.glm.links import Link, link_of
from robust_accessor.estimators.regression.design.standardize import Standardizer

# Nearly every continuous column shows a third value in this many rows.
_FIRST_LOOK = 64
# A row that expects less than this of its rarer outcome says nothing about the coefficients.
_DEGENERATE = 1e-7
# An eigenvalue of a Gram matrix with a unit diagonal is rounding error below this.
_SINGULAR = 1e-11


@dataclass(frozen=True)
class Sample:
    """The rows of a model.

    Attributes
    ----------
    columns : Predictors of full rank, transposed.
    leverage_weights : These fall with leverage, so that a far row does not decide the rank.
    sampling_weights : With a mean of 1, or None if they are equal.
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

    @property
    def link(self) -> Link:
        return link_of(self.family, self.link_name)

    @property
    def size(self) -> int:
        return len(self.columns)

    @property
    def is_binary(self) -> bool:
        return self.family == "binomial" and bool(self.trials.max() == 1)

    @property
    def is_continuous(self) -> bool:
        return self.family == "gamma" or isinstance(self.distribution, Amounts)

    def on_rows(self, is_kept: Mask) -> "Sample":
        if is_kept.all():
            return self
        names = ("columns", "y", "offset", "trials", "leverage_weights", "sampling_weights")
        arrays = {name: each for name in names if (each := getattr(self, name)) is not None}
        return replace(self, **{n: each.compress(is_kept, axis=-1) for n, each in arrays.items()})

    def predictor(self, coef: Vector) -> Vector:
        return coef @ self.columns + self.offset

    def mean(self, predictor: Vector) -> Mean:
        """Return the expected responses, NaN where the link gives none."""
        predictor = np.clip(predictor, *self.link.bounds)
        value = self.link.inverse(predictor)
        if self.link.complement is None:
            return Mean(value, value, self.trials)
        return Mean(self.trials * value, self.trials * self.link.complement(predictor), self.trials)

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
        return kernels.linear.weighted_gram(self.columns, kernel_ready(weights))

    def start(self) -> Vector:
        """Return starting coefficients: least squares on the winsorised g(y)."""
        linked = (
            self.link.forward(self.distribution.starting_means(self.y, self.trials)) - self.offset
        )
        inverse = inverse_of(self.gram(np.ones(len(linked))))
        for target in (np.clip(linked, *np.quantile(linked, [0.2, 0.8])), np.median(linked)):
            coef = inverse @ (self.columns @ np.broadcast_to(target, linked.shape))
            if np.isfinite(self.mean(self.predictor(coef)).value).all():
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
        return rarer < _DEGENERATE * np.sqrt(max(np.median(rarer), 1))

    def unbounded_directions(self, is_degenerate: Mask) -> Matrix:
        """Return, as columns, the directions of the coefficients that the rows do not bound.

        They are the null space of the rows that are not degenerate.
        """
        gram = self.gram(self.leverage_weights)
        lengths = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        if is_degenerate.any():
            gram = self.gram(self.leverage_weights * ~is_degenerate)
        values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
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
        terms = [j for j in kept[~self.is_factor[kept]] if _has_three_values(self.x[:, j])]
        return np.array(terms, np.intp)


def _has_three_values(column: Vector) -> bool:
    return any(((v > v.min()) & (v < v.max())).any() for v in (column[:_FIRST_LOOK], column))
