"""Tests and intervals, from estimates and a root of their covariance."""

from typing import Any

import numpy as np
import scipy

from robust_accessor import _checks
from robust_accessor._types import Matrix, Vector


def tidy_columns(
    estimates: Vector, errors: Vector, dof: float | Vector, alpha: float
) -> dict[str, Vector]:
    with np.errstate(divide="ignore", invalid="ignore"):
        statistics, reach = estimates / errors, critical_value(alpha, dof) * errors
        return {
            "estimate": estimates,
            "std_error": errors,
            "statistic": statistics,
            "p_value": two_sided(statistics, dof),
            "conf_low": estimates - reach,
            "conf_high": estimates + reach,
        }


def two_sided(statistics: Any, dof: float | Vector) -> Any:
    return 2 * scipy.special.stdtr(np.minimum(dof, 1e15), -np.abs(statistics))


def critical_value(alpha: float, dof: float | Vector) -> Any:
    _checks.in_range("alpha", alpha, 0, 1)
    is_normal = np.isinf(dof)
    student = scipy.special.stdtrit(np.where(is_normal, 1, dof), 1 - alpha / 2)
    return np.where(is_normal, -scipy.special.ndtri(alpha / 2), student)


def row_lengths(matrix: Matrix) -> Vector:
    """Return the rows' Euclidean lengths, without overflow."""
    return np.hypot.reduce(np.abs(matrix), axis=1)


def wald_statistic(effects: Vector, root: Matrix) -> tuple[float, int]:
    """Return ``e' (R R')^-1 e`` and the rank of R, whatever the units of the rows."""
    lengths = row_lengths(root)
    if not np.isfinite(lengths).all() or not np.isfinite(effects).all():
        return np.nan, len(effects)
    if (effects[lengths == 0] != 0).any():
        return np.inf, len(effects)
    effects, root, lengths = effects[lengths > 0], root[lengths > 0], lengths[lengths > 0]
    if len(effects) == 0:
        return np.nan, 1
    axes, spreads, _ = np.linalg.svd(root / lengths[:, None], full_matrices=False)
    is_spanned = spreads > 1e-10 * spreads[0]
    whitened = (effects / lengths) @ axes[:, is_spanned] / spreads[is_spanned]
    return float(whitened @ whitened), int(is_spanned.sum())
