"""Tests whether the spread of the residuals depends on any term.

The root of a residual's size, as in a scale-location plot, is correlated with each term and with
the term's distance from its median. That root is nearly normal, so the test keeps its level for a
rare level or a skewed term, where one of squared residuals would not.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatch

import numpy as np

from robust_accessor import _normal
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.linear.summable import Summable

# The most that all the correlations together may have of a chance to pass their limit by luck.
_LEVEL = 0.005
# Residuals past this many scales are outliers, which say nothing of the others' variance.
_WIDEST = 3.5
# Terms count as if within this many MADs, so that a few far rows do not decide.
_FARTHEST = 6.0
_CONSTANT = 1e-9


@dataclass(frozen=True)
class Spreads(Summable):
    """The sums over rows that the correlations need. A feature is a term or its size."""

    count: float
    root: float
    squared_root: float
    features: Vector
    squared_features: Vector
    products: Vector

    @classmethod
    def of(
        cls,
        terms: Matrix,
        residuals: Vector,
        scale: float,
        product: Callable[[Matrix, Matrix], Matrix] = np.matmul,
    ) -> "Spreads":
        """Sum over rows. ``terms`` has a row for each term, in robust units, and is overwritten."""
        sizes = np.abs(residuals) / scale
        is_used = sizes < _WIDEST
        used, roots = is_used * 1.0, np.sqrt(np.where(is_used, sizes, 0.0))
        pair = np.array([used, roots]).T
        signed = product(np.clip(terms, -_FARTHEST, _FARTHEST, out=terms), pair)
        features, products = np.concatenate([signed, product(np.abs(terms, out=terms), pair)]).T
        squares = product(np.square(terms, out=terms), used)
        return cls(
            used.sum(),
            roots.sum(),
            float(roots @ roots),
            features,
            np.concatenate([squares, squares]),
            products,
        )

    def are_unequal(self) -> bool:
        """Tell whether any correlation is beyond chance, by Bonferroni's bound."""
        variations = self.squared_features - self.features**2 / self.count
        varies = variations > _CONSTANT * self.squared_features
        variance = self.squared_root / self.count - (self.root / self.count) ** 2
        if not varies.any() or variance <= _CONSTANT:
            return False
        covariations = self.products - self.features * self.root / self.count
        squared_z = covariations[varies] ** 2 / (variations[varies] * variance)
        return bool(squared_z.max() > _normal.quantile(_LEVEL / (2 * varies.sum())) ** 2)


@singledispatch
def term_spreads(columns: Matrix, to_terms: Matrix, residuals: Vector, scale: float) -> Spreads:
    """Sum for the terms ``to_terms @ columns``."""
    return Spreads.of(to_terms @ columns, residuals, scale)
