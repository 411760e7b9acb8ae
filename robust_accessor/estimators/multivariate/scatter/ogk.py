"""The orthogonalised Gnanadesikan-Kettenring estimator (OGK), with the tau scale s.

Divide the columns by their scales, and rotate them to the eigenvectors of the matrix
U_jk = (s(y_j + y_k)^2 - s(y_j - y_k)^2) / 4. After two such passes, the columns' locations and
squared scales are mapped back.

References
----------
Maronna and Zamar (2002). Robust estimates of location and dispersion for high-dimensional
datasets. Technometrics 44, 307-317.
"""

from functools import partial

import numpy as np

from robust_accessor import kernels
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._errors import UnfitDataError
from robust_accessor._normal import mean_square
from robust_accessor._threads import serial, thread_map
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import columns_of
from robust_accessor.estimators.common.normal import chi2_quantile, truncation_factor
from robust_accessor.estimators.multivariate.cellwise.fitting import ScatterEstimate
from robust_accessor.estimators.multivariate.cellwise.margins import Margins
from robust_accessor.estimators.multivariate.cellwise.spectrum import LEAST_VARIANCE, Spectrum

_PASSES, _COVERAGE = 2, 0.9
_THREADED_FROM_CELLS = 20_000


def ogk(data: Margins, *, reweight: bool | None = None) -> ScatterEstimate:
    """``reweight`` refits to the rows with d_i^2 <= q_p(0.9) med(d^2) / q_p(0.5).

    Those may be only half of the rows, so by default it is done only where n > 2p.
    """
    count, dimension = data.z.shape
    if reweight and count <= 2 * dimension:
        raise UnfitDataError(
            f"method 'ogk' needs at least {2 * dimension + 1} complete rows for {dimension} "
            f"columns with reweight=True, and there are {count}."
        )
    rows, back = data.z, np.eye(dimension)
    for _ in range(_PASSES):
        scales = _tau(rows)[1]
        axes = pairwise_axes(rows / scales)
        rows, back = rows / scales @ axes.T, axes * scales @ back
    centres, scales = _tau(rows)
    centre, root = centres @ back, scales[:, None] * back
    if count > 2 * dimension if reweight is None else reweight:
        squares = np.square((rows - centres) / scales).sum(axis=1)
        limit = chi2_quantile(_COVERAGE, dimension) / chi2_quantile(0.5, dimension)
        inliers = data.z[squares <= limit * np.median(squares)]
        centre = inliers.mean(axis=0)
        factor = truncation_factor(_COVERAGE, dimension)
        root = (inliers - centre) * np.sqrt(factor / (len(inliers) - 1))
    return ScatterEstimate(centre, np.ones(dimension), Spectrum.of_root(root).floored())


def pairwise_axes(rows: Matrix) -> Matrix:
    """Return the eigenvectors, as rows, of the tau covariances of equally scaled columns."""
    samples, dimension = columns_of(rows), rows.shape[1]
    covariances = np.zeros((dimension, dimension))
    with_earlier = partial(kernels.tau_covariance.covariances_with_earlier, samples)
    with serial(rows.size < _THREADED_FROM_CELLS):
        for k, values in enumerate(thread_map(with_earlier, range(dimension))):
            covariances[k, :k] = values
    # The diagonal is constant, and so has no bearing on the eigenvectors.
    return Spectrum.of_matrix(covariances + covariances.T).axes


def _tau(rows: Matrix) -> tuple[Vector, Vector]:
    """Return each column's location, and its scale, consistent at the normal."""
    centres, variances = kernels.tau_covariance.centres_and_variances(columns_of(rows))
    at_normal = mean_square(kernels.tau_covariance.SCALE_TUNING * NORMAL_MAD)
    return centres, np.sqrt(np.maximum(variances / at_normal, LEAST_VARIANCE**2))
