"""ROBPCA, with h = support * n and k components.

1. The h rows of least Stahel-Donoho outlyingness, with the univariate MCD for centre and scale,
   give a first subspace by classical PCA.
2. The rows whose orthogonal distance OD from it is under (m + s z_0.975)^(3/2) give a second. Here
   m and s are the univariate MCD of OD^(2/3).
3. Within that subspace, the reweighted MCD of the scores gives the centre and the axes.

A row's score distance SD is its Mahalanobis distance within the subspace.

References
----------
Hubert, Rousseeuw and Vanden Branden (2005). ROBPCA: a new approach to robust principal component
analysis. Technometrics 47, 64-79.
Engelen, Hubert and Vanden Branden (2005). A comparison of three procedures for robust PCA in high
dimensions. Austrian J. Statist. 34, 117-126.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.random import Generator

from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import spans
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import spread_out, triangle, unit_rows, with_ones
from robust_accessor.estimators.common.normal import chi2_quantile, truncation_factor
from robust_accessor.estimators.common.sampling import sample_first
from robust_accessor.estimators.common.subsets import optimal_subset, simplices
from robust_accessor.estimators.common.units import FAR, draw_in
from robust_accessor.estimators.multivariate.affine.ellipsoids import (
    consistent,
    is_singular,
    moments,
    reweighted,
)
from robust_accessor.estimators.multivariate.pca.subspace import ROUNDING, Subspace

_COVERAGE = 0.975
# Left to choose, components are added until they explain this share, as the paper suggests.
_EXPLAINED, _LEAST_SHARE_OF_FIRST, _MOST_COMPONENTS = 0.9, 1e-3, 10
_SEARCHED_ROWS, _MCD_STARTS = 2000, 100


class OrderedRows(NamedTuple):
    """Rows in a fixed order, and the number of components, if the caller chose it."""

    rows: Matrix
    components: int | None
    rng: Generator


def robpca(
    data: OrderedRows, *, support: float = 0.75, directions: int = 250
) -> tuple[Subspace, Mask]:
    """Return the components, and the rows that are regular by both SD and OD."""
    rows, components, rng = data
    keep = max(math.ceil(support * len(rows)), (len(rows) + (components or 1) + 1) // 2)
    share = keep / len(rows)
    outlyingness = _outlyingness(rows, share, directions, rng)
    is_central = outlyingness <= np.partition(outlyingness, keep - 1)[keep - 1]
    first = _principal(rows[is_central])
    _require_span(len(first.spreads), components)
    count = components or _enough_components(first.spreads)
    within, across = _leading(first, count).squared_distances(rows)
    # An enormous row may lie in the subspace too, and would take all the digits of the others.
    second = _principal(rows[(across <= _orthogonal_limit(across, share)) & (within < FAR)])
    second = _leading(second if len(second.axes) >= count else first, count)
    scores = draw_in((rows - second.center) @ second.axes.T / second.spreads, FAR)
    centre, root = _mcd(scores, max(keep, (len(rows) + count + 1) // 2), is_central, rng)
    _, spreads, turn = np.linalg.svd(root * second.spreads)
    found = Subspace(
        second.center + centre * second.spreads @ second.axes, turn @ second.axes, spreads
    )
    if components is None:  # A component that only outliers held up has now lost its variance.
        count = _enough_components(spreads, np.square(first.spreads[count:]).sum())
        found = _leading(found, count)
    within, across = found.squared_distances(rows)
    is_close = across <= _orthogonal_limit(across, share)
    return found, is_close & (within <= chi2_quantile(_COVERAGE, count))


def _outlyingness(rows: Matrix, share: float, directions: int, rng: Generator) -> Vector:
    """Return each row's worst standardised projection on the lines through pairs of rows."""
    count = len(rows)
    if math.comb(count, 2) <= directions:
        first, second = np.triu_indices(count, 1)
    else:
        first = rng.integers(count, size=directions)
        second = (first + rng.integers(1, count, size=directions)) % count
    axes = unit_rows(rows[first] - rows[second])
    centres, scales = _univariate_mcd(axes @ spread_out(rows, _SEARCHED_ROWS).T, share)
    scales = np.maximum(scales, ROUNDING)  # Where most rows coincide, all others are outlying.
    blocks = (rows[span] @ axes.T for span in spans(count, _SEARCHED_ROWS))
    return np.concatenate([(np.abs(b - centres) / scales).max(axis=1, initial=0) for b in blocks])


def _univariate_mcd(samples: Matrix, share: float) -> tuple[Vector, Vector]:
    """Return each row's MCD: the moments of its sorted run of this share of least variance."""
    count = samples.shape[1]
    keep, middle = max(round(share * count), count // 2 + 1), count // 2
    ordered = np.sort(samples, axis=1)
    offsets = ordered - ordered[:, middle, None]

    def run_means(values: Matrix) -> Matrix:
        # Every run holds the median. Summing outward from it keeps outliers' rounding out.
        left = np.cumsum(values[:, middle::-1], axis=1)[:, ::-1]
        right = np.cumsum(values[:, middle:], axis=1)
        return (left[:, : count - keep + 1] + right[:, keep - 1 - middle :]) / keep

    means = run_means(offsets)
    variances = run_means(np.square(offsets)) - np.square(means)
    best = np.arange(len(samples)), variances.argmin(axis=1)
    variance = np.maximum(variances[best], 0) * truncation_factor(keep / count, 1)
    return ordered[:, middle] + means[best], np.sqrt(variance)


def _orthogonal_limit(squares: Vector, share: float) -> float:
    """Return the cut-off of squared orthogonal distances, taking their cube roots as normal."""
    (centre,), (scale,) = _univariate_mcd(np.cbrt(squares)[None], share)
    return float((centre + scale * scipy.special.ndtri(_COVERAGE)) ** 3 * (1 + ROUNDING))


def _principal(rows: Matrix) -> Subspace:
    """Return the classical components, as many as the rows span."""
    centre = rows.mean(axis=0)
    root = (rows - centre) / np.sqrt(max(len(rows) - 1, 1))
    _, spreads, axes = np.linalg.svd(
        triangle(root) if len(root) > root.shape[1] else root, full_matrices=False
    )
    is_spanned = spreads > ROUNDING * max(spreads[0], np.abs(centre).max())
    return Subspace(centre, axes[is_spanned], spreads[is_spanned])


def _leading(subspace: Subspace, count: int) -> Subspace:
    return Subspace(subspace.center, subspace.axes[:count], subspace.spreads[:count])


def _require_span(dimensions: int, components: int | None) -> None:
    if dimensions == 0:
        raise UnfitDataError("most rows are equal, so there are no principal components.")
    if components is not None and components > dimensions:
        raise UnfitDataError(
            f"n_components is {components}, but the regular rows span only {dimensions} dimensions."
        )


def _enough_components(spreads: Vector, rest: float = 0.0) -> int:
    variances = np.square(spreads)
    enough = np.searchsorted(np.cumsum(variances), _EXPLAINED * (variances.sum() + rest)) + 1
    sizeable = np.count_nonzero(variances >= _LEAST_SHARE_OF_FIRST * variances[0])
    return min(int(enough), int(sizeable), _MOST_COMPONENTS)


def _mcd(scores: Matrix, keep: int, guess: Mask, rng: Generator) -> tuple[Vector, Matrix]:
    """Return the reweighted MCD of whitened scores.

    Where its subset lies on a hyperplane, as with few-valued columns, the rows of the ``guess``
    take its place. If they lie on one too, the whitening stands.
    """
    count, dimension = scores.shape
    order = sample_first(spread_out(np.arange(count), _SEARCHED_ROWS), count)
    scores, searched = scores[order], min(count, _SEARCHED_ROWS)
    starts = simplices(scores[:searched], _MCD_STARTS, rng)
    weights, objective = optimal_subset(
        with_ones(scores[:searched]), with_ones(scores), starts, guess[order[:searched]], 1, keep
    )
    for subset in [weights] * bool(np.isfinite(objective)) + [guess[order] * 1.0]:
        centre, root = moments(scores, subset)
        if not (is_singular(root) or is_singular(root := consistent(scores, centre, root))):
            centre, root = reweighted(scores, centre, root)
        if not is_singular(root):
            return centre, root
    return np.zeros(dimension), np.eye(dimension)
