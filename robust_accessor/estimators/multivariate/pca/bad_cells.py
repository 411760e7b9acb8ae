"""Recognises cellwise contamination, which no method that sets aside whole rows withstands.

If each of p cells is bad with probability e, a row has a bad cell with probability
1 - (1 - e)^p, which soon passes any breakdown point (Alqallaf, Van Aelst, Yohai and Zamar, 2009).
"""

import numpy as np

from robust_accessor._constants import NORMAL_MAD
from robust_accessor._threads import single_blas
from robust_accessor._types import Matrix
from robust_accessor.estimators.common.matrices import spread_out
from robust_accessor.estimators.multivariate.cellwise.margins import measure_margins

# tests/tuning/bad_cells.py shows what these three are worth.
# A cell is bad if its residual is this many robust standard deviations from 0.
CUTOFF = 5.0
# Bad cells do harm if they hold this share of the cleanest rows' sum of squared residuals.
HARMFUL_SHARE = 0.5
# They are scattered if they reach this share of the rows that independent ones would reach.
SCATTERED_SHARE = 0.8

_MOST_ROWS, _FEWEST_ROWS, _STEPS = 500, 10, 6
# In units of the column's own scale. It keeps the rounding of an exact fit from being judged.
_LEAST_SCALE = 0.01


def share_with_bad_cells(x: Matrix, components: int, support: float) -> float:
    """Return the share of rows with a bad cell, or 0 if the cleanest ``support`` are unharmed."""
    margins = measure_margins(spread_out(x, _MOST_ROWS))
    z = margins.z[:, ~margins.is_coarse]
    if len(z) < _FEWEST_ROWS or not z.size:
        return 0.0
    with single_blas:
        # With more components, some would each fit a single column and absorb its bad cells.
        squares = np.square(_cell_residuals(z, min(components, z.shape[1] // 3)))
    is_bad = squares > CUTOFF**2
    is_bad &= is_bad.mean(axis=0) <= 0.25  # More is a subgroup, and beyond cellmcd too.
    is_bad &= is_bad.mean(axis=1, keepdims=True) <= 0.5  # More is an outlying row.
    cleanest = np.argsort(squares.sum(axis=1))[: int(support * len(z))]
    is_harmful = (squares * is_bad)[cleanest].sum() > HARMFUL_SHARE * squares[cleanest].sum()
    share, if_independent = is_bad.any(axis=1).mean(), 1 - np.prod(1 - is_bad.mean(axis=0))
    return float(share) if is_harmful and share >= SCATTERED_SHARE * if_independent else 0.0


def _cell_residuals(z: Matrix, rank: int) -> Matrix:
    """Return standardised residuals from a low-rank fit, in which bad cells are imputed in turn."""
    filled = np.where(np.abs(z) > CUTOFF, 0.0, z)
    axes = filled[:rank].T
    for _ in range(_STEPS):
        centred = filled - (centre := filled.mean(axis=0))
        axes = np.linalg.qr(centred.T @ (centred @ axes))[0]  # A step of orthogonal iteration.
        fitted = centre + centred @ axes @ axes.T
        residuals = z - fitted
        residuals -= np.median(residuals, axis=0)
        residuals /= np.maximum(np.median(np.abs(residuals), axis=0) / NORMAL_MAD, _LEAST_SCALE)
        filled = np.where(np.abs(residuals) > CUTOFF, fitted, z)
    return residuals
