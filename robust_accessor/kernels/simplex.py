"""A dual simplex method for the small, dense linear programs of the projection medians."""

import numpy as np

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import kernel
from robust_accessor.kernels.projections import project

# The start is a vertex of a box of this size, far outside any solution in whitened units.
_BOX = 1e4
_FEASIBLE = 1e-10
_SMALLEST_PIVOT = 1e-9
# A cost this small on the coefficients breaks ties and keeps the method from cycling.
_TIE_BREAK = 1e-9
_STEPS_PER_UNKNOWN = 200


@kernel
def _exchange(inverse: Matrix, duals: Vector, point: Vector, row: Vector, violation: float) -> bool:
    """Bring the constraint ``row``, violated by ``violation``, into the basis."""
    size = len(row)
    shares = np.zeros(size)
    leaving, step = -1, np.inf
    for i in range(size):
        for j in range(size):
            shares[i] += inverse[i, j] * row[j]
        if shares[i] > _SMALLEST_PIVOT and duals[i] < step * shares[i]:
            leaving, step = i, duals[i] / shares[i]
    if leaving < 0:
        return False
    for j in range(size):
        inverse[leaving, j] /= shares[leaving]
        point[j] += violation * inverse[leaving, j]
    for i in range(size):
        if i != leaving:
            duals[i] = max(duals[i] - step * shares[i], 0.0)
            for j in range(size):
                inverse[i, j] -= shares[i] * inverse[leaving, j]
    duals[leaving] = step
    return True


@kernel
def narrowest_band(
    columns: Matrix, target: Vector, above: Indices, below: Indices, give_up: float
) -> tuple[Vector, float]:
    """Fit ``target`` so that two non-negative widths have the least sum.

    Residual ``k`` lies from ``-width[below[k]]`` to ``width[above[k]]``. Where all the indices are
    0 this is the Chebyshev fit. Returns the coefficients and the sum, which is infinite if it
    would pass ``give_up``, and NaN if the method stalls.
    """
    unknowns, count = columns.shape
    size = unknowns + 2
    inverse, duals, point = np.zeros((size, size)), np.empty(size), np.empty(size)
    for j in range(size):
        inverse[j, j] = 1.0
        duals[j] = _TIE_BREAK * np.sqrt(j + 2.0) if j < unknowns else 1.0
        point[j] = -_BOX if j < unknowns else 0.0
    coef, width = point[:unknowns], point[unknowns:]
    fitted, violations, row = np.empty(count), np.empty(count), np.empty(size)
    # A violation's last bits are replaced by its index, so that one maximum finds both.
    bits, places = violations.view(np.int64), 1
    while places < count:
        places = 2 * places + 1
    for _ in range(_STEPS_PER_UNKNOWN * size):
        first, second = width[0], width[1]
        if first + second > give_up:
            return coef, np.inf
        project(columns, 0, coef, fitted)
        for k in range(count):
            residual = target[k] - fitted[k]
            over = residual - (second if above[k] else first)
            under = -residual - (second if below[k] else first)
            violations[k] = over if over > under else under
        # The bits of positive floats have their order, and a maximum of integers vectorises.
        top = 0
        for k in range(count):
            top = max(top, (bits[k] & ~places) | k)
        worst, violation = -1, max(-first, -second, _FEASIBLE)
        if violations[top & places] > violation:
            worst, violation = top & places, violations[top & places]
        if violation <= _FEASIBLE:
            return coef, first + second
        for j in range(size):
            row[j] = 0.0
        if worst < 0:
            row[unknowns + (second < first)] = 1.0
        else:
            is_over = target[worst] - fitted[worst] - width[above[worst]] == violation
            for j in range(unknowns):
                row[j] = columns[j, worst] if is_over else -columns[j, worst]
            row[unknowns + (above[worst] if is_over else below[worst])] = 1.0
        if not _exchange(inverse, duals, point, row, violation):
            break
    return coef, np.nan


@kernel
def narrowest_bands(
    columns: Matrix, target: Vector, above: Indices, below: Indices, margin: float
) -> tuple[Matrix, Vector]:
    """Solve for each row of sides, giving up on one that is ``margin`` wider than the best."""
    points, widths = np.empty((len(above), len(columns))), np.empty(len(above))
    give_up = np.inf
    for k in range(len(above)):
        coef, widths[k] = narrowest_band(columns, target, above[k], below[k], give_up)
        for j in range(len(coef)):
            points[k, j] = coef[j]
        give_up = widths[k] + margin if widths[k] + margin < give_up else give_up
    return points, widths
