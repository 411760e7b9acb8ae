"""One sample or a stack of many, so that one formula serves one fit or thousands.

A stack holds slices of any lengths, one after another along the last axis of its arrays. What
there is one of for each slice, such as a scale or a matrix, has a first axis of slices. ``Slices``
does in plain NumPy for one sample what ``Stack`` does within each slice.

A slice gets the same bits in any stack. A small regression or GLM is fitted as a stack of one, so
that it gets the bits of a group.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np

from robust_accessor import kernels
from robust_accessor._threads import spans
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import BLOCK_ROWS, kernel_ready, stacked, triangles

Found = TypeVar("Found")
# A number for one sample. For a stack, a vector of them, or one that all slices share.
BySlice: TypeAlias = Any
# Some slices of a stack, or one of them, which is then a sample. ALL also suits a sample.
Part: TypeAlias = Indices | int | tuple[()]
ALL: tuple[()] = ()
# Past this many rows or columns, the arithmetic of one fit outweighs Python's overhead.
MOST_STACKED_ROWS, MOST_STACKED_COLUMNS = 3000, 30


class UnusualSlicesError(Exception):
    """Some slices of a stack must take a rare turn, which only a sample can."""

    def __init__(self, is_unusual: Mask) -> None:
        self.is_unusual = is_unusual


class Slices:
    """One sample. Its rows run along the last axis, and it has no axis of slices."""

    shape: tuple[int, ...] = ()
    starts: BySlice = 0

    def each(self) -> Sequence[Part]:
        """List the slices, to be taken one at a time."""
        return [ALL]

    def counts(self, values: Any) -> BySlice:
        return values.shape[-1]

    def offsets(self, values: Any) -> Indices:
        """Return for a kernel the first row of each slice, and the end of the last."""
        return np.array([0, values.shape[-1]])

    def span(self, part: Any = ALL) -> slice:
        """Return the rows of one slice."""
        return slice(None)

    def blocks(self, values: Any) -> list[slice]:
        """Cut a long sample's rows into blocks that fit the cache."""
        return spans(values.shape[-1], BLOCK_ROWS)

    def at(self, part: Part) -> tuple["Slices", Indices | slice]:
        """Return some slices, and their rows."""
        return self, slice(None)

    def where(self, is_kept: Mask) -> "Slices":
        """Return the slices that the kept rows make, without any that has none."""
        return self

    def only_alone(self, condition: BySlice) -> bool:
        """Tell whether a rare condition holds. A stack raises for the slices where it does."""
        return bool(condition)

    def by_row(self, values: BySlice) -> Any:
        """Give each row its slice's number, or a column with its slice's vector."""
        return values[..., None] if getattr(values, "ndim", 0) else values

    def reduce(self, function: np.ufunc, values: Any) -> BySlice:
        return function.reduce(values, axis=-1)

    def sums(self, values: Any) -> BySlice:
        return self.reduce(np.add, values)

    def any(self, marks: Mask) -> BySlice:
        return self.reduce(np.logical_or, marks)

    def all(self, marks: Mask) -> BySlice:
        return self.reduce(np.logical_and, marks)

    def means(self, values: Vector) -> BySlice:
        return self.sums(values) / self.counts(values)

    def medians(self, values: Vector) -> BySlice:
        return np.median(values)

    def medians_and_mads(self, values: Matrix) -> tuple[BySlice, BySlice]:
        """Return the median and the raw MAD of a vector, or of each row of a matrix."""
        found = kernels.selection.medians_and_mads(stacked(values, 1), self.offsets(values))
        medians, mads = found.reshape(2, *self.shape, *values.shape[:-1])
        return medians, mads

    def of_ranks(self, values: Vector, *ranks: BySlice) -> list[BySlice]:
        """Return order statistics, whose ranks count from 0."""
        return list(np.partition(values, ranks)[list(ranks)])

    def quantiles(self, values: Vector, *shares: float) -> list[BySlice]:
        """Interpolate between order statistics, as NumPy does by default."""
        places = [share * (self.counts(values) - 1) for share in shares]
        ranks = [np.intp(each(place)) for place in places for each in (np.floor, np.ceil)]
        ends = iter(self.of_ranks(values, *ranks))
        return [
            np.where(low == high, low, low + place % 1 * (high - low))
            for place, low, high in zip(places, ends, ends, strict=False)
        ]

    def order(self, keys: Vector) -> Indices:
        """List the rows by slice, and then by their keys."""
        return keys.argsort()

    def lexsort(self, keys: Sequence[Vector] | Matrix) -> Indices:
        return np.lexsort(keys)

    def inner(self, left: Matrix, right: Matrix) -> BySlice:
        """Return ``left @ right.T``, where either may be a vector."""
        return left @ right.T

    def product(self, coef: Matrix, columns: Any) -> Matrix:
        """Return ``coef @ columns``, for a vector or a matrix of each slice's own."""
        return coef @ columns

    def residuals(self, y: Vector, coef: Matrix, columns: Any) -> Matrix:
        """Return ``y - coef @ columns``."""
        fitted = coef @ columns
        return np.subtract(y, fitted, out=fitted)

    def triangles(self, columns: Matrix) -> Matrix:
        """Return the square R of a QR decomposition of the rows."""
        return triangles(columns.T)


WHOLE = Slices()


class Stack(Slices):
    """Slices of these numbers of rows, none of which is 0."""

    def __init__(self, counts: Indices) -> None:
        self.shape, self._counts = counts.shape, counts
        self._offsets = np.zeros(len(counts) + 1, np.intp)
        counts.cumsum(out=self._offsets[1:])
        self.starts = self._offsets[:-1]

    @classmethod
    def of_one(cls, count: int) -> "Stack":
        return cls(np.array([count]))

    def __len__(self) -> int:
        return len(self._counts)

    @cached_property
    def places(self) -> Indices:
        """Each row's position in its slice."""
        return np.arange(self._offsets[-1]) - self.by_row(self.starts)

    def each(self) -> range:
        return range(len(self))

    def counts(self, values: Any = None) -> Indices:
        return self._counts

    def offsets(self, values: Any = None) -> Indices:
        return self._offsets

    def span(self, part: Any = ALL) -> slice:
        return slice(self._offsets[part], self._offsets[part + 1])

    def blocks(self, values: Any) -> list[slice]:
        return [slice(None)]

    def at(self, part: Part) -> tuple[Slices, Indices | slice]:
        if isinstance(part, tuple):
            return self, slice(None)
        if isinstance(part, int):
            return WHOLE, self.span(part)
        some = Stack(self._counts[part])
        return some, some.places + some.by_row(self.starts[part])

    def where(self, is_kept: Mask) -> "Stack":
        counts = self.sums(is_kept)
        return Stack(counts[counts > 0])

    def only_alone(self, condition: BySlice) -> bool:
        if condition.any():
            raise UnusualSlicesError(condition)
        return False

    def by_row(self, values: BySlice) -> Any:
        if not getattr(values, "ndim", 0):
            return values
        return values.T if len(values) == 1 else values.T.repeat(self._counts, axis=-1)

    def reduce(self, function: np.ufunc, values: Any) -> BySlice:
        return np.ascontiguousarray(function.reduceat(values, self.starts, axis=-1).T)

    def medians(self, values: Vector) -> BySlice:
        return self.medians_and_mads(values)[0]

    def of_ranks(self, values: Vector, *ranks: BySlice) -> list[BySlice]:
        table = self._padded(values)
        table.sort()
        return [table[np.arange(len(table)), each] for each in ranks]

    def order(self, keys: Vector) -> Indices:
        places = self._padded(keys).argsort()
        order = places[places < self._counts[:, None]] + self.by_row(self.starts)
        # The fast sort is not stable, so the order of its ties would depend on the padding.
        ordered, is_tied = keys[order], np.zeros(len(keys) + 1, bool)
        is_tied[1:-1] = ordered[1:] == ordered[:-1]
        if len(tied := np.flatnonzero(is_tied[1:] | is_tied[:-1])):
            runs = (~is_tied[tied]).cumsum()
            order[tied] = order[tied][np.lexsort([order[tied], runs])]
        return order

    def lexsort(self, keys: Sequence[Vector] | Matrix) -> Indices:
        return np.lexsort([*keys, self.starts.repeat(self._counts)])

    def inner(self, left: Matrix, right: Matrix) -> BySlice:
        if right.ndim == 1:
            return self.sums(left * right)
        return np.stack([self.sums(left * each) for each in right], axis=-1)

    def product(self, coef: Matrix, columns: Any) -> Matrix:
        return self.residuals(np.zeros(columns.shape[-1]), -coef, columns)

    def residuals(self, y: Vector, coef: Matrix, columns: Any) -> Matrix:
        fits = kernel_ready(coef if coef.ndim == 3 else coef[:, None])
        found = np.empty((fits.shape[1], len(y)))
        kernels.linear.fill_all_residuals(
            kernel_ready(columns), kernel_ready(y), self._offsets, fits, found
        )
        return found if coef.ndim == 3 else found[0]

    def triangles(self, columns: Matrix) -> Matrix:
        uppers = np.zeros((len(self), len(columns), len(columns)))
        rest = np.array(columns, order="C")
        for j, column in enumerate(rest):  # Modified Gram-Schmidt.
            overlaps = self.inner(rest[j:], column)
            squares = np.where(overlaps[:, :1] > 0, overlaps[:, :1], np.inf)
            uppers[:, j, j:] = overlaps / np.sqrt(squares)
            rest[j + 1 :] -= self.by_row(overlaps[:, 1:] / squares) * column
        return uppers

    def _padded(self, values: Vector) -> Matrix:
        """Give each slice a row of a table, which infinities fill up."""
        table = np.full((len(self), self._counts.max()), np.inf)
        table[np.arange(table.shape[1]) < self._counts[:, None]] = values
        return table


def slices_for(count: int, columns: int) -> Slices:
    """Make a sample a stack of one if it is small enough to be stacked as a group."""
    is_small = 0 < count <= MOST_STACKED_ROWS and 0 < columns <= MOST_STACKED_COLUMNS
    return Stack.of_one(count) if is_small else WHOLE


def on_usual(
    work: Callable[[Indices, Matrix, Stack], Iterable[Found]], samples: Mapping[int, Matrix]
) -> dict[int, Found]:
    """Stack these tables of rows, and run ``work`` on them. It starts again without any unusual."""
    keys = np.array(list(samples), np.intp)
    while len(keys):
        rows = np.concatenate([samples[k].T for k in keys], axis=1).T
        try:
            found = work(keys, rows, Stack(np.array([len(samples[k]) for k in keys])))
            return dict(zip(keys.tolist(), found, strict=True))
        except UnusualSlicesError as error:
            keys = keys[~error.is_unusual]
    return {}


def taken(values: Any, rows: Indices | slice) -> Any:
    """Select rows along the last axis, contiguous for a kernel. None stays None."""
    if values is None:
        return None
    return (
        kernel_ready(values[..., rows]) if isinstance(rows, slice) else values.take(rows, axis=-1)
    )


def of_part(values: BySlice, part: Part) -> BySlice:
    return values[part] if getattr(values, "ndim", 0) else values


def within(outer: Part, inner: Part) -> Part:
    """Number a part of a part as the whole stack does."""
    return outer[inner] if isinstance(outer, np.ndarray) else inner


def plain(values: BySlice) -> BySlice:
    """Turn one slice's number into a built-in one."""
    return values.item() if getattr(values, "ndim", 1) == 0 else values


def by_term(values: BySlice) -> BySlice:
    """Shape a number for each slice to go with a vector for each."""
    return values[:, None] if getattr(values, "ndim", 0) else values


def by_entry(values: BySlice) -> BySlice:
    """Shape a number for each slice to go with a matrix for each."""
    return values[:, None, None] if getattr(values, "ndim", 0) else values


def slices_where(mask: Any) -> list[Part]:
    """List the marked slices, to be taken one at a time."""
    return mask.nonzero()[0].tolist() if getattr(mask, "ndim", 0) else [ALL] * bool(mask)


def parts_where(mask: Any) -> list[Part]:
    """List the one part that the marked slices make, if there are any."""
    if not getattr(mask, "ndim", 0):
        return [ALL] * bool(mask)
    marked = mask.nonzero()[0]
    return [ALL] if len(marked) == len(mask) else [marked] * (len(marked) > 0)


def alike(keys: Any) -> list[Part]:
    """Split the slices into parts that have equal keys, which lie along the last axis."""
    if keys.ndim == 1 or len(keys) == 1 or (keys == keys[0]).all():
        return [ALL]
    labels = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
