"""A test for outlying rows that keeps its level in small samples.

A chi-square cut-off on raw robust distances flags a fifth of 30 clean rows. So the robust fit only
chooses the first inliers, whose mean and covariance are refitted until the set is stable. With m
inliers, d^2 is referred to (m - 1)^2 / m Beta(p / 2, (m - p - 1) / 2) for one of them, and to
(m^2 - 1) p / (m (m - p)) F(p, m - p) for any other row.

References
----------
Cerioli (2010). Multivariate outlier detection with high-breakdown estimators. J. Amer. Statist.
Assoc. 105, 147-156.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor import kernels
from robust_accessor._storage import Stored
from robust_accessor._threads import single_blas
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import with_ones
from robust_accessor.estimators.common.method_table import Method
from robust_accessor.estimators.common.normal import chi2_quantile, truncation_factor
from robust_accessor.estimators.common.stacks import (
    WHOLE,
    BySlice,
    Slices,
    Stack,
    by_entry,
    by_term,
    of_part,
    on_usual,
    slices_for,
    taken,
)
from robust_accessor.estimators.common.units import FAR, draw_in
from robust_accessor.estimators.multivariate.affine.ellipsoids import (
    EllipsoidFit,
    is_singular,
    mahalanobis,
    moments,
)

# tests/tuning/multivariate.py shows what the next four are worth.
# Rows that are outlying at this level are left out of the next refit.
_KEPT_LEVEL = 0.01
# The most that the median distance may be, as a quantile: with 40% outliers it is the 83% point.
_MIDDLE_ROW_COVERAGE = 0.85
# C-steps count only if they drop this many rows plus this share. A smaller cluster cannot stretch
# the raw fit much (Maronna, Stahel and Yohai, 1992, Theorem 3.3).
_FRINGE_ROWS, _FRINGE_SHARE = 2, 0.1

_FIRST_COVERAGE, _REFITS, _SETTLED = 0.975, 10, 2e-4
_LARGEST = float(np.finfo(float).max)
# A stack does not guard against overflow, so it takes no value or inverse unit beyond this.
_SQUARABLE = 1e50


@dataclass(frozen=True, eq=False)
class Detector(Stored):
    """The mean and covariance of the inliers, on the columns that the fit left free.

    ``inliers`` marks them among the fitted rows, and ``count`` is their number.
    """

    fit: EllipsoidFit
    centre: Vector
    root: Matrix
    inliers: Mask
    count: int

    def without_rows(self) -> "Detector":
        """Return a copy that can test new rows only."""
        return replace(self, inliers=np.zeros(0, bool))

    def distances(self, x: Matrix) -> Vector:
        """Return the distances that are tested, which are infinite off a fitted hyperplane."""
        distances = mahalanobis(self.fit.free_columns(x), self.centre, self.root)
        distances[self.fit.is_off_plane(x)] = np.inf
        return distances

    def limits(self, alpha: float) -> tuple[float, float]:
        """Return the largest distance that passes for one of the ``inliers``, and for other rows.

        With too few inliers for a test, every finite distance passes.
        """
        dimension, count = len(self.centre), self.count
        if dimension == 0 or count <= dimension + 1:
            return _LARGEST, _LARGEST
        inside, outside = _limits(count, dimension, alpha)
        return float(inside), float(outside)

    def flags(self, x: Matrix, alpha: float, *, fitted: bool) -> Mask:
        """Test the rows that were ``fitted``, or new ones, at the level ``alpha``."""
        inside, outside = self.limits(alpha)
        return self.distances(x) > (np.where(self.inliers, inside, outside) if fitted else outside)


def calibrate(x: Matrix, fit: EllipsoidFit, method: Method) -> Detector:
    """Refit to the inliers of ``fit``. A method that is not robust keeps every row."""
    free = fit.free_columns(x)
    raw = _Inliers(
        fit.center[fit.free], fit.required_root[:, fit.free], np.ones(len(x), bool), len(x)
    )
    if free.shape[1] == 0 or method.breakdown == 0:
        return Detector(fit, *raw)
    with single_blas:
        found = _Rows(free, ~fit.is_off_plane(x), WHOLE).calibrated(raw)
    return Detector(fit, *found[:3], int(found.size))


def calibrate_small(
    tables: Mapping[int, Matrix], fits: Mapping[int, EllipsoidFit], method: Method
) -> dict[int, Detector]:
    """Calibrate in one stack those of some fits that are small, and estimate every column."""

    def work(keys: Indices, x: Matrix, slices: Stack) -> Iterator[Detector]:
        centres, roots = (np.array([getattr(fits[k], n) for k in keys]) for n in ("center", "root"))
        units = np.abs(roots).max(axis=1)
        sizes = np.maximum(slices.reduce(np.maximum, np.abs(x.T)), 1 / units)
        slices.only_alone((sizes > _SQUARABLE).any(axis=1))
        raw = _Inliers(centres, roots, np.ones(len(x), bool), slices.counts())
        centres, roots, inliers, counts = _Rows(x, raw.marks, slices).calibrated(raw)
        for s, k in enumerate(keys):
            yield Detector(fits[k], centres[s], roots[s], inliers[slices.span(s)], int(counts[s]))

    def is_small(x: Matrix, fit: EllipsoidFit) -> bool:
        is_plain = len(fit.required_root) == len(fit.free) == x.shape[1] and not len(fit.normals)
        return is_plain and method.breakdown != 0 and slices_for(*x.shape) is not WHOLE

    with np.errstate(divide="ignore"):
        return on_usual(work, {k: tables[k] for k, fit in fits.items() if is_small(tables[k], fit)})


def _limits(count: BySlice, dimension: int, alpha: float) -> tuple[BySlice, BySlice]:
    # The F is a beta too, through 1 / (1 + p F / (m - p)).
    inside, outside = scipy.special.betaincinv(
        np.array([count - dimension - 1, count - dimension]) / 2, dimension / 2, alpha
    )
    outside = np.sqrt((1 / outside - 1) * (count**2 - 1) / count)
    return np.sqrt((1 - inside) * (count - 1) ** 2 / count), np.minimum(outside, _LARGEST)


class _Inliers(NamedTuple):
    """The fields of a ``Detector``, for one sample or a stack."""

    centre: Vector
    root: Matrix
    marks: Mask
    size: BySlice


class _Rows(NamedTuple):
    """The free columns of a sample or a stack, and which rows lie on the fitted hyperplanes."""

    free: Matrix
    is_on_plane: Mask
    slices: Slices

    @property
    def majority(self) -> BySlice:
        return (self.slices.counts(self.is_on_plane) + self.free.shape[1] + 1) // 2

    def calibrated(self, raw: _Inliers) -> _Inliers:
        slices, count = self.slices, raw.size
        plain = self._reweighted_until_stable(raw)
        # A cluster at a moderate distance stretches even a minimax-bias fit enough to be masked.
        # C-steps drop it, but they also drop a few regular rows on the fringe.
        stepped = self._reweighted_until_stable(self._concentrated(raw))
        drops_many = plain.size - stepped.size > _FRINGE_ROWS + _FRINGE_SHARE * count
        found = self._either(drops_many, stepped, plain)
        # A fit that has shrunk onto the mode of skewed data is widened: most rows are no outliers.
        (middle,) = slices.of_ranks(self._distances_on_plane(found), count // 2)
        excess = middle / np.sqrt(chi2_quantile(_MIDDLE_ROW_COVERAGE, self.free.shape[1]))
        excess = np.where((excess > 1) & (excess < np.inf), excess, 1.0)
        return found._replace(root=found.root * by_entry(excess))

    def _concentrated(self, start: _Inliers) -> _Inliers:
        slices, distances, keep = self.slices, self._distances(start), self.majority
        weights = (distances <= slices.by_row(*slices.of_ranks(distances, keep - 1))) * 1.0
        centre, unit = map(slices.by_row, (start.centre, np.abs(start.root).max(axis=-2)))
        with np.errstate(over="ignore"):
            columns = with_ones(draw_in((self.free - centre.T) / unit.T, FAR))
        is_sound = np.ones(slices.shape, bool)
        for k in slices.each():
            span, own = slices.span(k), int(of_part(keep, k))
            rows = taken(columns, span), weights[span]
            is_sound[k] = kernels.concentration.concentrate(*rows, 1, own, _REFITS) != -np.inf
        if not is_sound.any():
            return start
        centre, root = self._moments(weights > 0)
        stepped = start._replace(centre=centre, root=root)
        return self._either(is_sound & ~is_singular(root), stepped, start)

    def _reweighted_until_stable(self, found: _Inliers) -> _Inliers:
        slices, dimension, is_on_plane = self.slices, self.free.shape[1], self.is_on_plane
        fewest = np.minimum(np.maximum(self.majority, dimension + 2), slices.sums(is_on_plane))
        distances, spread = self._distances_on_plane(found), 1.0
        if is_on_plane.any():
            spread = slices.medians(distances[is_on_plane]) / np.sqrt(chi2_quantile(0.5, dimension))
        limit = np.maximum(spread, 1.0) * np.sqrt(chi2_quantile(_FIRST_COVERAGE, dimension))
        limit = np.maximum(limit, *slices.of_ranks(distances, fewest - 1))
        inliers, goes_on = distances <= slices.by_row(limit), np.ones(slices.shape, bool)
        inflation = np.sqrt(truncation_factor(1 - _KEPT_LEVEL, dimension))
        for _ in range(_REFITS):
            (centre, root), size = self._moments(inliers), slices.sums(inliers)
            goes_on = goes_on & (size > dimension + 1) & ~is_singular(root)
            if not goes_on.any():
                break
            found = self._either(goes_on, _Inliers(centre, root * inflation, inliers, size), found)
            limits = map(slices.by_row, _limits(found.size, dimension, _KEPT_LEVEL))
            kept = ~(self._distances_on_plane(found) > np.where(found.marks, *limits))
            is_settled = slices.means(kept != inliers) <= _SETTLED
            goes_on = goes_on & (slices.sums(kept) >= fewest) & ~is_settled
            if not goes_on.any():
                break
            inliers = np.where(slices.by_row(goes_on), kept, inliers)
        return found

    def _either(self, is_first: BySlice, first: _Inliers, second: _Inliers) -> _Inliers:
        if np.all(is_first) or not np.any(is_first):
            return first if np.any(is_first) else second
        shaped = by_term(is_first), by_entry(is_first), self.slices.by_row(is_first), is_first
        return _Inliers(*map(np.where, shaped, first, second))

    def _moments(self, is_kept: Mask) -> tuple[Vector, Matrix]:
        if not self.slices.shape:
            return moments(self.free[is_kept])
        some, columns = self.slices.where(is_kept), self.free.T.compress(is_kept, axis=1)
        counts, origin = some.counts(columns), columns.T[some.starts]
        columns -= some.by_row(origin)  # An ordinary row keeps the digits of a large offset.
        shift = some.sums(columns) / by_term(counts)
        root = some.triangles(columns - some.by_row(shift)) / by_entry(np.sqrt(counts - 1))
        return origin + shift, root

    def _distances(self, of: _Inliers) -> Vector:
        if not self.slices.shape:
            return mahalanobis(self.free, of.centre, of.root)
        unit = np.abs(of.root).max(axis=1)
        whitener = np.linalg.inv(of.root / unit[:, None]).swapaxes(1, 2) / unit[:, None]
        whitened = self.slices.product(whitener, self.free.T - self.slices.by_row(of.centre))
        return np.sqrt(np.square(whitened).sum(axis=0))

    def _distances_on_plane(self, of: _Inliers) -> Vector:
        return np.where(self.is_on_plane, self._distances(of), np.inf)
