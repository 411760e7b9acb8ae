"""Inverses and roots of Gram matrices, which separation or leverage may leave near singular.

Each function also takes a stack of them.
"""

import numpy as np

from robust_accessor._types import Mask, Matrix, Vector

# An eigenvalue of a matrix with a unit diagonal is taken to be at least this.
_RIDGE = 1e-13


def inverse_of(gram: Matrix) -> Matrix:
    """Invert a symmetric matrix. The inverse is huge along any eigenvalue that is not positive."""
    unit, values, vectors = scaled_axes(gram)
    vectors /= unit[..., None]
    return vectors / np.maximum(values, _RIDGE)[..., None, :] @ vectors.swapaxes(-1, -2)


def is_positive(gram: Matrix) -> Mask:
    """Tell whether a symmetric matrix is positive definite, up to rounding."""
    ridge = _RIDGE * gram.diagonal(0, -2, -1) + np.finfo(float).tiny
    try:
        np.linalg.cholesky(gram + ridge[..., None] * np.eye(gram.shape[-1]))
    except np.linalg.LinAlgError:
        if gram.ndim == 2 or len(gram) == 1:
            return np.zeros(gram.shape[:-2], bool)
        return np.concatenate([is_positive(half) for half in np.array_split(gram, 2)])
    return np.ones(gram.shape[:-2], bool)


def root_of(gram: Matrix) -> Matrix:
    """Return R such that ``R @ R.T`` is this positive semidefinite matrix."""
    unit, values, vectors = scaled_axes(gram, np.sqrt(np.maximum(gram.diagonal(0, -2, -1), 1e-300)))
    return unit[..., None] * vectors * np.sqrt(np.maximum(values, 1e-16))[..., None, :]


def scaled_axes(gram: Matrix, unit: Vector | None = None) -> tuple[Vector, Vector, Matrix]:
    """Return units, by default those of a unit diagonal, and in them the eigendecomposition."""
    if unit is None:
        unit = np.sqrt(np.abs(gram.diagonal(0, -2, -1)))
        unit[unit == 0] = 1
    scaled = gram / (unit[..., None] * unit[..., None, :])
    return unit, *np.linalg.eigh(scaled if np.isfinite(scaled).all() else np.nan_to_num(scaled))
