"""Order statistics of all pairs of a sorted sample, without forming the pairs."""

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.kernels.compile import kernel


@kernel
def _split(sample: Vector, sign: float, limit: float) -> tuple[int, float, float]:
    """Count the pair sums up to ``limit``, and find the nearest sum on each side of it."""
    count = len(sample)
    through, below, above = 0, -np.inf, np.inf
    j = 1
    for i in range(count - 1):
        # The boundary only ever moves one way, so the whole pass is O(n).
        own, j = sign * sample[i], max(j, i + 1)
        while j < count and own + sample[j] <= limit:
            j += 1
        while j > i + 1 and own + sample[j - 1] > limit:
            j -= 1
        through += j - i - 1
        if j > i + 1:
            below = max(below, own + sample[j - 1])
        if j < count:
            above = min(above, own + sample[j])
    return through, below, above


@kernel
def select_pair_sums(samples: Matrix, sign: float, rank: int) -> Matrix:
    """Return the sums ``sign * x[i] + x[j]``, ``i < j``, of rank ``rank`` and ``rank + 1``.

    Rows are sorted and finite. Each bisection snaps its bracket to sums that occur.
    """
    out = np.empty((2, len(samples)))
    for k in range(len(samples)):
        sample = samples[k]
        low, high = _split(sample, sign, -np.inf)[2], _split(sample, sign, np.inf)[1]
        is_geometric = False
        while low < high:
            limit = 0.5 * low + 0.5 * high
            if is_geometric:  # Bisecting the exponent every other step bounds the work.
                limit = np.sign(high) * np.sqrt(abs(low)) * np.sqrt(abs(high))
                limit = 0.0 if low < 0.0 < high else limit
            through, below, above = _split(sample, sign, limit if low <= limit < high else low)
            low, high = (low, below) if through > rank else (above, high)
            is_geometric = not is_geometric
        through, _, above = _split(sample, sign, low)
        out[0, k], out[1, k] = low, low if through > rank + 1 else above
    return out
