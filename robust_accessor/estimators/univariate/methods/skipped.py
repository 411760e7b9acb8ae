"""The skipped mean, which minimises ``sum(min((x - t)^2, (k s)^2))``.

References
----------
Huber (1964). Robust estimation of a location parameter. Ann. Math. Statist. 35, 73-101. Example
    (iv).
"""

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Matrix
from robust_accessor.estimators.univariate.estimate import Estimate, known_or_mad, quantile


def skipped(samples: Matrix, *, k: float = 3.0, scale: float | None = None) -> Estimate:
    """Return the mean of the values within ``k`` scales of that same mean, at the global minimum.

    The scale is the MAD unless it is known.
    """
    spread = known_or_mad(samples, None, scale)
    width = k * spread
    is_regular = (width > 0) & np.isfinite(width)
    centre = np.where(
        is_regular, kernels.huber.skipped_means(samples, width), quantile(samples, 0.5)
    )
    return Estimate(centre, spread, lower=centre - width, upper=centre + width)
