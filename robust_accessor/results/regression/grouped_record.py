"""What a regression on each of many slices keeps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.inputs.formula.design import Model
from robust_accessor.results.base import MethodRecord
from robust_accessor.results.inference import row_lengths, tidy_columns
from robust_accessor.results.regression.record import ROW_VALUES, ModelRecord, kept_rows


@dataclass(frozen=True, eq=False)
class GroupedRecord(MethodRecord):
    """A fit, or None, for each key. Member ``k`` was fitted to ``rows[k]`` of the model."""

    formula: str
    keys: pd.Index
    terms: tuple[str, ...]
    # These share ``model``, and get their own rows of it when they are asked for.
    members: tuple[ModelRecord[Any] | None, ...]
    # The arguments of ``groupby`` that sort new rows into the groups, if there are such.
    router: dict[str, Any] | None
    # None after ``without_rows``.
    model: Model | None
    rows: tuple[Indices, ...]

    @cached_property
    def fitted(self) -> list[int]:
        return [k for k, member in enumerate(self.members) if member]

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

    def _by_term(self, values_of: Callable[[int, ModelRecord[Any]], Vector]) -> Matrix:
        table = np.full((len(self.keys), len(self.terms)), np.nan)
        column = {term: j for j, term in enumerate(self.terms)}
        for k, member in enumerate(self.members):
            if member:
                table[k, [column[name] for name in member.coding.names]] = values_of(k, member)
        return table

    @cached_property
    def estimates(self) -> Matrix:
        return self._by_term(lambda _, member: member.fit.params)

    @cached_property
    def errors(self) -> Matrix:
        def errors(k: int, member: ModelRecord[Any]) -> Vector:
            return row_lengths((self.member(k) if member.cov_type == "bootstrap" else member).root)

        return np.where(np.isnan(self.estimates), np.nan, self._by_term(errors))

    def tidy_columns(self, alpha: float) -> dict[str, Matrix]:
        freedom = np.array([each.freedom if each else 1.0 for each in self.members])[:, None]
        return tidy_columns(self.estimates, self.errors, freedom, alpha)

    def row_values(self) -> dict[str, Any]:
        count = len(self.frame)
        columns: dict[str, Any] = {n: np.full(count, np.nan) for n in ROW_VALUES}
        columns["outlier"] = np.zeros(count, bool)
        for k in self.fitted:
            for name, values in self.member(k).row_values().items():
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
            "scale": np.array([each.fit.scale if each else np.nan for each in self.members]),
            "nobs": np.array([each.nobs if each else 0 for each in self.members], np.int64),
            "converged": np.array(
                [bool(each and each.fit.converged) for each in self.members], bool
            ),
        }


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
