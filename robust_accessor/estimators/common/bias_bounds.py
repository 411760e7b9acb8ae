"""Bounds on what a share of wrong rows can do, from the sample that holds them.

The other rows' errors are taken to be normal, with one standard deviation.
"""

import numpy as np
import scipy

from robust_accessor._normal import find_root, quantile
from robust_accessor._types import Matrix, Vector

_STEPS = 30
# Sizes this far apart are as good as infinitely so.
_FAR = 1e6


def largest_sd(mad: Vector, contamination: float) -> Vector:
    """Bound the good values' standard deviation, given a raw MAD of all about any centre.

    The MAD is least when the wrong values lie at the centre, and hold that much of its half.
    """
    return mad / quantile(0.5 + (0.5 - contamination) / (1 - contamination) / 2)


def least_biases(x: Matrix, contamination: float) -> Vector:
    """Return for each coefficient the maximum bias that no estimator can avoid, in error s.d.

    This is Theorem 3.5 of Maronna and Yohai (1993) for a design of full rank. Two fits that differ
    by ``2 b l`` cannot be told apart if ``mean(Phi(b |l'x|)) = 1 / (2 (1 - contamination))`` over
    the good rows. For coefficient j we take the direction with ``l[j] = 1``, and the choice of good
    rows, that make ``mean(|l'x|)`` least. The bias is infinite if few rows inform the coefficient.
    """
    sizes = np.abs(x)
    units = np.array([np.median(each[each > 0]) for each in sizes.T])
    lengths = np.maximum((sizes / units).max(axis=1), 1)[:, None]
    # Orthonormal coordinates, in which no far row makes the columns look collinear.
    inverse = np.linalg.inv(np.linalg.qr(x / units / lengths, mode="r"))
    rows = x / units / np.maximum(lengths / _FAR, 1) @ inverse
    good = len(x) - int(contamination * len(x))
    biases = (_bias(_least_projections(rows, each, good), contamination) for each in inverse)
    return np.fromiter(biases, float) / units


def _least_projections(rows: Matrix, constraint: Vector, good: int) -> Vector:
    """Minimise the sum of the ``good`` smallest ``|l'x|`` with ``l'constraint = 1``, by IRLS."""
    # Projections this far below those of least squares count as 0.
    floor = 1 / np.linalg.norm(constraint) / np.sqrt(len(rows)) / _FAR
    weights = 1 / np.maximum(len(rows) * np.square(rows).sum(axis=1), 1)
    for _ in range(_STEPS):
        gram = (rows.T * weights) @ rows
        direction = np.linalg.solve(gram + np.diag(1 + gram.diagonal()) / _FAR**2, constraint)
        sizes = np.abs(rows @ direction / (constraint @ direction))
        kept, weights = np.argpartition(sizes, good - 1)[:good], np.zeros(len(rows))
        weights[kept] = _FAR * floor / np.maximum(sizes[kept], floor)
    return np.where(sizes > 10 * floor, sizes, 0.0)[kept]


def _bias(sizes: Vector, contamination: float) -> float:
    target = 0.5 / (1 - contamination)

    def excess(bias: float) -> float:
        return float(scipy.special.ndtr(bias * sizes).mean()) - target

    most = _FAR / sizes.max() if sizes.any() else 0.0
    return find_root(excess, 0, most) if excess(most) > 0 else np.inf
