"""What a column-wise estimator returns.

Each takes a matrix whose rows are sorted samples of one size, without NaN, and works on all of
them at once. That is how columns, groups, windows and cells avoid a Python loop.
"""

from typing import NamedTuple

from robust_accessor._types import Vector


class Estimate(NamedTuple):
    """A value per sample. A method leaves out what is not part of its definition."""

    center: Vector | None = None
    scale: Vector | None = None
    error: Vector | None = None
    lower: Vector | None = None
    upper: Vector | None = None
