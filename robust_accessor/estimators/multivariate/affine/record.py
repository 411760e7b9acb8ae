"""What a joint fit keeps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_accessor._checks import listing, picked
from robust_accessor._errors import ConvergenceWarning, DegenerateDataWarning
from robust_accessor._storage import Stored
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import kept_columns
from robust_accessor.estimators.multivariate.affine.ellipsoids import mahalanobis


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
