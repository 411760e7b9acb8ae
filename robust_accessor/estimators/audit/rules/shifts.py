"""Whether a new batch differs from the audited rows, both significantly and by much."""

import numpy as np
import scipy

from robust_accessor._types import Indices, Matrix, Vector

# The level of each test. A batch has many columns, and a guard sees many batches.
_LEVEL = 1e-4
# A large shift moves the distribution function by this much, as 0.38 sd does to a normal.
_LARGE_SHIFT = 0.15
# A large rise doubles the odds of a fault. One in missing values also takes this share of the rows.
_LARGE_ODDS, LARGE_RISE = 2.0, 0.05
_DECILES = np.arange(1, 10) / 10


def bin_edges(x: Matrix) -> Matrix:
    """Return each column's deciles, and those of its distinct values in case most are tied.

    An edge is stored, so it lies between two values unless it is a tie that many rows share.
    """
    edges = np.zeros((x.shape[1], 2 * len(_DECILES)))
    for column, out in zip(x.T, edges, strict=True):
        values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
        if len(values):
            deciles = np.cumsum(counts).searchsorted(_DECILES * counts.sum())
            k = np.sort(np.append(deciles, (_DECILES * len(values)).astype(int)))
            between = values / 2 + np.append(values[1:], values[-1]) / 2
            out[:] = np.where(counts[k] > 1, values[k], between[k])
    return edges


def histograms(x: Matrix, edges: Matrix) -> Indices:
    """Count each column's values below the first edge, on it, before the next, and so on."""
    counts = np.zeros((len(edges), 2 * edges.shape[1] + 1), np.intp)
    for column, own, out in zip(x.T, edges, counts, strict=True):
        values = np.sort(column[~np.isnan(column)])
        sides = np.stack([values.searchsorted(own, side) for side in ("left", "right")], axis=1)
        places = np.maximum.accumulate(sides.ravel())
        out[:] = np.diff(places, prepend=0, append=len(values))
    return counts


def shift(before: Indices, after: Indices, tests: int) -> float:
    """Return the signed Kolmogorov-Smirnov distance of two histograms if it is telling, or else 0.

    It is positive if values have risen. A value that most rows have would hide a shift of the
    others, so those are also compared on their own.
    """
    is_rest = 2 * before <= before.sum()
    for old, new in ((before, after), (before * is_rest, after * is_rest)):
        n, m = int(old.sum()), int(new.sum())
        if n and m:
            differences: Vector = np.cumsum(old / n - new / m)
            distance = float(differences[np.abs(differences).argmax()])
            p_value = 2 * np.exp(-2 * distance**2 * n * m / (n + m))
            if abs(distance) > _LARGE_SHIFT and p_value < _LEVEL / tests:
                return distance
    return 0.0


def has_risen(count_before: float, rows_before: int, count: int, rows: int) -> bool:
    """Say whether a fault has become much more frequent.

    If its rate is the same, then given both counts the later one is binomial, which errs on the
    safe side. The same goes for the rows without the fault.
    """
    if count * (rows_before - count_before) <= _LARGE_ODDS * count_before * (rows - count):
        return False
    share = rows / (rows + rows_before)
    more = scipy.special.betainc(count, count_before + 1, share)
    fewer = scipy.special.betainc(rows_before - count_before, rows - count + 1, 1 - share)
    return bool(min(more, fewer) < _LEVEL)
