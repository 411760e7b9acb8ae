"""Sorts the columns of a design: collinear ones, dummies, sparse ones, and those to search over."""

import numpy as np

from robust_accessor._constants import LAST_BITS
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import spread_out
from robust_accessor.estimators.common.stacks import WHOLE, Slices, slices_where
from robust_accessor.estimators.common.units import Units, extremes_of

DUMMY, SPARSE, SEARCHED, COLLINEAR = range(4)

# Mostly tied columns are searched over like continuous ones, if there are at most this many and
# each differs from its median on this share of the rows. Otherwise most subsets would be singular.
_MOST_SPARSE, _LEAST_FILL = 3, 0.1
_COLLINEAR = 1e-9
_FIRST_LOOK, _INSPECTED_ROWS = 256, 15_000


def column_kinds(
    x: Matrix, units: Units, is_factor: Mask | None, slices: Slices = WHOLE
) -> Indices:
    """Classify each column. ``is_factor`` marks contrasts that may have more than two values."""
    is_dummy = _is_two_valued(x, units.unit, slices) | (False if is_factor is None else is_factor)
    is_sparse = np.zeros(is_dummy.shape, bool)
    for k in slices_where((units.is_tied & ~is_dummy).any(axis=-1)):
        own = x[slices.span(k)]
        is_sparse[k] = _is_too_sparse(own, units[k], ~is_dummy[k])
        if is_sparse[k].any():
            rows = units[k].standardize(spread_out(own, _INSPECTED_ROWS), 1e4)
            is_sparse[k] |= _is_mostly_spanned(rows, is_dummy[k] | is_sparse[k])
    return np.where(is_dummy, DUMMY, np.where(is_sparse, SPARSE, SEARCHED))


def independent_columns(upper: Matrix, resolution: Vector) -> Indices:
    """List the columns that are not combinations of earlier ones, from the R of their QR."""
    return np.flatnonzero(is_independent(upper, resolution))


def is_independent(upper: Matrix, resolution: Vector) -> Mask:
    """Mark the ``independent_columns``, of one slice or of each in a stack."""
    lengths = np.sqrt(np.square(upper).sum(axis=-2))
    limits = lengths * (_COLLINEAR + np.maximum.accumulate(resolution, axis=-1))
    is_kept = upper.diagonal(0, -2, -1) > limits
    for k in slices_where(~is_kept.all(axis=-1)):
        is_kept[k] = _is_beyond_earlier(upper[k], limits[k])
    return is_kept


def _is_beyond_earlier(upper: Matrix, limits: Vector) -> Mask:
    kept: list[int] = []
    spanned = np.zeros_like(upper)
    for j, column in enumerate(upper.T):
        for _ in range(2):  # One pass of Gram-Schmidt leaves too much rounding error.
            column = column - (spanned[: len(kept)] @ column) @ spanned[: len(kept)]
        if (length := np.linalg.norm(column)) > limits[j]:
            spanned[len(kept)] = column / length
            kept.append(j)
    return np.isin(np.arange(len(upper)), kept)


def _is_two_valued(x: Matrix, unit: Vector, slices: Slices) -> Mask:
    def at_extremes(values: Matrix, unit: Vector) -> Mask:
        ends = np.array(extremes_of(values, slices))
        # Two real values are at most two units apart. Beside a fill value, which is farther, all
        # the others would pass for its rounding error.
        slack = LAST_BITS * np.minimum(np.abs(ends).max(axis=0), np.abs(ends) + 2 * unit)
        low, high = slices.by_row(ends[0] + slack[0]), slices.by_row(ends[1] - slack[1])
        return slices.all((low >= values.T) | (high <= values.T))

    if slices.shape or len(x) <= _FIRST_LOOK:
        return at_extremes(x, unit)
    answer = at_extremes(x[:_FIRST_LOOK], unit)
    for j in np.flatnonzero(answer):
        answer[[j]] = at_extremes(x[:, j : j + 1], unit[[j]])
    return answer


def _is_too_sparse(x: Matrix, units: Units, among: Mask) -> Mask:
    is_sparse = units.is_tied & among
    if is_sparse.sum() <= _MOST_SPARSE:
        for j in np.flatnonzero(is_sparse):
            is_sparse[j] = (
                np.mean(np.abs(x[:, j] - np.median(x[:, j])) > units.tie[j]) < _LEAST_FILL
            )
    return is_sparse


def _is_mostly_spanned(rows: Matrix, is_taken: Mask) -> Mask:
    """Find columns like ``x`` beside all of ``g:x``, where only the baseline's rows inform it."""
    taken, others = rows[:, is_taken], rows[:, ~is_taken]
    rest = others - taken @ np.linalg.lstsq(taken, others, rcond=None)[0]
    answer = np.zeros(len(is_taken), bool)
    answer[~is_taken] = np.mean(np.abs(rest) < 1e-7, axis=0) > 0.5
    return answer
