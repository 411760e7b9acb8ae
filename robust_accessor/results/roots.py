"""Errors and joint tests from a root of a covariance, dense or short for an absorbed factor."""

from typing import Any, TypeAlias

import numpy as np

from robust_accessor._errors import DegenerateDataWarning, warn
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.regression.fixed_effects.root import LevelRoot
from robust_accessor.results.inference import row_lengths, wald_statistic

Root: TypeAlias = Matrix | LevelRoot

# A level's own error counts as none if it is under this share of its whole error.
_NEGLIGIBLE = 1e-9
_MOST_DENSE_CELLS = 25_000_000


def errors_of(root: Root) -> Vector:
    """Return the standard errors of the coefficients."""
    if not isinstance(root, LevelRoot):
        return row_lengths(root)
    return row_lengths(np.column_stack(root.split()))


def errors_at(rows: Any, root: Root) -> Vector:
    """Return the standard errors of the fit at some rows of a design, dense or sparse."""
    if not isinstance(root, LevelRoot):
        return row_lengths(rows @ root)
    apart, along = root.split()
    # A row is in one level at most, so its product with ``apart`` is that level's.
    return row_lengths(np.column_stack([rows @ apart, rows @ along]))


def covariance_of(root: Root) -> Matrix:
    """Return ``R @ R.T``."""
    if not isinstance(root, LevelRoot):
        return root @ root.T
    along = root.own @ root.axes.T
    shared = along + root.loadings
    covariance = (root.own @ root.own.T).toarray()
    covariance += np.hstack([shared, along]) @ np.hstack([shared, -along]).T
    return covariance


def joint_statistic(params: Vector, root: Root, which: Indices) -> tuple[float, int]:
    """Return Wald's statistic that some coefficients are all 0, and the rank of their errors."""
    effects = params[which]
    if not isinstance(root, LevelRoot):
        return wald_statistic(effects, root[which])
    own = root.own[which, :]
    if max(np.diff(own.indptr).max(), np.bincount(own.indices).max(initial=0)) <= 1:
        return _with_independent_levels(effects, own, root.loadings[which], root.axes)
    if len(which) * own.shape[1] <= _MOST_DENSE_CELLS:
        # Only clusters join levels. Their totals add up to 0, but for an error that would count.
        dense = root.dense(which)
        return wald_statistic(effects, dense - dense.mean(axis=1, keepdims=True))
    message = (
        f"a joint test of {len(which):,} coefficients over {own.shape[1]:,} clusters that cut "
        "across their levels is too large to compute, and is NaN. Use cov_type='HC' for that test."
    )
    warn(UserWarning(message))
    return np.nan, len(which)


def of_full_rank(test: tuple[float, int], constraints: int, name: str, *, is_exact: bool) -> float:
    """Return a joint test's statistic, or NaN with a warning if its covariance is singular.

    An exact fit has no error at all, and its statistic is rightly infinite.
    """
    statistic, rank = test
    if is_exact or (rank == constraints and not np.isinf(statistic)):
        return statistic
    message = (
        f"the joint test of {name} is NaN: the covariance of its {constraints} constraints is "
        "singular. A sandwich has no variance for the level of one cluster or of one row, and G "
        "clusters can test at most G - 1 constraints. Test fewer, or choose another cov_type."
    )
    warn(DegenerateDataWarning(message))
    return np.nan


def _with_independent_levels(
    effects: Vector, own: Any, loadings: Matrix, axes: Matrix
) -> tuple[float, int]:
    """Test levels whose own errors are independent.

    Over those errors, the effects have unit variance and no correlation in all directions but the
    few that the shared errors touch. Those few are tested with the other coefficients.
    """
    sizes = own.sum(axis=1)
    has_own = np.abs(sizes) > _NEGLIGIBLE * row_lengths(np.column_stack([sizes, loadings]))
    sizes, places = sizes[has_own], own[np.flatnonzero(has_own), :].indices
    scores, shared = effects[has_own] / sizes, loadings[has_own] / sizes[:, None]
    touched = np.linalg.qr(np.hstack([shared, axes[:, places].T]))[0]
    parts = np.zeros((touched.shape[1], axes.shape[1]))
    parts[:, places] = touched.T
    basis = np.linalg.qr(np.vstack([axes, parts]).T)[0]
    root = np.vstack([touched.T @ shared, loadings[~has_own]]) @ (axes @ basis)
    root[: len(parts)] += parts @ basis
    few = np.concatenate([scores @ touched, effects[~has_own]])
    statistic, rank = wald_statistic(few, root) if len(few) else (0.0, 0)
    rest = scores - touched @ (scores @ touched)
    return statistic + float(rest @ rest), rank + len(scores) - len(parts)
