"""Whether the residuals of a bisquare fit contradict what its asymptotic covariance assumes.

That is errors of one symmetric distribution about a linear mean. Five score tests look for the
departures that make the formula too narrow, and Fisher's method combines them. None of them sees a
far outlier, wherever it lies.
"""

from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import dot
from robust_accessor.estimators.common.stacks import BySlice, Slices, by_term
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES, Loss
from robust_accessor.estimators.regression.inference.covariance import WeightedRows
from robust_accessor.estimators.regression.inference.heteroscedasticity import Spreads

# tests/tuning/regression_scales.py shows what these are worth.
_LEVEL = 0.017
# The test of leverage counts this many times, since it has the worst failures behind it.
_LEVERAGE_WEIGHT = 2.0
# Residuals past this many scales are far outliers.
_FAR = 5.5
# The test of leverage clips residuals at this many scales.
_LARGEST_SIZE = 3.0
# Far rows count, all together, as at most this many in the screen for a term of the scale.
_MOST_FAR_ROWS = 3.0
# This many, all on one side of the fit, are outliers and no wide scale. They do not count.
_ONE_SIDED_ROWS = 8
# That screen's level is this over the number of rows, since a large sample needs no help.
_SCREEN = 2.0

# Terms are clipped at this many MADs, which makes them much like ranks.
_FARTHEST_TERM = 2.0
_ROUNDING = 1e-9


class Doubts(NamedTuple):
    """For each slice, whether the formula is in doubt, and whether the scale may have a term."""

    formula: BySlice
    scale: BySlice

    @classmethod
    def of(cls, rows: WeightedRows, to_terms: Matrix, *, is_thorough: bool) -> "Doubts":
        """Test against the terms ``to_terms @ columns``: for heteroscedasticity, or for all."""

        def spreads(block: WeightedRows) -> Spreads:
            terms = block.slices.product(to_terms, block.design.columns)
            return Spreads.of(terms, block.residuals, block.scale, block.design)

        is_doubted = rows.total(spreads).are_heteroscedastic()
        if not is_thorough:
            return cls(is_doubted, is_doubted)
        with np.errstate(all="ignore"):
            tests = _Tests(rows, rows.slices.product(to_terms, rows.design.columns))
            is_doubted = is_doubted | tests.doubt_formula()
            return cls(is_doubted, is_doubted | tests.suggest_scale_term())


class _Tests:
    """The tests for one slice or a stack. ``terms`` has a row for each term, in robust units."""

    def __init__(self, rows: WeightedRows, terms: Matrix) -> None:
        self._rows, self._slices, self._size = rows, rows.slices, len(terms)
        self._count = self._slices.counts(terms)
        self._u = (rows.residuals / self._slices.by_row(rows.scale)).clip(-_FAR, _FAR)
        self._sizes = np.abs(self._u)
        self._is_near = (self._sizes < _FAR) * 1.0
        self._near_count = self._slices.sums(self._is_near)
        terms = terms.clip(-_FARTHEST_TERM, _FARTHEST_TERM)
        # A term's distance from its median, with its middle part, or with the term and its square.
        self._bends = np.concatenate([np.abs(terms), terms.clip(-1, 1)])
        self._powers = np.concatenate([np.abs(terms), terms, np.square(terms)])
        whitener = rows.design.gram(self._is_near).inverse_root()
        self._whitened = self._slices.product(whitener.swapaxes(-1, -2), rows.design.columns)

    def doubt_formula(self) -> BySlice:
        """Tell whether ``-sum(a log p)`` is significant as the gamma with its mean and variance."""
        others = self._spread(self._is_near), self._curvature(), *self._asymmetry()
        p_values = np.stack([self._leverage(), *others], axis=-1)
        # A test that the design does not allow is NaN.
        weights = np.array([_LEVERAGE_WEIGHT, 1, 1, 1, 1]) * (p_values >= 0)
        total = -dot(weights, np.log(np.fmax(p_values, 1e-300)))
        mean, variance = weights.sum(axis=-1), dot(weights, weights)
        return scipy.special.gammaincc(mean * mean / variance, total * mean / variance) < _LEVEL

    def suggest_scale_term(self) -> BySlice:
        """Screen for a term of the scale. Far rows count a little, since they may be its widest."""
        far = self._count - self._near_count
        surplus = np.abs(self._slices.inner(np.sign(self._u), 1 - self._is_near))
        is_one_sided = (far >= _ONE_SIDED_ROWS) & (surplus == far)
        share = ~is_one_sided * _MOST_FAR_ROWS / np.maximum(far, _MOST_FAR_ROWS)
        weights = np.maximum(self._is_near, self._slices.by_row(share))
        return self._spread(weights) < _SCREEN / self._count

    def _spread(self, weights: Vector) -> BySlice:
        """Test whether the sizes of residuals follow a term, or its distance from its median."""
        slices, stop = self._slices, 2 * self._size
        sizes = _standardized(np.minimum(self._sizes, OUTLIER_SCALES), weights, slices)
        totals = slices.inner(self._powers, weights)
        squares = np.concatenate([totals[..., stop:]] * 2, axis=-1)
        variations = squares - totals[..., :stop] ** 2 / by_term(slices.sums(weights))
        products = slices.inner(self._powers[:stop], weights * sizes)
        # For a term with two values the two tests are one.
        scores = (products * products / variations).reshape(*products.shape[:-1], 2, -1)
        is_same = np.abs(scores[..., 0, :] - scores[..., 1, :]) <= _ROUNDING * scores[..., 1, :]
        variations[..., : self._size] *= ~is_same
        return _smallest_p_value(products, variations, squares)

    def _leverage(self) -> BySlice:
        """Test, on one side, whether the rows of more leverage have the larger residuals.

        A few rows often decide it, so the statistic is matched to a chi-square of equal skewness.
        """
        slices, used, count = self._slices, self._is_near, self._near_count
        most = slices.by_row(3 * len(self._whitened) / self._count)
        leverages = np.minimum(np.square(self._whitened).sum(axis=0), most)
        leverages = _standardized(leverages, used, slices)
        squares = _standardized(np.square(np.minimum(self._sizes, _LARGEST_SIZE)), used, slices)
        z = slices.inner(leverages * used, squares) / np.sqrt(count)
        thirds = [slices.inner(each * each, each * used) / count for each in (leverages, squares)]
        dof = 8 * count / np.maximum(thirds[0] * thirds[1], 0.1) ** 2
        return scipy.special.chdtrc(dof, np.maximum(dof + z * np.sqrt(2 * dof), 0))

    def _asymmetry(self) -> tuple[BySlice, BySlice]:
        """Test whether a much wider bisquare would shift the fit, and whether it would move it.

        Both are Hausman's (1978) test, by the difference of the two influence functions.
        """
        rows, slices, wide = self._rows, self._slices, Loss("bisquare", _FAR)
        weights = wide.weights(self._u, 1.0)
        ratio = slices.sums(wide.psi_prime(weights)) / slices.sums(
            rows.loss.psi_prime(rows.weights)
        )
        differences = self._u * (weights - slices.by_row(ratio) * rows.weights)
        squares = slices.inner(differences, differences)
        sums = slices.inner(rows.design.columns, differences)
        move = (sums[..., None, :] @ rows.information().inverse_root())[..., 0, :]
        shifted, moved = slices.sums(differences) ** 2, dot(move, move) * slices.sums(rows.weights)
        return (
            scipy.special.chdtrc(1, shifted / squares),
            scipy.special.chdtrc(move.shape[-1], moved / squares),
        )

    def _curvature(self) -> BySlice:
        """Test whether a term's distance from its median, or its middle part, is in the mean."""
        slices, bends, scores = self._slices, self._bends, self._rows.weights * self._u
        near = bends * self._is_near
        squares = slices.sums(near * bends)
        spanned = np.square(slices.inner(near, self._whitened)).sum(axis=-1)
        spread = np.sqrt(slices.inner(scores, scores) / (self._near_count - 2 * self._size))
        sums = slices.inner(bends, scores) / by_term(spread)
        return _smallest_p_value(sums, squares - spanned, squares)


def _standardized(values: Vector, weights: Vector, slices: Slices) -> Vector:
    """Give values a weighted mean of 0 and variance of 1, or NaN if they are constant."""
    total = slices.sums(weights)
    mean = slices.inner(values, weights) / total
    centred = values - slices.by_row(mean)
    variance = slices.inner(centred * weights, centred) / total
    varies = variance > _ROUNDING * mean * mean
    return centred / slices.by_row(np.sqrt(np.where(varies, variance, np.nan)))


def _smallest_p_value(sums: Vector, variances: Vector, squares: Vector) -> BySlice:
    """Combine normal sums by Sidak's rule. A variance that is rounding error leaves its sum out."""
    varies = variances > _ROUNDING * squares
    largest = (sums * sums / np.where(varies, variances, np.inf)).max(axis=-1)
    tests = np.where(varies.any(axis=-1), varies.sum(axis=-1), np.nan)
    return -np.expm1(tests * np.log1p(-np.minimum(scipy.special.chdtrc(1, largest), 1 - 1e-16)))
