"""Roots of a sandwich's meat that have its true rank.

A joint test would take rounding error, in a direction that has no variance, for a tiny variance.
"""

import numpy as np

from robust_accessor._types import Indices, Matrix

# Rounding error: in an eigenvalue of a matrix with a unit diagonal, and in a ratio of two errors.
_ZERO_EIGENVALUE, _ZERO_RATIO = 1e-13, 1e-6


def meat_root(scores: Matrix, clusters: Indices | None = None) -> Matrix:
    """Return a square R with ``R @ R.T = sum_g u_g u_g'``, where u_g is the total of a cluster.

    ``scores`` has a column for each row, which without ``clusters`` is a cluster of its own. The
    scores sum to 0, so G clusters give a rank of at most G - 1, and a dummy that lies within one
    cluster adds nothing to it.
    """
    unit, vectors, lengths = _axes(scores @ scores.T)
    root = unit * vectors * lengths
    if clusters is None:
        return root
    totals = np.nan_to_num([np.bincount(clusters, each) for each in scores])
    totals = totals[:, np.bincount(clusters) > 0]
    totals -= totals.mean(axis=1, keepdims=True)
    whitened = (vectors / np.where(lengths > 0, lengths, np.inf)).T @ (totals / unit)
    # Each ratio is that of a clustered error to the error of independent rows.
    axes, ratios, _ = np.linalg.svd(whitened, full_matrices=False)
    kept = root @ axes * np.where(ratios > _ZERO_RATIO, ratios, 0)
    return np.pad(kept, [(0, 0), (0, len(root) - len(ratios))])


def root_of_meat(meat: Matrix) -> Matrix:
    """Return a square root of a meat that is already summed, or of each of a stack."""
    unit, vectors, lengths = _axes(meat)
    return unit * vectors * lengths[..., None, :]


def _axes(meat: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """Return the roots of the diagonal, and in those units the principal axes and their lengths."""
    meat = np.nan_to_num(meat)
    unit = np.sqrt(np.maximum(meat.diagonal(0, -2, -1), 1e-300))[..., None]
    values, vectors = np.linalg.eigh(meat / unit / unit.swapaxes(-1, -2))
    return unit, vectors, np.sqrt(np.where(values > _ZERO_EIGENVALUE, values, 0))
