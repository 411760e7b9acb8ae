"""Each cell's distribution given the rest of its row, under a mixture of normals."""

import numpy as np

from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.kernels.compile import summing_kernel

# Degrees of freedom of the t distributions that share a row among the components, and that widen
# a cell's spread when the rest of its row is far out. Tuned on public tables with planted errors.
SHARING_DF, WIDENING_DF = 8.0, 16.0


@summing_kernel
def _sweep(precision: Matrix, hidden: Indices, count: int, swept: Matrix) -> float:
    """Sweep the hidden cells' rows of a precision matrix, and return their log determinant.

    ``swept`` gets the hidden cells' covariance in their own columns, and elsewhere the negatives
    of their slopes on the other cells.
    """
    width, log_determinant = len(precision), 0.0
    for a in range(count):
        for j in range(width):
            swept[a, j] = precision[hidden[a], j]
    for a in range(count):
        pivot = swept[a, hidden[a]]
        log_determinant += np.log(pivot)
        swept[a, hidden[a]] = 1.0
        for j in range(width):
            swept[a, j] /= pivot
        for b in range(count):
            if b != a:
                factor = swept[b, hidden[a]]
                swept[b, hidden[a]] = 0.0
                for j in range(width):
                    swept[b, j] -= factor * swept[a, j]
    return log_determinant


@summing_kernel
def _condition(
    row: Vector,
    hidden: Indices,
    count: int,
    mean: Vector,
    precision: Matrix,
    swept: Matrix,
    share: float,
    filled: Vector,
    out: Matrix,
) -> None:
    """Write each cell's mean and variance, and the squared distance of the row without it.

    With precision P and ``g = P (x - mean)``, cell j has mean ``x[j] - g[j] / P[j, j]`` and
    variance ``1 / P[j, j]``. ``share`` is the row's own weight in the covariance, which the
    Sherman-Morrison formula takes out again.
    """
    width = len(row)
    for j in range(width):
        filled[j] = row[j] - mean[j]
    for a in range(count):
        filled[hidden[a]] = 0.0
    for a in range(count):
        total = 0.0
        for j in range(width):
            total -= swept[a, j] * filled[j]
        out[0, a] = total
    for a in range(count):
        filled[hidden[a]] = out[0, a]
    distance = 0.0
    for j in range(width):
        gradient = 0.0
        for other in range(width):
            gradient += precision[j, other] * filled[other]
        out[0, j], out[1, j] = gradient, precision[j, j]
        distance += gradient * filled[j]
    for a in range(count):
        for j in range(width):
            out[1, j] -= precision[hidden[a], j] * swept[a, j]
    growth = 1 / max(1 - share * distance, 0.01)
    for j in range(width):
        gradient = out[0, j] * growth
        variance = 1 / (out[1, j] + share * gradient * out[0, j])
        out[0, j], out[1, j] = row[j] - gradient * variance, variance
        out[2, j] = max(distance * growth - gradient * gradient * variance, 0.0)
    for a in range(count):
        j = hidden[a]
        out[0, j], out[1, j], out[2, j] = mean[j] + filled[j], swept[a, j], distance * growth


@summing_kernel
def predict_cells(
    rows: Matrix,
    is_hidden: Mask,
    means: Matrix,
    precisions: Matrix,
    log_heights: Vector,
    shares: Matrix,
    centres: Matrix,
    variances: Matrix,
    uncertainty: Matrix,
) -> None:
    """Fill in the mean and variance of every cell, given the other visible cells of its row.

    Arrays lead with an axis of scales, the first of which weighs the components. ``uncertainty``
    gets the sum over rows of each component's covariance of the hidden cells.
    """
    scales, components, width = means.shape
    hidden, swept = np.empty(width, np.intp), np.empty((width, width))
    parts, weights = np.empty((scales, components, 3, width)), np.ones((components, width))
    filled, heights = np.empty(width), np.empty(components)
    for i in range(len(is_hidden)):
        count = 0
        for j in range(width):
            hidden[count] = j
            count += is_hidden[i, j]
        for s in range(scales):
            for k in range(components):
                precision, out = precisions[s, k], parts[s, k]
                lost = _sweep(precision, hidden, count, swept) if count else 0.0
                row, share = rows[s, i], shares[i, k]
                _condition(row, hidden, count, means[s, k], precision, swept, share, filled, out)
                for a in range(count):
                    for b in range(count):
                        uncertainty[s, k, hidden[a], hidden[b]] += swept[a, hidden[b]]
                if s == 0:
                    heights[k] = log_heights[k] - lost / 2
        for j in range(width):
            others = width - count - 1 + is_hidden[i, j]
            if components > 1:
                top = -np.inf
                for k in range(components):
                    decay = np.log(SHARING_DF + parts[0, k, 2, j])
                    weights[k, j] = heights[k] - (SHARING_DF + others) / 2 * decay
                    top = max(top, weights[k, j])
                for k in range(components):
                    weights[k, j] = np.exp(weights[k, j] - top)
                    weights[k, j] *= 1.0 if is_hidden[i, j] else np.sqrt(parts[0, k, 1, j])
            for s in range(scales):
                total = first = second = 0.0
                for k in range(components):
                    shift = parts[s, k, 0, j] - parts[s, 0, 0, j]
                    widening = (WIDENING_DF + parts[s, k, 2, j]) / (WIDENING_DF + others)
                    total += weights[k, j]
                    first += weights[k, j] * shift
                    second += weights[k, j] * (shift * shift + parts[s, k, 1, j] * widening)
                centres[s, i, j] = parts[s, 0, 0, j] + first / total
                variances[s, i, j] = second / total - (first / total) ** 2
