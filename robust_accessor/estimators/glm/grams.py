"""Inverses and roots of Gram matrices, which separation or leverage may leave near singular."""

import numpy as np

from robust_accessor._types import Matrix

# An eigenvalue of a matrix with a unit diagonal is taken to be at least this.
_RIDGE = 1e-13


def inverse_of(gram: Matrix) -> Matrix:
    """Invert a symmetric matrix. The inverse is huge along any eigenvalue that is not positive."""
    unit = np.sqrt(np.abs(gram.diagonal()))
    unit[unit == 0] = 1
    values, vectors = np.linalg.eigh(np.nan_to_num(gram / np.outer(unit, unit)))
    vectors /= unit[:, None]
    return vectors / np.maximum(values, _RIDGE) @ vectors.T


def is_positive(gram: Matrix) -> bool:
    """Tell whether a symmetric matrix is positive definite, up to rounding."""
    try:
        np.linalg.cholesky(gram + np.diag(_RIDGE * gram.diagonal() + np.finfo(float).tiny))
    except np.linalg.LinAlgError:
        return False
    return True


def root_of(gram: Matrix) -> Matrix:
    """Return R such that ``R @ R.T`` is this positive semidefinite matrix."""
    unit = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(np.nan_to_num(gram / np.outer(unit, unit)))
    return unit[:, None] * vectors * np.sqrt(np.maximum(values, 1e-16))
