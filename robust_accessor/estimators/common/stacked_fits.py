"""The fits of a stack's slices, kept as arrays until one of them is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from robust_accessor.estimators.common.stacks import BySlice, Part, Slices, Stack, of_part, plain


@dataclass(frozen=True)
class StackedFits:
    """The fields of a fit for each slice of a stack, or for one sample."""

    # The fields that have a value for each row.
    by_row: ClassVar[Sequence[str]]

    fields: dict[str, BySlice]
    slices: Slices

    @property
    def nobs(self) -> BySlice:
        return self.slices.counts(self.fields["resid"])

    @property
    def dof(self) -> BySlice:
        """The degrees of freedom of tests."""
        given, rank = self.fields.get("df_inference"), (~np.isnan(self.fields["params"])).sum(-1)
        return self.nobs - rank if given is None else given

    @property
    def has_problems(self) -> BySlice:
        """Whether a slice's fit is degenerate, or did not converge."""
        raise NotImplementedError

    def at(self, part: Part) -> Any:
        """Return one slice's fit."""
        raise NotImplementedError

    def as_stack(self) -> Self:
        """Give the fit of a sample the axis of slices."""
        if self.slices.shape:
            return self
        fields = {
            name: values[None] if np.ndim(values) and name not in self.by_row else values
            for name, values in self.fields.items()
        }
        return replace(self, fields=fields, slices=Stack.of_one(len(fields["resid"])))

    def _fields_at(self, part: Part) -> dict[str, Any]:
        rows = self.slices.span(part)
        return {
            name: values[rows]
            if name in self.by_row and values is not None
            else plain(of_part(values, part))
            for name, values in self.fields.items()
        }
