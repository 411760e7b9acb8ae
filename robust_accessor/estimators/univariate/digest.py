"""A mergeable sketch of a long column: the count, mean and variance of its values between edges.

Digests of parts of the column add up. A cell can be opened, and then keeps its values exactly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import kernel_ready

_EDGES = 8192


@dataclass(frozen=True)
class Grid:
    """Rising finite edges. Cell ``j`` lies strictly between edges ``j - 1`` and ``j``.

    The first and the last cell have no bounds, and are always open.
    """

    edges: Vector
    is_open: Mask

    @classmethod
    def of(cls, sample: Vector) -> "Grid":
        """Place the edges at values of a sample, so that the cells hold about equal shares."""
        finite = np.sort(sample[np.isfinite(sample)]) if np.isfinite(sample).any() else np.zeros(1)
        edges = np.unique(finite[np.linspace(0, len(finite) - 1, _EDGES).astype(np.intp)])
        return cls(edges, np.pad(np.zeros(len(edges) - 1, bool), 1, constant_values=True))

    def opened(self, cells: Indices) -> "Grid":
        """Open these cells and their neighbours, into which a more exact estimate may move."""
        is_open = self.is_open.copy()
        is_open[np.clip(cells[:, None] + [-1, 0, 1], 0, len(self.edges))] = True
        return Grid(self.edges, is_open)

    def digest(self, column: Vector) -> "Digest":
        """Sum up some of the column's values, without those that are NaN."""
        at_edges, sums = np.zeros(len(self.edges), np.intp), np.zeros((len(self.is_open), 3))
        kept = np.empty(len(column))
        arrays = kernel_ready(column), kernel_ready(self.edges), np.array(self.is_open)
        count = kernels.digests.tally_cells(*arrays, at_edges, sums, kept)
        return Digest(at_edges, sums, *np.unique(kept[:count], return_counts=True))


@dataclass(frozen=True)
class Digest:
    """What a ``Grid`` keeps of a column.

    Attributes
    ----------
    at_edges : How many values equal each edge.
    sums : For each closed cell, the sums of 1, u and u squared, with u from 0 to 1 across it.
    values, repeats : The distinct values in open cells, and how often each occurs.
    """

    at_edges: Indices
    sums: Matrix
    values: Vector
    repeats: Indices

    def __add__(self, other: "Digest") -> "Digest":
        values, which = np.unique(np.append(self.values, other.values), return_inverse=True)
        repeats = np.bincount(which, np.append(self.repeats, other.repeats)).astype(np.intp)
        return Digest(self.at_edges + other.at_edges, self.sums + other.sums, values, repeats)

    def stand_in(self, grid: Grid) -> "StandIn":
        """Put two weighted points in each closed cell, with its count, mean and variance."""
        cells = np.flatnonzero(self.sums[:, 0])
        count, first, second = self.sums[cells].T
        low, high = grid.edges[cells - 1], grid.edges[cells]
        mean = first / count
        variance = np.maximum(second / count - mean**2, 0)
        # Equal weights would fit best, but could put a point outside the cell.
        down = np.clip(np.sqrt(variance), variance / np.maximum(1 - mean, 1e-300), mean)
        up = np.divide(variance, down, out=np.zeros(len(cells)), where=down > 0)
        share = np.divide(up, up + down, out=np.full(len(cells), 0.5), where=up > 0)
        points = [np.clip((1 - u) * low + u * high, low, high) for u in (mean - down, mean + up)]
        values = np.concatenate([grid.edges, self.values, *points])
        weights = np.concatenate([self.at_edges, self.repeats, count * share, count * (1 - share)])
        sources = np.concatenate([np.full(len(values) - 2 * len(cells), -1), cells, cells])
        order = np.argsort(values, kind="stable")
        order = order[weights[order] > 0]
        return StandIn(values[order], weights[order], sources[order])


@dataclass(frozen=True)
class StandIn:
    """Sorted values with weights that add up to the column's count.

    ``cells`` has the closed cell that a value stands for, or -1 if the column really has it.
    """

    values: Vector
    weights: Vector
    cells: Indices

    @cached_property
    def _running(self) -> Vector:
        return np.cumsum(self.weights)

    @property
    def count(self) -> int:
        return round(self.weights.sum())

    def at(self, ranks: Vector | Indices) -> Vector:
        """Return the order statistics of these ranks, counted from 0."""
        return self.values[self._running.searchsorted(np.asarray(ranks) + 0.5)]

    def quantile(self, share: float) -> float:
        """Interpolate as for a column in memory."""
        whole, part = divmod(share * (self.count - 1), 1)
        low, high = self.at(np.array([whole, whole + (part > 0)]))
        return float(low if low == high else (1 - part) * low + part * high)

    def closed_beside(self, cuts: Vector) -> Indices:
        """Return the closed cells that hold one of these points, or the next value on a side."""
        cuts = cuts[np.isfinite(cuts)]
        left, right = (self.values.searchsorted(cuts, side) for side in ("left", "right"))
        places = np.clip(
            np.concatenate([left - 1, left, right - 1, right]), 0, len(self.values) - 1
        )
        return np.setdiff1d(self.cells[places], [-1])
