"""Batches slices of one shape into stacks, which a regression fits with vectorised code.

Python's overhead is then paid once for each stack. That stays cheap where the sizes vary,
since N rows can make at most sqrt(2 N) different sizes.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._options import settings
from robust_accessor._threads import serial, single_blas, thread_map
from robust_accessor._types import Indices, Mask
from robust_accessor.estimators.common.stacks import alike
from robust_accessor.estimators.regression.design.standardize import MOST_STACKED_ROWS, Terms
from robust_accessor.estimators.regression.linear_fit import LinearFits
from robust_accessor.inputs.formula.design import Design, EvaluatedModel
from robust_accessor.inputs.formula.values import Levels
from robust_accessor.results.regression.fitted_slices import StackedMembers

# Past this many columns, the arithmetic of one slice outweighs Python's overhead.
_MOST_COLUMNS = 30
# These change only the speed, and were timed on slices of 30 to 1,000 rows: in smaller stacks
# threads wait for the GIL, and larger ones fall out of the cache.
_VALUES_PER_STACK, _MOST_PER_STACK = 100_000, 512


@dataclass(frozen=True)
class UsableRows:
    """The usable rows of all slices, one slice after another."""

    rows: Indices
    starts: Indices
    counts: Indices
    # Every row of a slice that has a usable one, listed once.
    in_filled: Indices

    @classmethod
    def of(cls, slices: Sequence[Indices], is_used: Mask) -> "UsableRows":
        in_any = np.concatenate([np.empty(0, np.intp), *slices])
        owners = np.repeat(np.arange(len(slices)), [len(rows) for rows in slices])
        is_usable = is_used[in_any]
        counts = np.bincount(owners[is_usable], minlength=len(slices))
        in_filled = np.flatnonzero(np.bincount(in_any[(counts > 0)[owners]]))
        return cls(in_any[is_usable], counts.cumsum() - counts, counts, in_filled)

    def stacks(self, columns: int) -> list[Indices]:
        """List sets of slices that have equally many rows, largest first."""
        order = self.counts.argsort(kind="stable")
        found, threads = [], settings["threads"]
        for equal in np.split(order, np.flatnonzero(np.diff(self.counts[order])) + 1):
            count = self.counts[equal].max(initial=0)
            if len(equal) > 1 and 0 < count <= MOST_STACKED_ROWS and 0 < columns <= _MOST_COLUMNS:
                most = min(_VALUES_PER_STACK // (count * columns) + 2, _MOST_PER_STACK)
                pieces = -(-len(equal) // min(most, -(-len(order) // threads)))
                pieces += -pieces % threads if pieces > 1 else 0  # So that threads end together.
                found += np.array_split(equal, min(pieces, len(equal)))
        return sorted(found, key=lambda stack: -len(stack) * self.counts[stack[0]])

    def by_levels(self, stack: Indices, whole: EvaluatedModel) -> Iterator[tuple[Indices, Indices]]:
        """Split a stack by the levels that its slices have. Yields slices and a table of rows."""
        rows = self.rows[self.starts[stack, None] + np.arange(self.counts[stack[0]])]
        has_levels = [np.ones((len(stack), 1), bool)]
        for value in whole.values.values():
            if isinstance(value, Levels):
                has_levels.append(np.zeros((len(stack), len(value.levels)), bool))
                np.put_along_axis(has_levels[-1], value.codes[rows], True, axis=1)
        for part in alike(np.hstack(has_levels)):
            yield stack[part], rows[part]


def fit_in_stacks(
    fit: Callable[[Terms, Design], list[tuple[Indices, LinearFits]]],
    whole: EvaluatedModel,
    usable: UsableRows,
    columns: int,
    design_of: Callable[[Indices], Design],
) -> list[StackedMembers]:
    """Fit the slices that make stacks, on all threads."""

    def work(stack: Indices) -> list[StackedMembers]:
        found = []
        for positions, rows in usable.by_levels(stack, whole):
            # What a stack cannot do is left to its slices alone, which then each say why.
            with serial(), suppress(UnfitDataError):
                design = design_of(rows.ravel())
                for part, fits in fit(_as_stack(design, len(rows)), design):
                    found.append(
                        StackedMembers(positions[part], design.coding, rows.shape[1], fits)
                    )
        return found

    with single_blas:
        return [each for found in thread_map(work, usable.stacks(columns)) for each in found]


def _as_stack(design: Design, slices: int) -> Terms:
    """Cut a design into equal slices, each with contiguous columns as it has alone."""
    columns = design.x.T.reshape(design.x.shape[1], slices, -1).swapaxes(0, 1).copy()
    weights = None if design.weights is None else design.weights.reshape(slices, -1)
    return Terms(columns.swapaxes(1, 2), design.y.reshape(slices, -1), weights)
