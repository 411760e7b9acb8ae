"""The fits of many slices, whose records are made only when someone asks for them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from robust_accessor._types import Indices, Matrix
from robust_accessor.estimators.common.stacks import BySlice
from robust_accessor.estimators.linear.record import LinearFit, LinearFits
from robust_accessor.inputs.formula.coding import Coding
from robust_accessor.results.regression.record import ModelRecord

Member = ModelRecord[Any] | None


@dataclass(frozen=True)
class StackedMembers:
    """The linear fits of the slices at ``positions``, which share a coding and a count of rows."""

    positions: Indices
    coding: Coding
    nobs: int
    fits: LinearFits

    @property
    def roots(self) -> Matrix | None:
        """The roots of the covariances, if a formula gave them."""
        return self.fits.fields["cov_root"]

    @property
    def freedom(self) -> BySlice:
        given, params = self.fits.fields["df_inference"], self.fits.fields["params"]
        return self.nobs - (~np.isnan(params)).sum(axis=1) if given is None else given


class Members(Sequence[Member]):
    """Each slice's record, or None. It was fitted ``alone``, or in one of the ``stacks``."""

    def __init__(
        self,
        alone: Sequence[Member],
        stacks: Sequence[StackedMembers],
        record_of: Callable[[int, LinearFit], ModelRecord[Any]],
    ) -> None:
        self.alone, self.stacks, self._record_of = alone, stacks, record_of
        self._made: dict[int, Member] = {}
        # Each slice's stack, or -1, and its place in that.
        self._places = np.full((2, len(alone)), -1)
        for number, stack in enumerate(stacks):
            self._places[0, stack.positions] = number
            self._places[1, stack.positions] = np.arange(len(stack.positions))

    def __len__(self) -> int:
        return len(self.alone)

    @overload
    def __getitem__(self, position: int) -> Member: ...

    @overload
    def __getitem__(self, position: slice) -> tuple[Member, ...]: ...

    def __getitem__(self, position: int | slice) -> Member | tuple[Member, ...]:
        chosen = range(len(self))[position]
        if isinstance(chosen, range):
            return tuple(self[k] for k in chosen)
        number, place = self._places[:, chosen].tolist()
        if number < 0:
            return self.alone[chosen]
        if chosen not in self._made:
            self._made[chosen] = self._record_of(chosen, self.stacks[number].fits.at(place))
        return self._made[chosen]
