"""Values from outside the frame: which of them belong to its rows, and which are mere tables.

In ``f(x, w)`` the array ``w`` may hold a value for each row, or the points to interpolate between.
The text cannot tell, so the expression is tried on other rows.
"""

from collections.abc import Callable, Collection, Container, Hashable
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import listing
from robust_accessor._types import Indices
from robust_accessor.inputs.formula.arithmetic import Inputs
from robust_accessor.inputs.formula.evaluate import LABELLED, Evaluator, relabelled
from robust_accessor.inputs.formula.parsing import Expression, Formula
from robust_accessor.inputs.formula.scope import Scope, is_provided
from robust_accessor.inputs.formula.values import Value, aligned, are_same

# By the code of an expression, its outside values that have one entry for each row.
ByRow = dict[str, Inputs]


def is_sequence(value: Any) -> bool:
    dimensions = getattr(value, "ndim", 0)
    return isinstance(value, list | tuple | range) or (
        isinstance(dimensions, int) and dimensions > 0
    )


def match_to_rows(formula: Formula, scope: Scope, frame: pd.DataFrame) -> ByRow:
    """Find the outside values that go with the rows: a Series by label, an array by position."""
    found = {
        code: _match(expression, scope, frame)
        for code, expression in formula.expressions.items()
        if any(name not in frame.columns for name in expression.variables)
    }
    return {code: values for code, values in found.items() if values}


def take_rows(by_row: ByRow, rows: Indices) -> ByRow:
    return {
        code: {n: v.take(rows) if isinstance(v, LABELLED) else v[rows] for n, v in values.items()}
        for code, values in by_row.items()
    }


def on_new_rows(
    evaluator: Evaluator, frame: pd.DataFrame, by_row: Container[str], *, as_factor: bool
) -> Value:
    """Evaluate on new data, unless that would mix in values that belong to the fitted rows."""
    expression = evaluator.expression
    names = [step.name for step in evaluator.steps if step.kind == "outside"]
    stale = [name for name in names if name in by_row or not evaluator.columns]
    if not stale:
        evaluate = partial(evaluator, as_factor=as_factor)
        value, candidates = evaluate(frame), _candidates(evaluator)
        # The user's own function may hold such values too.
        has_function = not all(map(is_provided, expression.functions))
        if not (candidates or has_function) or _stands_alone(evaluate, frame, candidates):
            return value
        stale = list(candidates) or [expression.code]
    raise ValueError(
        f"{listing(stale)} came from outside the frame, with a value for each row of the fit, and "
        "cannot be used for other rows. Give the new data a column for each variable that it "
        "names, or make it a column before fitting."
    )


def without_rows(
    formula: Formula, scope: Scope, columns: Collection[Hashable], by_row: tuple[str, ...] | None
) -> tuple[Scope, tuple[str, ...]]:
    """Keep of a scope what prediction needs, and name what is dropped.

    Of ``x - other.x.mean()`` that is the mean, not the frame. If it is not known which values
    went with the rows, all that may have are dropped.
    """
    kept = {
        name: value
        for name, value in scope.names.items()
        if callable(value) or np.isscalar(value) or isinstance(value, ModuleType)
    }
    bulky, dropped = scope.names.keys() - kept.keys(), list(by_row or ())
    for code in formula.predictors:
        # A scope that has been through here has nothing left to evaluate the dropped ones from.
        evaluator = Evaluator(formula.expressions[code], scope, columns, dict.fromkeys(dropped))
        if by_row is None:
            dropped.extend(_candidates(evaluator))
        for step in evaluator.steps:
            is_needed = step.kind in ("outside", "table") and step.name not in dropped
            if is_needed and not bulky.isdisjoint((step.name, *step.reads)):
                kept[step.name] = evaluator.outside[step.name]
    return Scope.of(kept), tuple(dropped)


def _candidates(evaluator: Evaluator) -> Inputs:
    found = {s.name: evaluator.outside[s.name] for s in evaluator.steps if s.kind == "outside"}
    return {name: value for name, value in found.items() if is_sequence(value)}


def _match(expression: Expression, scope: Scope, frame: pd.DataFrame) -> Inputs:
    def evaluate(rows: pd.DataFrame) -> Value:
        fresh = Evaluator(expression, scope, frame.columns)
        fresh.learn(lambda _: [rows])
        return fresh(rows)

    evaluator = Evaluator(expression, scope, frame.columns)
    candidates = {
        name: value
        for name, value in _candidates(evaluator).items()
        if len(value) == len(frame) or isinstance(value, LABELLED)
    }
    if not candidates or (evaluator.columns and _stands_alone(evaluate, frame, candidates)):
        return {}
    matched = {}
    for name, value in candidates.items():
        if not isinstance(value, LABELLED):
            matched[name] = _as_array(value)
        elif _is_part(value.index, frame.index) and evaluator.columns:
            matched[name] = value.reindex(frame.index)  # As pandas' arithmetic would.
        else:
            matched[name] = aligned(value, frame.index, repr(name))
    return matched


def _is_part(labels: pd.Index, index: pd.Index) -> bool:
    return len(labels) < len(index) and labels.is_unique and bool(labels.isin(index).all())


def _as_array(values: Any) -> Any:
    if hasattr(values, "ndim"):
        return values
    return pd.Series(values).to_numpy() if np.ndim(values) == 1 else np.asarray(values)


def _stands_alone(
    evaluate: Callable[[pd.DataFrame], Value], frame: pd.DataFrame, candidates: Inputs
) -> bool:
    """Tell whether an expression also works on fewer rows, and under other labels."""
    fewer = frame.iloc[1:] if len(frame) > 2 else frame
    try:
        value = evaluate(fewer)
        has_labels = any(isinstance(each, LABELLED) for each in candidates.values())
        return not has_labels or are_same(value, evaluate(relabelled(fewer)))
    except ValueError:
        return False
