"""A generalised linear model on well-conditioned columns, which is all that the methods see."""

from dataclasses import dataclass, replace

import numpy as np

from robust_accessor import kernels
from robust_accessor._errors import UnfitDataError
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import kernel_ready
from robust_accessor.estimators.glm.distributions import Distribution, FamilyName, Mean
from robust_accessor.estimators.glm.grams import inverse_of
from robust_accessor.estimators.glm.links import LINKS, Link

# A row that expects less than this of its rarer outcome says nothing about the coefficients.
_CERTAIN = 1e-7
# An eigenvalue of a Gram matrix with a unit diagonal is rounding error below this.
_FLAT = 1e-11


@dataclass(frozen=True)
class Sample:
    """The rows of a model.

    Attributes
    ----------
    columns : Predictors of full rank, transposed.
    leverage_weights : A weight for each row that falls with its leverage, to judge rank by.
    """

    family: FamilyName
    distribution: Distribution
    link_name: str
    columns: Matrix
    y: Vector
    offset: Vector
    trials: Vector
    leverage_weights: Vector

    @property
    def link(self) -> Link:
        return LINKS[self.link_name]

    @property
    def size(self) -> int:
        return len(self.columns)

    @property
    def is_binary(self) -> bool:
        return self.family == "binomial" and bool(self.trials.max() == 1)

    def on_rows(self, is_kept: Mask) -> "Sample":
        if is_kept.all():
            return self
        names = ("columns", "y", "offset", "trials", "caution")
        return replace(self, **{n: getattr(self, n).compress(is_kept, axis=-1) for n in names})

    def predictor(self, coef: Vector) -> Vector:
        return coef @ self.columns + self.offset

    def mean(self, predictor: Vector) -> Mean:
        """Return the expected responses, NaN where the link gives none."""
        predictor = np.clip(predictor, *self.link.bounds)
        value = self.link.inverse(predictor)
        if self.link.complement is None:
            return Mean(value, value, self.trials)
        return Mean(self.trials * value, self.trials * self.link.complement(predictor), self.trials)

    def gradient(self, predictor: Vector) -> Vector:
        """Return the derivative of each expected response by its predictor."""
        return self.trials * self.link.slope_at(predictor)

    def errors(self, mean: Mean) -> Vector:
        """Return the responses less their means, with all the digits of a chance near 1."""
        if self.family == "binomial":
            return (self.y * mean.rest - (self.trials - self.y) * mean.value) / self.trials
        return self.y - mean.value

    def gram(self, weights: Vector) -> Matrix:
        return kernels.linear.weighted_gram(self.columns, kernel_ready(weights))

    def start(self) -> Vector:
        """Fit least squares to the linked responses, drawn in so that none counts for much."""
        linked = self.link.forward(self.distribution.first_means(self.y, self.trials)) - self.offset
        inverse = inverse_of(self.gram(np.ones(len(linked))))
        for target in (np.clip(linked, *np.quantile(linked, [0.2, 0.8])), np.median(linked)):
            coef = inverse @ (self.columns @ np.broadcast_to(target, linked.shape))
            if np.isfinite(self.mean(self.predictor(coef)).value).all():
                return coef
        raise UnfitDataError(
            f"found no coefficients at which the {self.link_name} link gives every row a positive "
            "mean. Use the log link."
        )

    def is_certain(self, mean: Mean) -> Mask:
        """Mark the rows whose fitted distribution is all but a single value."""
        if self.family == "gamma":
            return np.zeros(len(self.y), bool)
        rarer = np.minimum(mean.value, mean.rest)
        if rarer.min() ** 2 > _CERTAIN**2 * max(rarer.max(), 1):
            return np.zeros(len(self.y), bool)
        # Beside large counts, rounding stops a mean sooner on its way to 0.
        return rarer < _CERTAIN * np.sqrt(max(np.median(rarer), 1))

    def open_directions(self, is_certain: Mask) -> Matrix:
        """Return, as columns, the directions of the coefficients that the rows do not bound.

        Either no row has a part in one, or it separates those that do.
        """
        gram = self.gram(self.leverage_weights)
        lengths = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        if is_certain.any():
            gram = self.gram(self.leverage_weights * ~is_certain)
        values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
        directions = vectors[:, values < _FLAT] / lengths[:, None]
        return directions / np.linalg.norm(directions, axis=0)
