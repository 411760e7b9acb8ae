"""Quantiles and truncated moments of the normal in several dimensions."""

import scipy


def chi2_quantile(share: float, dimension: int) -> float:
    return float(scipy.special.chdtri(dimension, 1 - share))


def truncation_factor(share: float, dimension: int) -> float:
    """Return the consistency factor for the covariance of the central ``share`` of a normal."""
    return float(share / scipy.special.chdtr(dimension + 2, chi2_quantile(share, dimension)))
