"""Tukey's biweight M-estimator of location."""

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.kernels.compile import summing_kernel

_TOLERANCE = 1e-13
_MOST_STEPS = 10_000


@summing_kernel
def biweight_shifts(scores: Matrix, weights: Matrix) -> Vector:
    """Solve ``sum(w * psi(u - t)) = 0`` for each row ``u`` of scores, by IRLS from ``t = 0``.

    Scores are finite and in units of the tuning constant, so ``psi(u) = u (1 - u^2)^2`` on [-1, 1].
    Every step lowers the loss. ``weights`` has a row for each row of scores, or one for all.
    """
    shifts = np.zeros(len(scores))
    for k in range(len(scores)):
        row, row_weights = scores[k], weights[min(k, len(weights) - 1)]
        for _ in range(_MOST_STEPS):
            shift, psi_sum, total = shifts[k], 0.0, 0.0
            for i in range(len(row)):
                score = row[i] - shift
                root = max(1.0 - score * score, 0.0)
                weight = row_weights[i] * root * root
                psi_sum, total = psi_sum + weight * score, total + weight
            if not abs(psi_sum) > _TOLERANCE * total:
                break
            shifts[k] += psi_sum / total
    return shifts
