"""A test for heteroscedasticity: whether the spread of the residuals depends on any term.

The root of a residual's size, as in a scale-location plot, is correlated with each term and with
the term's distance from its median. That root is nearly normal, so the test keeps its level for a
rare level or a skewed term, where one of squared residuals would not.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from robust_accessor import kernels
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import TALL, kernel_ready
from robust_accessor.estimators.common.rows import Summable
from robust_accessor.estimators.common.stacks import WHOLE, BySlice, by_term
from robust_accessor.estimators.regression.design.dense import DenseDesign
from robust_accessor.estimators.regression.design.protocol import Design

# The level of the test, over all its correlations.
_LEVEL = 0.005
# Residuals past this many scales are outliers, which say nothing of the others' variance.
_WIDEST = 3.5
# Terms are clipped at this many MADs, so that a few far rows do not decide.
_FARTHEST = 6.0
_CONSTANT = 1e-9


@dataclass(frozen=True)
class Spreads(Summable):
    """The sums over rows that the correlations need. A feature is a term or its size."""

    count: BySlice
    root: BySlice
    squared_root: BySlice
    features: Vector
    squared_features: Vector
    products: Vector

    @classmethod
    def of(
        cls, terms: Matrix, residuals: Vector, scale: BySlice, design: Design | None = None
    ) -> "Spreads":
        """Sum over rows. ``terms`` has a row for each term, in robust units, and may be changed."""
        design, sizes = design or DenseDesign(terms), np.abs(residuals)
        slices = design.slices
        sizes /= slices.by_row(scale)
        used = (sizes < _WIDEST).astype(float)
        squared_root = slices.sums(np.multiply(np.fmin(sizes, _WIDEST, out=sizes), used, out=sizes))
        roots = np.sqrt(sizes, out=sizes)
        sums = _clipped_sums(terms, used, roots, design)
        features, products = np.concatenate([sums[:2], sums[2:4]], axis=-1)
        squares = np.concatenate([sums[4], sums[4]], axis=-1)
        return cls(slices.sums(used), slices.sums(roots), squared_root, features, squares, products)

    def are_heteroscedastic(self) -> BySlice:
        """Tell whether any ``n corr^2`` is significant as a chi-square, after Bonferroni."""
        mean = self.root / self.count
        variance = self.squared_root / self.count - mean * mean
        variations = self.squared_features - self.features**2 / by_term(self.count)
        varies = variations > _CONSTANT * self.squared_features
        covariations = self.products - self.features * by_term(mean)
        limit = scipy.special.ndtri(_LEVEL / (2 * np.maximum(varies.sum(axis=-1), 1)))
        is_beyond = covariations**2 > by_term(limit * limit * variance) * variations
        return (varies & is_beyond).any(axis=-1) & (variance > _CONSTANT)


def _clipped_sums(terms: Matrix, used: Vector, roots: Vector, design: Design) -> Matrix:
    """Sum each clipped term and its size with both weights, and its square with the first."""
    if isinstance(design, DenseDesign) and design.slices is WHOLE and len(used) >= TALL:
        filled = np.empty((5, len(terms)))
        kernels.tall.fill_clipped_sums(kernel_ready(terms), _FARTHEST, used, roots, filled)
        return filled

    def sums(*weights: Vector) -> list[Vector]:
        # One at a time, since BLAS copies a matrix before it multiplies by two vectors.
        return [design.term_sums(terms, each) for each in weights]

    terms.clip(-_FARTHEST, _FARTHEST, out=terms)
    found = sums(used, roots)
    np.abs(terms, out=terms)
    found += sums(used, roots)
    np.square(terms, out=terms)
    return np.array(found + sums(used))
