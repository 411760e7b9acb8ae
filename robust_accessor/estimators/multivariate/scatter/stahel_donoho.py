"""The Stahel-Donoho estimator, rescaled to be consistent.

A row's outlyingness is r_i = max_u |u'x_i - med(u'x)| / MADN(u'x), and its weight is
w_i = 1 / max(r_i, c), with c = sqrt(q_p(0.9)) for "sd90" and 0 for "sd0". Then

    m = sum w_i x_i / sum w_i   (20)        V is proportional to sum w_i^2 (x_i - m)(x_i - m)'

References
----------
Adrover and Yohai (2010). A new projection estimate for multivariate location with minimax bias.
J. Multivariate Anal. 101, 1400-1411.
Maronna and Yohai (1995). The behavior of the Stahel-Donoho robust multivariate estimator. J. Amer.
Statist. Assoc. 90, 330-341.
"""

from typing import Literal

import numpy as np

from robust_accessor._constants import NORMAL_MAD
from robust_accessor.estimators.common.matrices import triangle, unit_rows
from robust_accessor.estimators.common.normal import chi2_quantile
from robust_accessor.estimators.common.subsets import hyperplane_normals
from robust_accessor.estimators.multivariate.affine.ellipsoids import consistent
from robust_accessor.estimators.multivariate.affine.pilot import pilot_whitening
from robust_accessor.estimators.multivariate.affine.projections import draw_directions, project
from robust_accessor.estimators.multivariate.affine.sample import Ellipsoid, ScaledRows


def stahel_donoho(
    data: ScaledRows, *, weighting: Literal["sd90", "sd0"] = "sd90", directions: int | None = None
) -> Ellipsoid:
    """The scatter takes squared weights, or one far row could inflate it without bound."""
    sample = pilot_whitening(data.random_sample())
    count = directions or max(500, 40 * data.dimension)
    axes = np.eye(1)
    if data.dimension > 1:
        normals = unit_rows(hyperplane_normals(sample.z, count // 2, sample.rng))
        axes = np.vstack([normals, draw_directions(sample.z, count - count // 2, sample.rng)])
    rows = sample.all_rows()
    outlyingness = NORMAL_MAD * project(rows, axes)[1]
    floor = np.sqrt(chi2_quantile(0.9, data.dimension)) if weighting == "sd90" else 1e-9
    weights = 1 / np.maximum(outlyingness, floor)
    centre = weights @ rows / weights.sum()
    shape = triangle((rows - centre) * weights[:, None])
    return sample.coordinates.restore(centre, consistent(rows, centre, shape))
