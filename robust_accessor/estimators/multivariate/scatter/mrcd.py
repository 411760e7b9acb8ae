"""The minimum regularised covariance determinant (MRCD), on columns scaled by Qn.

Of all subsets H of h = support * n rows, take the one that minimises det K(H), where

    K(H) = rho I + (1 - rho) c_p(h / n) cov(H)

and rho, the ``weight``, is the least that brings the condition number of K down to 50.

References
----------
Boudt, Rousseeuw, Vanduffel and Verdonck (2020). The minimum regularized covariance determinant
estimator. Statist. Comput. 30, 113-128.
Hubert, Rousseeuw and Verdonck (2012). A deterministic algorithm for robust location and scatter.
J. Comput. Graph. Statist. 21, 618-637.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import spread_out
from robust_accessor.estimators.common.normal import truncation_factor
from robust_accessor.estimators.multivariate.cellwise.fitting import ScatterEstimate
from robust_accessor.estimators.multivariate.cellwise.margins import Margins
from robust_accessor.estimators.multivariate.cellwise.spectrum import LEAST_VARIANCE, Spectrum
from robust_accessor.estimators.multivariate.scatter.ogk import pairwise_axes
from robust_accessor.estimators.univariate.fit import estimate_rows
from robust_accessor.estimators.univariate.methods import SCALE

# The paper's bound on the condition number, and the rho above which it takes the starts' median.
_CONDITION, _SLIGHT_WEIGHT = 50.0, 0.1
# A start needs no more of each column than this.
_START_QUANTILES = 2000
# Each step lowers the determinant, so concentration ends by itself long before this.
_MOST_STEPS = 500


def mrcd(data: Margins, *, support: float = 0.75) -> ScatterEstimate:
    """Settle rho from six deterministic starts, and run C-steps from those that it suits."""
    scale = _qn(data.z)
    scale = np.where(np.square(scale) > LEAST_VARIANCE, scale, 1.0)  # Ties can make Qn 0.
    z = data.z / scale
    keep = max(math.ceil(support * len(z)), 2)
    starts = [_closest(_squared_distances(z, axes), keep) for axes in _starting_axes(z)]
    weights = np.array([_least_weight(_moments(z, subset)[1]) for subset in starts])
    weight = weights.max()
    if weight > _SLIGHT_WEIGHT:
        weight = max(_SLIGHT_WEIGHT, np.median(weights))
    fits = [
        _concentrated(z, subset, weight, keep)
        for subset, own in zip(starts, weights, strict=True)
        if own <= weight
    ]
    centre, shape = min(fits, key=lambda fit: fit[1].log_determinant)
    return ScatterEstimate(centre * scale, scale, shape)


def _starting_axes(z: Matrix) -> Iterator[Matrix]:
    """Yield the eigenvectors of the six starts of Hubert, Rousseeuw and Verdonck (2012)."""
    count, dimension = z.shape
    ranks = scipy.stats.rankdata(z, axis=0)
    for bounded in (np.tanh(z), ranks, scipy.special.ndtri((ranks - 1 / 3) / (count + 1 / 3))):
        centred = bounded - bounded.mean(axis=0)
        yield Spectrum.of_root(centred / np.linalg.norm(centred, axis=0)).axes
    lengths = np.linalg.norm(z, axis=1)
    signs = Spectrum.of_root(z / np.where(lengths > 0, lengths, 1.0)[:, None]).axes
    yield signs
    yield _moments(z, _closest(lengths, max(math.ceil(count / 2), 2)))[1].axes
    # Wide rows span few dimensions, and only the pairs of those are worth their cost.
    yield pairwise_axes(z) if dimension <= count else pairwise_axes(z @ signs.T) @ signs


def _squared_distances(z: Matrix, axes: Matrix) -> Vector:
    """Measure the rows by their robust spreads along these axes, and across them."""
    scores = z @ axes.T
    quantiles = spread_out(np.sort(scores, axis=0), _START_QUANTILES)
    variances = np.maximum(np.square(_qn(quantiles)), LEAST_VARIANCE)
    squares = np.square(scores - np.median(quantiles, axis=0)) @ (1 / variances)
    rest = np.square(z - scores @ axes).sum(axis=1)
    return squares + rest / max(np.median(rest) / max(z.shape[1] - len(axes), 1), 1.0)


def _qn(rows: Matrix) -> Vector:
    return estimate_rows(rows.T, SCALE.choose("qn", {}), ["scale"])["scale"]


def _closest(distances: Vector, keep: int) -> Mask:
    """Mark the closest rows, and any that tie with the last, so that order never decides."""
    return distances <= np.partition(distances, keep - 1)[keep - 1] * (1 + 1e-9)


def _moments(z: Matrix, subset: Mask) -> tuple[Vector, Spectrum]:
    rows = z[subset]
    centre, factor = rows.mean(axis=0), truncation_factor(len(rows) / len(z), z.shape[1])
    return centre, Spectrum.of_root((rows - centre) * np.sqrt(factor / (len(rows) - 1)))


def _least_weight(covariance: Spectrum) -> float:
    excess = covariance.variances.max(initial=0) - _CONDITION * covariance.least
    odds = max(excess, 0.0) / (_CONDITION - 1)
    return odds / (1 + odds)


def _concentrated(z: Matrix, subset: Mask, weight: float, keep: int) -> tuple[Vector, Spectrum]:
    for _ in range(_MOST_STEPS):
        centre, covariance = _moments(z, subset)
        shape = covariance.shrunk(weight)
        before, subset = subset, _closest(shape.squared_distances(z - centre), keep)
        if np.array_equal(subset, before):
            break
    return centre, shape
