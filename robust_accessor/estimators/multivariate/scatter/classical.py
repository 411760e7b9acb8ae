"""The sample mean and covariance, for comparison."""

import numpy as np

from robust_accessor.estimators.multivariate.affine.ellipsoids import moments
from robust_accessor.estimators.multivariate.affine.hyperplanes import OnHyperplane
from robust_accessor.estimators.multivariate.affine.sample import Ellipsoid, ScaledRows


def classical(data: ScaledRows) -> Ellipsoid:
    """Return what ``mean`` and ``cov`` return on the complete rows."""
    centre, root = moments(data.rows.subsample)
    spread = np.abs(root).max(axis=0)
    _, lengths, axes = np.linalg.svd(root / spread)
    normal = axes[-1] * data.units.unit / spread
    if lengths[-1] <= np.abs(normal) @ data.units.resolution + 1e-13:
        raise OnHyperplane(normal, float(normal @ ((centre - data.units.origin) / data.units.unit)))
    return Ellipsoid(centre, root)
