"""Rows cut into slices, and a verb that is ready to run on them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.common.screening import Missing

Unit = Literal["value", "spread", "none"]
# The other statistics of ``describe`` are values.
UNITS_OF_STATISTICS: dict[str, Unit] = {"count": "none", "scale": "spread", "outliers": "none"}


@dataclass(frozen=True)
class SlicedTable:
    """Slice ``k`` is the rows ``order[bounds[k]:bounds[k + 1]]`` of ``x``.

    Without ``key_of`` the one slice is a whole frame, whose problems are errors. A group or cell
    that cannot be fitted gets NaN instead. ``weights`` are sampling weights, one for each row.
    ``seconds`` are the rows' times, for a verb that follows their order.
    """

    x: Matrix
    labels: Sequence[Any]
    missing: Missing
    bounds: Indices
    order: Indices | None = None
    key_of: Callable[[int], Any] | None = None
    noun: str = "groups"
    weights: Vector | None = None
    seconds: Vector | None = None

    @classmethod
    def whole(cls, x: Matrix, labels: Sequence[Any], missing: Missing) -> "SlicedTable":
        return cls(x, labels, missing, np.array([0, len(x)]))

    @property
    def count(self) -> int:
        return len(self.bounds) - 1

    def members(self) -> list[Indices]:
        """List the rows of each slice."""
        rows = self.sorted(np.arange(len(self.x)))
        return [rows[start:stop] for start, stop in pairwise(self.bounds.tolist())]

    def sample(self, rows: Indices, column: int) -> tuple[Vector, Vector | None]:
        """Return a column's values in these rows, and their weights, without those that drop."""
        rows = rows[~np.isnan(self.x[rows, column])]
        if self.weights is None:
            return self.x[rows, column], None
        rows = rows[self.weights[rows] > 0]
        return self.x[rows, column], self.weights[rows]

    def sorted(self, values: NDArray[Any]) -> NDArray[Any]:
        """Put the rows' values in the order of the slices."""
        return values if self.order is None else values.take(self.order, axis=0)

    def on_rows(self, per_slice: Matrix) -> Matrix:
        """Give each row its slice's values, and NaN if it is in no slice."""
        if self.order is None and self.count == 1:
            return per_slice
        repeated = np.repeat(per_slice, np.diff(self.bounds), axis=0)
        if self.order is None:
            return repeated
        spread = np.full(self.x.shape, np.nan)
        spread[self.order] = repeated
        return spread


@dataclass(frozen=True)
class Call:
    """A verb with its checked arguments, and what a host must know to label its result.

    Attributes
    ----------
    run : Returns an array whose first axis is of slices or of rows, as ``per`` says.
    column_axes : How many further axes run over the columns.
    statistics : The labels of a last axis, if there is one.
    name : That of a result with one value for each row.
    unit : What the result is in: the data's own units, their differences, or none.
    """

    choice: Choice
    run: Callable[[SlicedTable], NDArray[Any]]
    per: Literal["slice", "row"]
    column_axes: Literal[0, 1, 2] = 1
    statistics: tuple[str, ...] = ()
    name: str | None = None
    dtype: type = float
    unit: Unit = "value"

    def __post_init__(self) -> None:
        if self.column_axes != 1:  # A flag, a distance or a matrix is in no column's unit.
            object.__setattr__(self, "unit", "none")

    @property
    def options(self) -> Mapping[str, Any]:
        return self.choice.options

    def require_column_wise(self, argument: str) -> None:
        """Refuse an argument that means nothing to a joint method."""
        if self.choice.method.equivariance != "column-wise":
            raise ValueError(
                f"{argument} needs a column-wise method, such as 'huber', 'median' or 'mean'; "
                f"{self.choice.method.name!r} takes the columns together."
            )
