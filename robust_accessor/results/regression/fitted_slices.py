"""What a formula fitted to each of many groups, windows or cells keeps."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.stacked_fits import StackedFits
from robust_accessor.estimators.regression.inference.errors import RESAMPLED
from robust_accessor.estimators.regression.linear_fit import LinearFit
from robust_accessor.estimators.regression.methods.theil_sen import KEPT_ALPHA
from robust_accessor.inputs.formula.coding import Coding
from robust_accessor.inputs.formula.model import Model
from robust_accessor.results.base import MethodRecord
from robust_accessor.results.inference import row_lengths, tidy_columns
from robust_accessor.results.regression.fitted_model import (
    ROW_VALUES,
    ModelRecord,
    kept_rows,
    rank_test_columns,
)
from robust_accessor.results.roots import errors_of

Member = ModelRecord[Any] | None


@dataclass(frozen=True)
class StackedMembers:
    """The fits of the slices at ``positions``, which share a coding."""

    positions: Indices
    coding: Coding
    fits: StackedFits

    @property
    def roots(self) -> Matrix | None:
        """The roots of the covariances, if a formula gave them."""
        return self.fits.fields["cov_root"]


class Members(Sequence[Member]):
    """Each slice's record, or None. That of a slice in a stack is made on first use."""

    def __init__(
        self,
        alone: Sequence[Member],
        stacks: Sequence[StackedMembers],
        record_of: Callable[[int, Any], ModelRecord[Any]],
        resample: Callable[[dict[int, LinearFit]], dict[int, Matrix]],
    ) -> None:
        self.alone, self.stacks, self._record_of = alone, stacks, record_of
        self._resample = resample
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

    def resampled(self) -> Iterator[tuple[int, Coding, Matrix]]:
        """Yield each stacked slice whose errors are resampled, with their root."""
        fits = {}
        for stack in self.stacks:
            fields = stack.fits.fields
            is_resampled = (fields.get("cov_type") == RESAMPLED) & (np.ravel(fields["scale"]) > 0)
            for k in np.flatnonzero(is_resampled).tolist():
                fits[stack.positions[k]] = stack.fits.at(k)
        for position, root in self._resample(fits).items() if fits else ():
            yield position, self.stacks[self._places[0, position]].coding, root


@dataclass(frozen=True, eq=False)
class GroupedRecord(MethodRecord):
    """A fit, or None, for each key. Member ``k`` was fitted to ``rows[k]`` of the model."""

    formula: str
    keys: pd.Index
    terms: tuple[str, ...]
    # These share ``model``, and get their own rows of it when they are asked for.
    members: Sequence[Member]
    # The arguments of ``groupby`` that sort new rows into the groups, if there are such.
    router: dict[str, Any] | None
    # None after ``without_rows``.
    model: Model | None
    rows: tuple[Indices, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return MethodRecord.__reduce__(replace(self, members=tuple(self.members)))

    @property
    def _stacks(self) -> Sequence[StackedMembers]:
        """The members whose tables can be read without making their records."""
        return self.members.stacks if isinstance(self.members, Members) else ()

    @cached_property
    def _alone(self) -> dict[int, ModelRecord[Any]]:
        members = self.members.alone if isinstance(self.members, Members) else self.members
        return {k: member for k, member in enumerate(members) if member}

    @cached_property
    def fitted(self) -> list[int]:
        stacked = (k for stack in self._stacks for k in stack.positions.tolist())
        return sorted([*self._alone, *stacked])

    @property
    def frame(self) -> pd.DataFrame:
        return kept_rows(self.model).frame

    @cached_property
    def _with_own_rows(self) -> dict[int, ModelRecord[Any]]:
        return {}

    def member(self, position: int) -> ModelRecord[Any]:
        member = self.members[position]
        assert member is not None
        if self.model is not None and position not in self._with_own_rows:
            own_rows = self.model.on_rows(self.rows[position])
            self._with_own_rows[position] = replace(member, model=own_rows)
        return self._with_own_rows.get(position, member)

    def without_rows(self) -> "GroupedRecord":
        members = [m and self.member(k).without_rows() for k, m in enumerate(self.members)]
        return replace(self, members=tuple(members), model=None, rows=())

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {term: j for j, term in enumerate(self.terms)}

    def _columns_of(self, coding: Coding) -> list[int]:
        return [self._columns[name] for name in coding.names]

    @cached_property
    def estimates(self) -> Matrix:
        table = np.full((len(self.keys), len(self.terms)), np.nan)
        for k, member in self._alone.items():
            table[k, self._columns_of(member.coding)] = member.fit.params
        for stack in self._stacks:
            columns = self._columns_of(stack.coding)
            table[stack.positions[:, None], columns] = stack.fits.fields["params"]
        return table

    @cached_property
    def errors(self) -> Matrix:
        table, alone = np.full(self.estimates.shape, np.nan), list(self._alone)
        for stack in self._stacks:
            if stack.roots is None:
                alone += stack.positions.tolist()
            else:
                errors = row_lengths(np.concatenate(stack.roots)).reshape(stack.roots.shape[:2])
                table[stack.positions[:, None], self._columns_of(stack.coding)] = errors
        resampled = self.members.resampled() if isinstance(self.members, Members) else ()
        for k, coding, root in resampled:
            table[k, self._columns_of(coding)] = errors_of(root)
        for k in alone:
            member = self.members[k]
            assert member is not None
            member = self.member(k) if member.cov_type in ("bootstrap", RESAMPLED) else member
            table[k, self._columns_of(member.coding)] = errors_of(member.root)
        return np.where(np.isnan(self.estimates), np.nan, table)

    def tidy_columns(self, alpha: float) -> dict[str, Matrix]:
        dof = self._by_slice(1.0, lambda member: member.dof, lambda stack: stack.fits.dof)
        columns = tidy_columns(self.estimates, self.errors, dof[:, None], alpha)
        if self.method == "theil_sen":
            self._put_rank_tests(columns, alpha)
        return columns

    def _put_rank_tests(self, columns: dict[str, Matrix], alpha: float) -> None:
        """Replace the slopes' Wald tests. Only an interval that the fits lack needs their rows."""
        is_kept = alpha == KEPT_ALPHA
        for stack in self._stacks if is_kept else ():
            if (tests := stack.fits.fields["rank_test"]) is not None:
                for name, values in rank_test_columns(tests).items():
                    columns[name][stack.positions, self._columns_of(stack.coding)[1]] = values
        for k in self._alone if is_kept else self.fitted:
            member = (
                self._alone[k]
                if is_kept and self._alone[k].fit.rank_test is not None
                else self.member(k)
            )
            for name, values in member.tests(alpha).items():
                columns[name][k, self._columns_of(member.coding)] = values

    def row_values(self) -> dict[str, Any]:
        count = len(self.frame)
        columns: dict[str, Any] = {n: np.full(count, np.nan) for n in ROW_VALUES}
        columns["outlier"] = np.zeros(count, bool)
        # Taking a slice's own rows is slow, and a fit needs them only for their weights.
        is_unweighted = kept_rows(self.model).weights is None
        for k in self.fitted:
            member = self.members[k] if is_unweighted and k not in self._alone else None
            for name, values in (member or self.member(k)).row_values().items():
                columns[name][self.rows[k]] = values
        return columns

    def cutoffs_at(self, alpha: float) -> Vector:
        """Return for each row its slice's cut-off at this rate of false alarms."""
        cutoffs = np.full(len(self.frame), np.inf)
        for k, member in enumerate(self.members):
            if member:
                cutoffs[self.rows[k]] = member.cutoff_at(alpha)
        return cutoffs

    def by_slice(self) -> dict[str, NDArray[Any]]:
        """Return each slice's scale, number of rows and convergence."""
        return {
            "scale": self._by_slice(
                np.nan, lambda m: m.fit.scale, lambda s: s.fits.fields["scale"]
            ),
            "nobs": self._by_slice(np.int64(0), lambda m: m.nobs, lambda s: s.fits.nobs),
            "converged": self._by_slice(
                False, lambda m: m.fit.converged, lambda s: s.fits.fields["converged"]
            ),
        }

    def _by_slice(
        self,
        unfit: Any,
        of_member: Callable[[ModelRecord[Any]], Any],
        of_stack: Callable[[StackedMembers], Any],
    ) -> NDArray[Any]:
        values = np.full(len(self.members), unfit)
        values[list(self._alone)] = [of_member(member) for member in self._alone.values()]
        for stack in self._stacks:
            values[stack.positions] = of_stack(stack)
        return values


def merged(parts: list[GroupedRecord]) -> GroupedRecord:
    """Join the fits of different groups, which keep no rows, in the order of their keys."""
    parts = [part for part in parts if len(part.keys)] or parts[:1]
    keys = parts[0].keys.append([part.keys for part in parts[1:]])
    order = keys.to_frame(index=False).set_axis(range(keys.nlevels), axis=1)
    order = order.sort_values(list(order.columns)).index
    members = [member for part in parts for member in part.members]
    terms = dict.fromkeys(
        t for part in sorted(parts, key=lambda p: -len(p.terms)) for t in part.terms
    )
    return replace(
        parts[0], keys=keys[order], terms=tuple(terms), members=tuple(members[k] for k in order)
    )
