"""The default regression in plain NumPy, for one small sample with continuous predictors."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

TUNING, SCALE_TUNING = 3.4436898, 1.547645  # For 85% efficiency, and a 50% breakdown point.


class Solution(NamedTuple):
    scale: float
    coef: np.ndarray
    residuals: np.ndarray
    accepts: np.ndarray


def m_scale(residuals, dof):
    def excess(scale):
        rho = 1 - (1 - np.minimum((residuals / (SCALE_TUNING * scale)) ** 2, 1)) ** 3
        return rho.sum() - dof / 2

    return brentq(excess, 1e-9, 1e9)


def irls(x, y, coef, tuning, steps=1000):
    """Solve sum(psi(r / s) x) = 0 together with the M-scale s."""
    for _ in range(steps):
        residuals = y - x @ coef
        scale = m_scale(residuals, len(y) - len(coef))
        roots = np.maximum(1 - (residuals / (tuning * scale)) ** 2, 0)
        step = np.linalg.lstsq(x * roots[:, None], residuals * roots, rcond=None)[0]
        if np.abs(step).max() < 1e-7 * scale:
            break
        coef = coef + step
    return Solution(scale, coef, residuals, np.abs(residuals) <= min(2.5, tuning) * scale)


def beats(other, best, width):
    """Tell whether the best fit rests on a cluster, which moves it far and to the worse."""
    disputed, both = best.accepts & ~other.accepts, best.accepts & other.accepts
    if disputed.sum() < 4:
        return False
    projections = other.residuals - best.residuals
    centre = np.median(projections[disputed])
    return (
        np.median(np.abs(projections[disputed] - centre)) < width * disputed.mean() * abs(centre)
        and np.median(np.abs(projections)) > 0.3 * best.scale
        and np.sum(other.residuals[both] ** 2) < np.sum(best.residuals[both] ** 2)
    )


def plain_regression(x, y, rng, subsets=30):
    """Start from random exact fits. The fast code finds the same solutions from chosen starts."""
    rows = (rng.choice(len(y), x.shape[1], replace=False) for _ in range(subsets))
    starts = [np.linalg.lstsq(x[each], y[each], rcond=None)[0] for each in rows]
    efficient, narrow = (
        sorted((irls(x, y, start, tuning) for start in starts), key=lambda fit: fit.scale)
        for tuning in (TUNING, 0.7 * TUNING)
    )
    best = efficient[0]
    winners = [fit for fit in narrow if beats(fit, best, 0.2)]
    return next((fit for fit in efficient if beats(fit, best, 0.5)), (*winners, best)[0])
