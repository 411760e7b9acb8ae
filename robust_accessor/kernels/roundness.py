"""The linear map that makes the lengths of many vectors most even, by limited-memory BFGS."""

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.kernels.compile import kernel
from robust_accessor.kernels.linear import dot
from robust_accessor.kernels.projections import project
from robust_accessor.kernels.selection import median
from robust_accessor.kernels.softmax import soft_maximum

_MEMORY = 12
_EVALUATIONS = 1000
_ARMIJO = 1e-4
# The barrier's weight, as a share of the temperature. It only keeps an axis from vanishing.
BARRIER = 0.1


@kernel
def soft_log_range(
    columns: Matrix, entries: Vector, above: float, below: float, gradient: Vector
) -> float:
    """Return the soft range of ``log |A v|^2`` over the vectors, and fill in its gradient.

    A is lower triangular, and ``entries`` are its rows, end to end. The barrier is the log of the
    ratio of the arithmetic to the geometric mean of the eigenvalues of ``A'A``.
    """
    size, count = columns.shape
    mapped, squares = np.empty((size, count)), np.zeros(count)
    for j in range(size):
        image = mapped[j]
        project(columns, 0, entries[j * size : j * size + j + 1], image)
        for k in range(count):
            squares[k] += image[k] * image[k]
    logs, highs, lows = np.empty(count), np.empty(count), np.empty(count)
    for k in range(count):
        logs[k] = np.log(squares[k])
    weight, trace = BARRIER * above, dot(entries, entries)
    value = above * soft_maximum(logs, 1 / above, highs)
    value += below * soft_maximum(logs, -1 / below, lows)
    value += weight * np.log(trace / size)
    for k in range(count):
        highs[k] = 2.0 * (highs[k] - lows[k]) / squares[k]
    for j in range(size):
        image, row = mapped[j], j * size
        for k in range(count):
            image[k] *= highs[k]
        for i in range(j + 1):
            gradient[row + i] = dot(image, columns[i]) + 2.0 * weight * entries[row + i] / trace
        gradient[row + j] -= 2.0 * weight / (size * entries[row + j])
        value -= 2.0 * weight / size * np.log(entries[row + j])
    return value


@kernel
def _add(target: Vector, factor: float, source: Vector) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def _descent(gradient: Vector, moves: Matrix, changes: Matrix, known: int, gamma: float) -> Vector:
    """Return the L-BFGS step, by the two-loop recursion on past moves and changes of gradient."""
    rest, step, shares = np.zeros(len(gradient)), np.zeros(len(gradient)), np.zeros(_MEMORY)
    _add(rest, -1.0, gradient)
    oldest = max(known - _MEMORY, 0)
    for past in range(known - 1, oldest - 1, -1):
        m = past % _MEMORY
        shares[m] = dot(moves[m], rest) / dot(moves[m], changes[m])
        _add(rest, -shares[m], changes[m])
    _add(step, gamma, rest)
    for past in range(oldest, known):
        m = past % _MEMORY
        _add(step, shares[m] - dot(changes[m], step) / dot(moves[m], changes[m]), moves[m])
    return step


@kernel
def even_out(
    columns: Matrix, entries: Vector, above: float, below: float, tolerance: float
) -> bool:
    """Minimise ``soft_log_range`` over ``entries`` in place, from near the identity.

    Tells whether it came to where a step would gain under ``tolerance``.
    """
    count = len(entries)
    moves, changes = np.zeros((_MEMORY, count)), np.zeros((_MEMORY, count))
    gradient, trial, trial_gradient = np.zeros(count), np.zeros(count), np.zeros(count)
    value = soft_log_range(columns, entries, above, below, gradient)
    # The first inverse Hessian, gamma I, is that of vectors which are evenly spread.
    known, gamma, length = np.int64(0), above * count / 16, 1.0
    for _ in range(_EVALUATIONS):
        step = _descent(gradient, moves, changes, int(known), gamma)
        gain = -dot(step, gradient)
        if gain < tolerance:
            return True
        length = min(length, 0.5 / np.sqrt(dot(step, step)))
        for i in range(count):
            trial[i] = entries[i] + length * step[i]
        found = soft_log_range(columns, trial, above, below, trial_gradient)
        if not found <= value - _ARMIJO * length * gain:
            length *= 0.3
            continue
        if dot(step, trial_gradient) + gain > 0.0:
            move, change = moves[known % _MEMORY], changes[known % _MEMORY]
            for i in range(count):
                move[i], change[i] = trial[i] - entries[i], trial_gradient[i] - gradient[i]
            known, gamma = known + 1, dot(move, change) / dot(change, change)
        for i in range(count):
            entries[i], gradient[i] = trial[i], trial_gradient[i]
        value, length = found, 1.0
    return False


@kernel
def evened_logs(
    columns: Matrix, entries: Vector, above: float, below: float, tolerance: float
) -> tuple[bool, float, float]:
    """Run ``even_out``, and also return the median and the variance of ``log |A v|^2``."""
    converged = even_out(columns, entries, above, below, tolerance)
    size, count = columns.shape
    logs, image, mean, variance = np.zeros(count), np.empty(count), 0.0, 0.0
    for j in range(size):
        project(columns, 0, entries[j * size : j * size + j + 1], image)
        for k in range(count):
            logs[k] += image[k] * image[k]
    for k in range(count):
        logs[k] = np.log(logs[k])
        mean += logs[k] / count
    for k in range(count):
        variance += (logs[k] - mean) * (logs[k] - mean) / count
    return converged, median(logs, count), variance
