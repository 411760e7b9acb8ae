"""The Stahel-Donoho estimator, with the weights of Adrover and Yohai (2010), equation (20)."""

from typing import Literal

import numpy as np

from robust_accessor._constants import NORMAL_MAD
from robust_accessor.estimators.common.matrices import triangle, unit_rows
from robust_accessor.estimators.common.normal import chi2_quantile
from robust_accessor.estimators.common.subsets import hyperplane_normals
from robust_accessor.estimators.multivariate.affine.directions import draw_directions
from robust_accessor.estimators.multivariate.affine.ellipsoids import consistent
from robust_accessor.estimators.multivariate.affine.pilot import pilot_whitening
from robust_accessor.estimators.multivariate.affine.projections import project
from robust_accessor.estimators.multivariate.affine.sample import Ellipsoid, ScaledRows


def stahel_donoho(
    data: ScaledRows, *, weighting: Literal["sd90", "sd0"] = "sd90", directions: int | None = None
) -> Ellipsoid:
    """Weight each row by the inverse of its worst outlyingness over all directions.

    ``"sd90"`` gives equal weights up to the normal's 90% distance. The scatter takes the squared
    weights, without which one far row could still inflate it without bound.
    """
    cloud = pilot_whitening(data.cloud())
    count = directions or max(500, 40 * data.dimension)
    axes = np.eye(1)
    if data.dimension > 1:
        normals = unit_rows(hyperplane_normals(cloud.sample, count // 2, cloud.rng))
        axes = np.vstack([normals, draw_directions(cloud.sample, count - count // 2, cloud.rng)])
    rows = cloud.everything()
    outlyingness = NORMAL_MAD * project(rows, axes)[1]
    floor = np.sqrt(chi2_quantile(0.9, data.dimension)) if weighting == "sd90" else 1e-9
    weights = 1 / np.maximum(outlyingness, floor)
    centre = weights @ rows / weights.sum()
    shape = triangle((rows - centre) * weights[:, None])
    return cloud.coordinates.restore(centre, consistent(rows, centre, shape))
