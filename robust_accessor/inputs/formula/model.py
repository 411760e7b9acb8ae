"""A formula with its data, checked and detached from the user's objects."""

from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._storage import Stored
from robust_accessor._types import Indices, Vector
from robust_accessor.inputs.columns import as_floats, kind_of, snapshot
from robust_accessor.inputs.formula.evaluate import Evaluator
from robust_accessor.inputs.formula.outside import ByRow, match_to_rows, take_rows
from robust_accessor.inputs.formula.parsing import Formula, parse
from robust_accessor.inputs.formula.row_by_row import doubts
from robust_accessor.inputs.formula.scale import ScaleFormula
from robust_accessor.inputs.formula.scope import Scope, capture_scope
from robust_accessor.inputs.formula.values import aligned
from robust_accessor.inputs.text import require_sound_layout


@dataclass(frozen=True, eq=False)
class Model(Stored):
    """A formula with its data.

    Attributes
    ----------
    weights, clusters : A value for every row, NaN where missing.
    extras : Further such arguments by their names, as a GLM's offset.
    success : The level of a factor response that counts as 1.
    inherited : For a part of a larger model, its share of that model's ``by_row``.
    scale : The terms of a regression's log scale, if the caller gave any.
    """

    formula: Formula
    scope: Scope
    frame: pd.DataFrame
    weights: Vector | None = None
    clusters: Vector | None = None
    extras: dict[str, Vector] = field(default_factory=dict)
    success: Any = None
    inherited: ByRow | None = None
    scale: ScaleFormula | None = None

    @cached_property
    def of_scale(self) -> "Model | None":
        """The scale's formula with the same rows."""
        return Model(self.scale.formula, self.scale.scope, self.frame) if self.scale else None

    @cached_property
    def by_row(self) -> ByRow:
        """The values from outside the frame that have an entry for each of its rows."""
        if self.inherited is not None:
            return self.inherited
        if all(name in self.frame.columns for name in self.formula.variables):
            return {}
        return match_to_rows(self.formula, self.scope, self.frame)

    @property
    def can_share_evaluation(self) -> bool:
        """Whether any part of the rows would get, on its own, the values that it has here."""
        if self.of_scale and not self.of_scale.can_share_evaluation:
            return False
        if any(self.evaluator(code).transforms for code in self.formula.expressions):
            return False
        return set(doubts(self.formula, self.scope, self.frame.columns).values()) <= {"outside"}

    def evaluator(self, code: str) -> Evaluator:
        expression = self.formula.expressions[code]
        return Evaluator(expression, self.scope, self.frame.columns, self.by_row.get(code))

    def on_rows(self, rows: Indices) -> "Model":
        weights, clusters = (None if v is None else v[rows] for v in (self.weights, self.clusters))
        extras = {name: values[rows] for name, values in self.extras.items()}
        part = replace(self, frame=self.frame.take(rows), inherited=take_rows(self.by_row, rows))
        return replace(part, weights=weights, clusters=clusters, extras=extras)


def make_model(
    frame: pd.DataFrame,
    formula: str | Formula,
    weights: Any,
    groups: Any,
    scope: Scope | None = None,
    *,
    candidates: Collection[Hashable] | None = None,
    scale: str | ScaleFormula | None = None,
) -> Model:
    """Check the arguments of ``regress``, and detach them from the user's objects.

    A ``.`` in the formula stands for the ``candidates``, which are by default all columns.
    """
    require_sound_layout(frame)
    if not isinstance(formula, Formula):
        formula = parse(formula, frame.columns if candidates is None else candidates)
    frame = with_index_levels(snapshot(frame), formula.variables)
    if isinstance(scale, str):
        scale = ScaleFormula.of(scale, formula, [*frame.columns, *filter(None, frame.index.names)])
    if scale is not None:
        frame = with_index_levels(frame, scale.formula.variables)
        if outside := Model(scale.formula, scale.scope, frame).by_row.keys() - {formula.response}:
            raise ValueError(
                f"in scale_formula, {_checks.listing(sorted(outside))} uses an array from outside "
                "the frame. Make it a column first."
            )
    scope = scope or capture_scope(formula, frame.columns)
    if weights is not None:
        weights = checked_weights(per_row(frame, weights, "weights"))
    if groups is not None:
        codes = pd.factorize(per_row(frame, groups, "groups"))[0]
        groups = np.where(codes < 0, np.nan, codes)
    return Model(formula, scope, frame, weights, groups, scale=scale)


def with_index_levels(frame: pd.DataFrame, names: Iterable[Any]) -> pd.DataFrame:
    """Add as columns the levels of the index that a formula names."""
    for name in names:
        if name in frame.index.names and name not in frame.columns:
            frame = frame.copy(deep=False)
            frame[name] = frame.index.get_level_values(name)
    return frame


def checked_weights(column: pd.Series) -> Vector:
    """Return regression weights as floats, refusing any that is negative or infinite."""
    if kind_of(column) != "number" and not pd.api.types.is_bool_dtype(column):
        raise ValueError(f"weights must be numbers; got dtype {column.dtype}.")
    weights = np.array(as_floats(column))
    if len(bad := np.flatnonzero((weights < 0) | np.isinf(weights))):
        source = "" if column.name is None else f" in {column.name!r}"
        raise ValueError(
            f"weights must be finite and not negative; got {weights[bad[0]]:g}{source} at row "
            f"{_checks.listing(column.index[bad[:1]])}."
        )
    return weights


def per_row(frame: pd.DataFrame, given: Any, argument: str) -> pd.Series:
    if isinstance(given, pd.Series):
        return aligned(given, frame.index, f"{argument}=")
    if isinstance(given, tuple) or not pd.api.types.is_list_like(given):
        if given in frame.columns and isinstance(frame[given], pd.Series):
            return frame[given]
        if given in frame.index.names:
            return frame.index.get_level_values(given).to_series(frame.index)
        hint = _checks.suggestion(given, frame.columns)
        raise ValueError(f"{argument}={given!r} does not name one column.{hint}")
    if np.shape(given) != (len(frame),):
        raise ValueError(
            f"{argument}= needs one value for each of {len(frame)} rows; got {np.shape(given)}."
        )
    return pd.Series(given, index=frame.index)
