"""Makes a subsample agree with all rows on the degenerate cases of a regression.

Those are whether terms are collinear, whether the response is 0/1 or mostly tied, and whether most
rows lie on a plane. Where the exceptions are rare, or near a half, a sample is wrong by chance.
Rows are ``[x, y]``, and each check makes a pass only if the sample gives cause.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from robust_accessor._constants import LAST_BITS
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.rows import Rows
from robust_accessor.estimators.regression.design.scaling import Scaling
from robust_accessor.estimators.regression.search.exact import ROUNDINGS

# A value that most rows have is this common in any sample of a thousand or more.
_NEARLY_HALF = 0.42
_EXCEPTIONS = 30


@dataclass(frozen=True)
class Resampled:
    """The same ``Rows``, with another subsample."""

    rows: Rows
    subsample: Matrix

    @property
    def count(self) -> int:
        return self.rows.count

    def total(self, summarise: Callable[[Matrix], Any]) -> Any:
        return self.rows.total(summarise)


@dataclass(frozen=True)
class Plane:
    """Rows lie on it if their last column is the others times ``params``, but for rounding."""

    params: Vector
    slack: float

    @classmethod
    def of(cls, rows: Matrix, params: Vector) -> "Plane":
        """Take the size of rounding errors from a sample, as an exact fit in memory does."""
        scaling = Scaling.of(rows[:, :-1], rows[:, -1], None, method="projection")
        floor = scaling.y.resolution[0] + scaling.x.resolution[~np.isnan(params)].max(initial=0)
        return cls(np.nan_to_num(params), float(ROUNDINGS * floor * scaling.y.unit[0]))

    def holds(self, rows: Matrix) -> Mask:
        x, y = rows[:, :-1], rows[:, -1]
        with np.errstate(over="ignore", invalid="ignore"):
            rounding = ROUNDINGS * LAST_BITS * (np.abs(x) @ np.abs(self.params))
            return np.abs(y - x @ self.params) <= self.slack + rounding


def with_true_ties(rows: Rows) -> Rows:
    """Make the subsample's response 0/1, or mostly one value, only if that of all rows is."""
    y = rows.subsample[:, -1]
    if _is_zero_or_one(rows.subsample).all():
        rows = _with_exceptions(rows, _is_zero_or_one)
    for value in np.unique(np.quantile(y, [_NEARLY_HALF, 1 - _NEARLY_HALF], method="lower")):
        has_value = partial(_has_response, value)
        if _NEARLY_HALF < has_value(rows.subsample).mean() < 1 - _NEARLY_HALF:
            rows = with_true_majority(rows, has_value, count_where(rows, has_value))
    return rows


def with_true_rank(rows: Rows, scaling: Scaling, kept: Indices) -> Rows:
    """Add any rows that break a collinearity of the subsample with the ``kept`` terms."""
    scaled = scaling(rows.subsample[:, :-1], rows.subsample[:, -1], None)[:, :-1]
    scaled /= np.abs(scaled).max(axis=1, keepdims=True, initial=1.0)  # Far rows must not decide.
    dropped = np.setdiff1d(np.arange(scaled.shape[1]), kept)
    mixtures = np.linalg.lstsq(scaled[:, kept], scaled[:, dropped], rcond=None)[0]
    normals = np.zeros((len(dropped), scaled.shape[1]))
    normals[:, kept], normals[np.arange(len(dropped)), dropped] = mixtures.T, -1.0
    misses = np.abs(scaled @ normals.T).max(axis=0)
    slacks = ROUNDINGS * (misses + np.abs(normals) @ scaling.x.resolution)
    return _with_exceptions(rows, partial(_are_collinear, scaling, normals, slacks))


def with_true_majority(rows: Rows, holds: Callable[[Matrix], Mask], count: int) -> Rows:
    """Thin the subsample until a rule holds in most of it only if it does in ``count`` of all."""
    is_on, is_majority = holds(rows.subsample), 2 * count > rows.count
    if (2 * np.count_nonzero(is_on) > len(is_on)) == is_majority:
        return rows
    surplus = np.flatnonzero(is_on != is_majority)
    others, true_count = len(is_on) - len(surplus), rows.count - count if is_majority else count
    due = others * true_count // (rows.count - true_count)
    dropped = surplus[np.linspace(0, len(surplus) - 1, len(surplus) - due).astype(np.intp)]
    return Resampled(rows, np.delete(rows.subsample, dropped, axis=0))


def count_where(rows: Rows, holds: Callable[[Matrix], Mask]) -> int:
    return int(rows.total(partial(_count, holds)))


def _with_exceptions(rows: Rows, rules: Callable[[Matrix], Mask]) -> Rows:
    """Add some rows that break each rule. ``rules`` gives a mask, or one for each of several."""
    found = rows.total(partial(_exceptions, rules))
    return Resampled(rows, np.vstack([rows.subsample, *found])) if found else rows


def _exceptions(rules: Callable[[Matrix], Mask], part: Matrix) -> list[Vector]:
    firsts = [np.flatnonzero(~holds)[:_EXCEPTIONS] for holds in np.atleast_2d(rules(part))]
    return list(part[np.unique(np.concatenate(firsts))])


def _count(holds: Callable[[Matrix], Mask], part: Matrix) -> int:
    return int(np.count_nonzero(holds(part)))


def _is_zero_or_one(rows: Matrix) -> Mask:
    return (rows[:, -1] == 0) | (rows[:, -1] == 1)


def _has_response(value: float, rows: Matrix) -> Mask:
    return np.abs(rows[:, -1] - value) <= LAST_BITS * abs(value)


def _are_collinear(scaling: Scaling, normals: Matrix, slacks: Vector, rows: Matrix) -> Mask:
    scaled = scaling(rows[:, :-1], rows[:, -1], None)[:, :-1]
    return np.abs(normals @ scaled.T) <= np.outer(slacks, np.abs(scaled).max(axis=1, initial=1.0))
