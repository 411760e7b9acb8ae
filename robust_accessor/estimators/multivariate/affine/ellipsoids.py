"""A fitted centre and scatter, and the moments and distances that their estimators share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_accessor._checks import listing, picked
from robust_accessor._errors import ConvergenceWarning, DegenerateDataWarning
from robust_accessor._storage import Stored
from robust_accessor._threads import spans
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS, kept_columns, triangle
from robust_accessor.estimators.common.normal import chi2_quantile, truncation_factor
from robust_accessor.estimators.common.stacks import BySlice

_REWEIGHT_COVERAGE = 0.975


def moments(rows: Matrix, weights: Vector | None = None) -> tuple[Vector, Matrix]:
    """Return the mean and a root of the covariance, unbiased if the weights are 0 and 1."""
    weights = np.ones(len(rows)) if weights is None else weights
    total = weights.sum()
    # An ordinary row as the origin keeps the digits of data with a large offset.
    origin = rows[np.argmax(weights)]
    blocks = spans(len(rows), BLOCK_ROWS)
    shift = sum((weights[span] / total) @ (rows[span] - origin) for span in blocks)
    roots = np.sqrt(weights / (total - weights @ weights / total))[:, None]
    uppers = [triangle((rows[span] - origin - shift) * roots[span]) for span in blocks]
    return origin + shift, uppers[0] if len(uppers) == 1 else triangle(np.vstack(uppers))


def mahalanobis(rows: Matrix, centre: Vector, root: Matrix) -> Vector:
    """Return the distances in the scatter ``root.T @ root``, without overflow."""
    unit = np.abs(root).max(axis=0, initial=0)
    whitener = np.linalg.inv(root / unit)
    distances = np.empty(len(rows))
    with np.errstate(over="ignore", invalid="ignore"):
        for span in spans(len(rows), BLOCK_ROWS):
            whitened = ((rows[span] - centre) / unit) @ whitener
            lengths = np.sqrt(np.einsum("ij,ij->i", whitened, whitened))
            is_huge = ~np.isfinite(lengths)
            if is_huge.any():
                safe = np.hypot.reduce(np.abs(whitened[is_huge]), axis=1)
                lengths[is_huge] = np.where(np.isnan(safe), np.inf, safe)
            distances[span] = lengths
    return distances


def is_singular(root: Matrix) -> BySlice:
    """Tell whether a scatter has lost a dimension to rounding, whatever the columns' units."""
    unit = np.abs(root).max(axis=-2, keepdims=True)
    return np.linalg.svd(root / (unit + (unit == 0)), compute_uv=False)[..., -1] < 1e-13


def consistent(rows: Matrix, centre: Vector, root: Matrix) -> Matrix:
    """Rescale a shape so that median(d_i)^2 = q_p(0.5), as at the normal."""
    median = np.median(mahalanobis(rows, centre, root))
    return root * median / np.sqrt(chi2_quantile(0.5, len(centre)))


def reweighted(rows: Matrix, centre: Vector, root: Matrix) -> tuple[Vector, Matrix]:
    """Return the mean, and c_p(0.975) times the covariance, of rows with d_i^2 <= q_p(0.975)."""
    dimension = len(centre)
    distances = mahalanobis(rows, centre, root)
    # At least the closer half stays, or a tiny sample could leave too few rows for a covariance.
    majority = (len(rows) + dimension + 1) // 2
    limit = np.sqrt(chi2_quantile(_REWEIGHT_COVERAGE, dimension))
    limit = max(limit, np.partition(distances, majority - 1)[majority - 1])
    centre, root = moments(rows[distances <= limit])
    return centre, root * np.sqrt(truncation_factor(_REWEIGHT_COVERAGE, dimension))


def inlier_ellipsoid(rows: Matrix) -> tuple[Vector, Matrix]:
    """Reweight whitened rows three times, from centre 0 and scatter I."""
    centre, root = np.zeros(rows.shape[1]), np.eye(rows.shape[1])
    for _ in range(3):
        centre, root = reweighted(rows, centre, consistent(rows, centre, root))
    return centre, root


@dataclass(frozen=True, eq=False)
class EllipsoidFit(Stored):
    """A centre and, from a scatter method, the scatter ``root.T @ root``.

    Attributes
    ----------
    free, tied : The columns that were estimated, and those that are mostly one value.
    normals, slack : The hyperplanes that hold most rows, and by how much a row may miss each.
    """

    center: Vector
    converged: bool
    nobs: int
    root: Matrix | None
    free: Indices
    tied: Indices
    normals: Matrix
    slack: Vector

    @property
    def scatter(self) -> Matrix:
        """The scatter matrix, consistent for the covariance at the normal."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self.required_root.T @ self.required_root

    @property
    def corr(self) -> Matrix:
        """The correlations of the scatter. They are NaN for a tied column."""
        with np.errstate(invalid="ignore"):
            root = self.required_root / np.abs(self.required_root).max(axis=0, initial=0)
            root /= np.linalg.norm(root, axis=0)
        corr = np.clip(root.T @ root, -1, 1)
        np.fill_diagonal(corr, 1.0)
        corr[self.tied, :] = corr[:, self.tied] = np.nan
        return corr

    def distances(self, x: Matrix) -> Vector:
        """Return the rows' Mahalanobis distances, which are infinite off a fitted hyperplane."""
        distances = mahalanobis(
            self.free_columns(x), self.center[self.free], self.required_root[:, self.free]
        )
        distances[self.is_off_plane(x)] = np.inf
        return distances

    @property
    def required_root(self) -> Matrix:
        if self.root is None:
            raise ValueError("a location method gives no scatter; use a scatter method.")
        return self.root

    def free_columns(self, x: Matrix) -> Matrix:
        return kept_columns(self.free, x)

    def is_off_plane(self, x: Matrix) -> Mask:
        if len(self.normals) == 0:
            return np.zeros(len(x), bool)
        with np.errstate(over="ignore", invalid="ignore"):
            offsets = x - self.center
            slack = self.slack + 1e-10 * np.abs(offsets) @ np.abs(self.normals.T)
            return ~np.all(np.abs(offsets @ self.normals.T) <= slack, axis=1)

    def problems(self, names: Sequence[Any]) -> list[Warning]:
        """Describe what the user should know, in terms of the columns' names."""
        found = []
        if len(self.tied):
            found.append(
                f"more than half of the values are equal in {listing(picked(names, self.tied))}"
                "; the location is that value, the scatter is singular, and distances leave such "
                "columns out (the scatter method 'pairwise' keeps them)"
            )
        if len(self.normals):
            related = np.flatnonzero(self.normals.any(axis=0))
            found.append(
                "more than half of the rows satisfy a linear relation among "
                f"{listing(picked(names, related))}; the location does too, the scatter is "
                "singular, and a row that breaks the relation is infinitely far"
            )
        problems: list[Warning] = []
        if found:
            problems.append(DegenerateDataWarning(". Also, ".join(found) + "."))
        if not self.converged:
            message = (
                "the iteration did not converge. Many equal or coplanar rows can cause this; "
                "a method with a breakdown point of 0.5, such as the default, withstands more."
            )
            problems.append(ConvergenceWarning(message))
        return problems
