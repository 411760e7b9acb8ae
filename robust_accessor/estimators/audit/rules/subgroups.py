"""Subgroups: a distant cluster of rows that the model took to be real, and no label explains."""

from dataclasses import dataclass

import numpy as np

from robust_accessor._storage import Stored
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.audit import tuning
from robust_accessor.estimators.audit.clusters import is_labelled

_SMALLEST_SHARE, _LARGEST_SHARE = 0.02, 0.45
_COLUMNS_TRIED = 3
_ROWS_PER_COLUMN = 5
_RIDGE = 0.05


@dataclass(frozen=True, eq=False)
class Subgroup(Stored):
    """The rows whose projection on ``direction`` is past ``edge``.

    They stand out in ``column``, where their mean is ``value``.
    """

    column: int
    value: float
    direction: Vector
    edge: float

    def members(self, scaled: Matrix) -> Mask:
        is_known = ~np.isnan(scaled[:, self.column])
        return is_known & (np.nan_to_num(scaled) @ self.direction > self.edge)


def find_subgroup(
    values: Matrix, scaled: Matrix, is_continuous: Mask, labels: list[Vector]
) -> Subgroup | None:
    """Split the unflagged rows at a column's widest gap, and test that along Fisher's discriminant.

    There, the gap between the two parts must be several standard deviations of the larger one.
    It must also exceed that of the smaller, which a long tail's gaps seldom do.
    """
    count = len(scaled)
    smallest = max(tuning.REPEATS, int(_SMALLEST_SHARE * count))
    sizes = np.arange(smallest, int(_LARGEST_SHARE * count) + 1)
    if len(sizes) == 0:
        return None
    x = np.nan_to_num(scaled) * is_continuous
    ordered = np.sort(np.stack([-x, x]), axis=1)[:, ::-1]
    gaps = (ordered[:, sizes - 1] - ordered[:, sizes]).reshape(-1, x.shape[1])
    best, widest = None, tuning.SUBGROUP_GAP
    for j in np.argsort(-gaps.max(axis=0))[: min(_COLUMNS_TRIED, is_continuous.sum())].tolist():
        side, k = divmod(int(gaps[:, j].argmax()), len(sizes))
        is_member = (2 * side - 1) * x[:, j] >= ordered[side, sizes[k] - 1, j]
        if gaps[:, j].max() == 0 or is_labelled(is_member, labels):
            continue
        direction = _discriminant(x, is_member, j)
        inside, outside = x[is_member] @ direction, x[~is_member] @ direction
        if (gap := inside.min() - outside.max()) > max(widest, inside.std()):
            value = float(np.nanmean(values[is_member, j]))
            best, widest = Subgroup(j, value, direction, float(outside.max() + gap / 2)), gap
    return best


def _discriminant(x: Matrix, is_member: Mask, column: int) -> Vector:
    """Return the direction that parts the members best, scaled to the others' spread along it."""
    others = x[~is_member]
    difference = x[is_member].mean(axis=0) - others.mean(axis=0)
    # With too few rows for a covariance, any split would look clean.
    used = np.arange(x.shape[1]) if len(others) >= _ROWS_PER_COLUMN * x.shape[1] else [column]
    covariance = np.cov(others[:, used].T) + _RIDGE * np.eye(len(used))
    direction = np.zeros(x.shape[1])
    direction[used] = np.linalg.solve(covariance, difference[used])
    return direction / np.sqrt(direction @ difference)
