"""The predictors after the within transformation, and the covariance of their slopes.

By the Frisch-Waugh-Lovell theorem, the slopes' block of a sandwich needs only the columns X~ that
are left when the fixed effects are projected out, with the weights h of the Hessian:

    V = H^-1 M H^-1,    H = X~' diag(h) X~,    M = sum_g (X~_g' e_g) (X~_g' e_g)'

References
----------
Cameron, Gelbach and Miller (2011). Robust inference with multiway clustering. Journal of Business
and Economic Statistics 29, 238-249.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.regression.multiway.factors import Factors, SparseDesign

COV_TYPES = ("asymptotic", "HC", "HC0", "HC1", "cluster")
# The tolerances of a solve whose result is final, and of one that a later step corrects.
EXACT, ROUGH = 1e-10, 3e-2
# A robust fit clips values at so many units, so that no product overflows. The response's limit is
# the larger, or a row of fill values would come to lie on a plausible plane.
_LARGEST_PREDICTOR, LARGEST_RESPONSE = 1e10, 1e30
# A column that keeps under this share of its length, or of its variance, has none of its own.
_COLLINEAR = 1e-7
_CENTRING_STEPS = 5


def in_units(values: Matrix, largest: float) -> tuple[Matrix, Vector, Vector]:
    """Return columns less their medians, over their typical deviations, and those two."""
    centres = np.median(values, axis=0)
    deviations = np.abs(values - centres)
    units = np.quantile(deviations, 0.75, axis=0)
    for j in np.flatnonzero(units == 0):
        differing = deviations[deviations[:, j] > 0, j]
        units[j] = np.median(differing) if len(differing) else 1.0
    return np.clip((values - centres) / units, -largest, largest), centres, units


@dataclass(frozen=True)
class Within:
    """The predictors that the fixed effects leave estimable.

    Attributes
    ----------
    is_kept : Marks those among all predictors.
    scaled : They are these in robust units, ``(x - centres) / units``.
    is_dummy : Marks the columns of ``scaled`` that are mostly one value, or made of factors.
    weights : The prior weights, and for a robust fit less for a row of high leverage.
    means, basis : ``columns = (scaled - D @ means) @ basis`` is orthonormal under the weights.
    """

    factors: Factors
    is_kept: Mask
    scaled: Matrix
    centres: Vector
    units: Vector
    is_dummy: Mask
    weights: Vector
    means: Matrix
    basis: Matrix

    @classmethod
    def of(
        cls, x: Matrix, is_factor: Mask, factors: Factors, weights: Vector, *, is_robust: bool
    ) -> "Within":
        scaled, centres, units = in_units(x, _LARGEST_PREDICTOR if is_robust else np.inf)
        if is_robust:
            weights = weights / np.maximum(np.abs(scaled).max(axis=1, initial=0) / 3, 1) ** 2
        means, roots = SparseDesign(factors).solve(scaled, weights, EXACT), np.sqrt(weights)
        rest = (scaled - factors.indicators @ means) * roots[:, None]
        least = _COLLINEAR * np.linalg.norm(scaled * roots[:, None], axis=0)
        upper = _upper(rest)
        kept: list[int] = []
        for j in range(x.shape[1]):
            if abs(_upper(upper[:, [*kept, j]])[-1, -1]) > least[j]:
                kept.append(j)
        if len(x) <= factors.rank + len(kept):
            raise UnfitDataError(
                f"{factors.rank} fixed effects and {len(kept)} slopes need more than the "
                f"{len(x)} rows that are left without singletons."
            )
        is_kept, scaled = np.isin(np.arange(x.shape[1]), kept), scaled[:, kept]
        is_binary = ((scaled == scaled.min(axis=0)) | (scaled == scaled.max(axis=0))).all(axis=0)
        is_dummy = is_factor[kept] | is_binary | (np.mean(scaled == 0, axis=0) > 0.5)
        basis = np.linalg.inv(_upper(upper[:, kept])) if kept else np.empty((0, 0))
        own = scaled, centres[kept], units[kept], is_dummy
        return cls(factors, is_kept, *own, weights, means[:, kept], basis)

    @cached_property
    def columns(self) -> Matrix:
        return (self.scaled - self.factors.indicators @ self.means) @ self.basis

    @cached_property
    def design(self) -> SparseDesign:
        """The indicators and the ``columns``. A fit's ``coef`` are those of this design."""
        return SparseDesign(self.factors, self.columns)

    @cached_property
    def dummies(self) -> SparseDesign:
        """The indicators and the dummies, which no search over the rows could fit."""
        return SparseDesign(self.factors, self.scaled[:, self.is_dummy])

    @property
    def size(self) -> int:
        return self.factors.rank + len(self.basis)

    def coef_of(self, effects: Vector, slopes: Vector) -> Vector:
        """Return the coefficients whose fit is ``D @ effects + scaled @ slopes``."""
        return np.concatenate([effects + self.means @ slopes, np.linalg.solve(self.basis, slopes)])

    def slopes(self, coef: Vector) -> Vector:
        """Return the slopes of the ``scaled`` columns."""
        return self.basis @ coef[len(self.means) :]

    def restore(self, coef: Vector) -> tuple[Vector, list[Vector]]:
        """Return the slopes in the predictors' units, NaN where collinear, and the effects."""
        slopes, params = self.slopes(coef), np.full(len(self.is_kept), np.nan)
        params[self.is_kept] = slopes / self.units
        effects = self.factors.split(coef[: len(self.means)] - self.means @ slopes)
        effects[0] = effects[0] - self.centres @ params[self.is_kept]
        return params, effects

    def centred(self, values: Matrix) -> tuple[Matrix, Matrix]:
        """Take the ``dummies`` out of some columns robustly. Returns the rest, and the fits.

        All columns get the same weights, so a linear relation among them survives exactly.
        """
        rest, coef = values, np.zeros((self.dummies.matrix.shape[1], values.shape[1]))
        for _ in range(_CENTRING_STEPS):
            sizes = np.abs(rest)
            largest = (sizes / np.maximum(np.quantile(sizes, 0.75, axis=0), 1e-12)).max(axis=1)
            coef += self.dummies.solve(rest, 1 / np.maximum(largest, 1) ** 2, ROUGH)
            rest = values - self.dummies.matrix @ coef
        return rest, coef

    def covariance_root(
        self,
        kind: str,
        hessian: Vector,
        scores: Vector,
        variances: Vector,
        clusters: Sequence[Indices],
    ) -> Matrix:
        """Return a root of the slopes' covariance, with fixest's small-sample factors.

        Each row has its weight in the ``hessian``, its score, and that score's model variance.
        """
        count, positive = len(scores), np.maximum(hessian, 0)
        # Projecting needs weights that are not negative, and an error in it is of second order.
        means = SparseDesign(self.factors).solve(self.columns, positive, 1e-8)
        columns = self.columns - self.factors.indicators @ means
        bread = (columns.T * hessian) @ columns
        if (np.linalg.eigvalsh(bread) <= 0).any():
            bread = (columns.T * positive) @ columns
        if kind == "cluster":
            size = self.factors.rank_across(clusters) + len(self.basis)
            meat = _cluster_meat(columns * scores[:, None], clusters) * (count - 1) / (count - size)
        else:
            factor = count / (count - self.size) if kind in ("HC", "HC1") else 1.0
            meat = (
                (columns.T * (variances if kind == "asymptotic" else scores**2)) @ columns * factor
            )
        # A slope that only rejected rows inform gets a huge error.
        values, vectors = np.linalg.eigh(bread)
        is_flat = values <= 1e-12 * values.max(initial=0)
        inverse = vectors / np.where(is_flat, np.inf, values) @ vectors.T
        # A two-way meat may be indefinite, and its negative eigenvalues are then set to 0.
        values, axes = np.linalg.eigh(inverse @ meat @ inverse)
        lengths = np.sqrt(np.where(values > 1e-14 * values.max(initial=0), values, 0))
        root = np.zeros((len(self.is_kept), max(len(values) + int(is_flat.sum()), 1)))
        own = self.basis @ np.hstack([axes * lengths, 1e8 * vectors[:, is_flat]])
        root[self.is_kept, : own.shape[1]] = own / self.units[:, None]
        return root


def _upper(matrix: Matrix) -> Matrix:
    """Return the R of a QR decomposition."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _cluster_meat(scores: Matrix, clusters: Sequence[Indices]) -> Matrix:
    """Return M. For two kinds of cluster it is ``M_1 + M_2 - M_12``, the last for their pairs."""

    def meat(codes: Indices) -> Matrix:
        totals = np.reshape([np.bincount(codes, each) for each in scores.T], (-1, codes.max() + 1))
        return totals @ totals.T

    fewest = min(int(each.max()) + 1 for each in clusters)
    if fewest < 2:
        raise UnfitDataError("cov_type='cluster' needs at least 2 clusters, and there is 1.")
    total: Matrix = np.sum([meat(each) for each in clusters], axis=0)
    if len(clusters) == 2:
        pairs = clusters[0] * (clusters[1].max() + 1) + clusters[1]
        total -= meat(np.unique(pairs, return_inverse=True)[1])
    return total * fewest / (fewest - 1)
