"""The sample mean and covariance, for comparison."""

import numpy as np

from robust_accessor.estimators.cloud import Data, Ellipsoid, OnHyperplane
from robust_accessor.estimators.ellipsoids import moments


def classical(data: Data) -> Ellipsoid:
    """Return what ``mean`` and ``cov`` return on the complete rows."""
    centre, root = moments(data.rows.at_hand)
    spread = np.abs(root).max(axis=0)
    _, lengths, axes = np.linalg.svd(root / spread)
    normal = axes[-1] * data.units.unit / spread
    if lengths[-1] <= np.abs(normal) @ data.units.resolution + 1e-13:
        raise OnHyperplane(normal, float(normal @ ((centre - data.units.origin) / data.units.unit)))
    return Ellipsoid(centre, root)
