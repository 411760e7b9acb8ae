"""From a frame and a formula to the arrays that a regression is fitted to."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._errors import UnfitDataError
from robust_accessor._storage import Stored
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.screening import Missing, infinite_values, missing_values
from robust_accessor.estimators.linear.fit import require_rows
from robust_accessor.estimators.methods import Method
from robust_accessor.estimators.regression.table import REGRESSION
from robust_accessor.inputs.columns import as_floats, kind_of, snapshot, with_missing_cause
from robust_accessor.inputs.formula.coding import Coding, lay_out
from robust_accessor.inputs.formula.evaluate import (
    Evaluator,
    Levels,
    Memory,
    Value,
    aligned,
    is_missing,
)
from robust_accessor.inputs.formula.parsing import parse
from robust_accessor.inputs.formula.scope import Scope, capture_scope
from robust_accessor.inputs.text import require_sound_layout


@dataclass(frozen=True, eq=False)
class Model(Stored):
    """A formula with its data.

    Attributes
    ----------
    weights, clusters : A value for every row, NaN where missing.
    extras : Further such arguments by their names, as a GLM's offset.
    success : The level of a factor response that counts as 1.
    """

    formula: str
    scope: Scope
    frame: pd.DataFrame
    weights: Vector | None = None
    clusters: Vector | None = None
    extras: dict[str, Vector] = field(default_factory=dict)
    success: Any = None

    def on_rows(self, rows: Indices) -> "Model":
        weights, clusters = (None if v is None else v[rows] for v in (self.weights, self.clusters))
        extras = {name: values[rows] for name, values in self.extras.items()}
        frame = self.frame.take(rows)
        return replace(self, frame=frame, weights=weights, clusters=clusters, extras=extras)


def make_model(
    frame: pd.DataFrame, formula: str, weights: Any, groups: Any, scope: Scope | None = None
) -> Model:
    """Check the arguments of ``regress``, and detach them from the user's objects."""
    require_sound_layout(frame)
    parsed = parse(formula)
    frame = with_index_levels(snapshot(frame), parsed.variables)
    scope = scope or capture_scope(parsed, frame.columns)
    if weights is not None:
        weights = checked_weights(per_row(frame, weights, "weights"))
    if groups is not None:
        codes = pd.factorize(per_row(frame, groups, "groups"))[0]
        groups = np.where(codes < 0, np.nan, codes)
    return Model(formula, scope, frame, weights, groups)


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


@dataclass(frozen=True)
class Design:
    """The usable rows as arrays. ``is_used`` marks them among all rows."""

    x: Matrix
    y: Vector
    weights: Vector | None
    clusters: Indices | None
    is_factor: Mask
    is_used: Mask
    coding: Coding
    extras: dict[str, Vector] = field(default_factory=dict)


@dataclass(frozen=True)
class EvaluatedModel:
    """A model's expressions on every row, before any is dropped."""

    model: Model
    values: dict[str, Value]
    memories: dict[str, Memory]

    @classmethod
    def of(cls, model: Model, learnt: dict[str, Memory] | None = None) -> "EvaluatedModel":
        """Evaluate. Stateful transforms learn from the model's frame, unless ``learnt``."""
        values, memories = {}, {}
        for code, expression in parse(model.formula).expressions.items():
            evaluator = Evaluator(expression, model.scope, model.frame.columns)
            if learnt is None:
                evaluator.learn(lambda _: [model.frame])
            else:
                evaluator.recall(learnt[code])
            values[code], memories[code] = evaluator(model.frame), evaluator.memory
        if model.success is not None:
            code = parse(model.formula).response
            is_success = [level == model.success for level in values[code].levels]
            values[code] = np.array([*is_success, np.nan])[values[code].codes, None]
        return cls(model, values, memories)

    def gaps(self) -> dict[str, Mask]:
        """Mark the missing values of each expression, and of the weights and clusters."""
        extras = {"weights": self.model.weights, "groups": self.model.clusters, **self.model.extras}
        return {code: is_missing(value) for code, value in self.values.items()} | {
            f"{name}=": np.isnan(values) for name, values in extras.items() if values is not None
        }

    def usable_rows(self, missing: Missing) -> Mask:
        """Mark the complete rows of positive weight, and refuse an infinity among them."""
        _checks.one_of("missing", missing, ("drop", "raise"))
        gaps = self.gaps()
        if missing == "raise" and (named := [name for name, gap in gaps.items() if gap.any()]):
            raise missing_values(named)
        is_used = ~reduce(np.logical_or, gaps.values())
        if self.model.weights is not None:
            is_used &= self.model.weights > 0
        numeric = {code: v for code, v in self.values.items() if not isinstance(v, Levels)}
        if named := [c for c, v in numeric.items() if (np.isinf(v).any(axis=1) & is_used).any()]:
            raise infinite_values(named)
        return is_used

    def problems(self) -> list[Warning]:
        """Report rows that a transform lost, as the log of a negative number does."""
        frame, lost = self.model.frame, []
        for code, expression in parse(self.model.formula).expressions.items():
            if expression.is_elementwise and not expression.is_plain:
                inputs = frame[[name for name in expression.variables if name in frame.columns]]
                is_lost = is_missing(self.values[code]) & inputs.notna().all(axis=1).to_numpy()
                if inputs.shape[1] and is_lost.any():
                    lost.append(f"{code!r} is undefined on {is_lost.sum()} rows")
        return [UserWarning(f"{', and '.join(lost)}, which are dropped.")] if lost else []

    def coding(self, values: dict[str, Value], method: Method) -> Coding:
        """Lay out the columns for these values, whose factors have no unused levels."""
        model = self.model
        variables = parse(model.formula).variables
        coding = Coding(
            model.formula,
            model.scope,
            tuple(name for name in variables if name in model.frame.columns),
            self.memories,
            _levels(values),
            *lay_out(model.formula, values, method.most_columns or 0),
        )
        REGRESSION.require_columns(method, len(coding.names))
        return coding

    def values_on(self, rows: Indices | Mask) -> dict[str, Value]:
        is_all = rows.dtype == bool and rows.all()
        chosen = {code: value if is_all else value[rows] for code, value in self.values.items()}
        return {code: v.pruned() if isinstance(v, Levels) else v for code, v in chosen.items()}

    def design(
        self, is_used: Mask, method: Method, rows: Indices | None = None, like: Coding | None = None
    ) -> Design:
        """Build the arrays from the used rows, of the whole frame or among ``rows``.

        The coding ``like`` is reused if these rows have all of its levels.
        """
        chosen = is_used if rows is None else rows[is_used[rows]]
        is_used = is_used if rows is None else is_used[rows]
        count, values = int(is_used.sum()), self.values_on(chosen)
        try:
            if count == 0:
                require_rows(method, 0, len(parse(self.model.formula).terms))
            is_alike = like is not None and like.levels == _levels(values)
            coding = like if like and is_alike else self.coding(values, method)
            require_rows(method, count, len(coding.names))
        except UnfitDataError as error:
            gaps = self.gaps() if rows is None and not is_used.all() else {}
            counts = np.array([gap.sum() for gap in gaps.values()])
            raise with_missing_cause(error, counts, list(gaps), is_used) from None
        x = coding.matrix(values, count)
        if not np.isfinite([x.min(initial=0), x.max(initial=0)]).all():
            raise infinite_values(np.array(coding.names)[~np.isfinite(x).all(axis=0)])
        weights, clusters = self.model.weights, self.model.clusters
        return Design(
            x=x,
            y=response_of(values, self.model.formula),
            weights=None if weights is None else weights[chosen],
            clusters=None if clusters is None else pd.factorize(clusters[chosen])[0],
            is_factor=coding.is_factor(values),
            is_used=is_used,
            coding=coding,
            extras={name: each[chosen] for name, each in self.model.extras.items()},
        )


def _levels(values: dict[str, Value]) -> dict[str, tuple[Any, ...]]:
    return {code: value.levels for code, value in values.items() if isinstance(value, Levels)}


def response_levels(model: Model) -> tuple[Any, ...] | None:
    """Return the levels that occur in a factor response, in order, or None if it is numeric."""
    parsed = parse(model.formula)
    evaluator = Evaluator(parsed.expressions[parsed.response], model.scope, model.frame.columns)
    evaluator.learn(lambda _: [model.frame])
    value = evaluator(model.frame)
    return value[value.codes >= 0].pruned().levels if isinstance(value, Levels) else None


def response_of(values: dict[str, Value], formula: str) -> Vector:
    """Return the response as numbers. A boolean counts as 0 and 1."""
    code = parse(formula).response
    value = values[code]
    if isinstance(value, Levels) and value.is_boolean:
        return value.codes.astype(float)
    if isinstance(value, Levels) or value.shape[1] != 1:
        is_binary = isinstance(value, Levels) and len(value.levels) == 2
        advice = " For a yes/no outcome use glm(formula, 'binomial')." if is_binary else ""
        raise ValueError(f"the response {code!r} must be one numeric column.{advice}")
    return value[:, 0]
