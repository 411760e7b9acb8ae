"""The right side of a nonlinear formula: an expression in columns and named parameters."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._storage import Stored
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.regression.curves import Curve
from robust_accessor.inputs.columns import as_days, as_floats, kind_of
from robust_accessor.inputs.formula.evaluate import require_columns
from robust_accessor.inputs.formula.parsing import parse
from robust_accessor.inputs.formula.scope import Scope, capture_scope


@dataclass(frozen=True, eq=False)
class CurveFormula(Stored):
    """A formula such as ``v ~ top * dose / (half + dose)``, with the names that it uses."""

    text: str
    parameters: tuple[str, ...]
    columns: tuple[Any, ...]
    scope: Scope

    @classmethod
    def of(cls, text: str, parameters: tuple[str, ...], frame: pd.DataFrame) -> "CurveFormula":
        if not isinstance(text, str) or not all(side.strip() for side in text.partition("~")):
            raise ValueError(f"the formula must be like 'y ~ a * np.exp(-b * t)'; got {text!r}.")
        code = text.partition("~")[2]
        if "^" in re.sub(r"'[^']*'|\"[^\"]*\"", "", code):
            raise ValueError("the curve is Python code, in which a power is written ** and not ^.")
        known = [*frame.columns, *filter(None, frame.index.names)]
        parsed = parse(f"I({code}) ~ 1", known)
        if unused := [name for name in parameters if name not in parsed.variables]:
            raise ValueError(
                f"start names {_checks.listing(unused)}, which the curve does not use."
            )
        if both := [name for name in parameters if name in known]:
            raise ValueError(
                f"{_checks.listing(both)} is both a parameter and a column. Rename one."
            )
        try:
            scope = capture_scope(parsed, [*known, *parameters])
        except ValueError as error:
            raise ValueError(f"{error} A parameter needs a value in start=.") from None
        columns = tuple(name for name in parsed.variables if name in known)
        return cls(text, parameters, columns, scope)

    def read(self, frame: pd.DataFrame) -> Matrix:
        """Return the curve's columns as floats. Dates and durations count in days."""
        require_columns(frame, list(self.columns))
        x = np.empty((len(frame), len(self.columns)))
        for j, name in enumerate(self.columns):
            kind = kind_of(column := frame[name])
            if kind not in ("number", "date") and not pd.api.types.is_bool_dtype(column):
                raise ValueError(
                    f"a curve takes numbers, and column {name!r} is {column.dtype}. For a curve in "
                    "each of its levels, group by it."
                )
            x[:, j] = as_days(column) if kind == "date" else as_floats(column)
        return x

    def on(self, x: Matrix) -> Curve:
        """Return the curve at these rows, as a function of the parameters."""
        code = compile(f"({self.text.partition('~')[2]})", "<curve>", "eval")
        columns = dict(zip(self.columns, x.T, strict=True))
        names = {"np": np, "I": np.asarray, "Q": columns.__getitem__} | self.scope.names | columns

        def curve(params: Vector) -> Vector:
            with np.errstate(all="ignore"):
                values = eval(code, names | dict(zip(self.parameters, params, strict=True)))
            if np.shape(values) not in ((), (len(x),)):
                raise ValueError(
                    f"the curve gives {np.shape(values)} values for {len(x)} complete rows. Make "
                    "each array that it uses a column."
                )
            return np.zeros(len(x)) + np.asarray(values, dtype=float)

        return curve


def start_and_bounds(start: Any, bounds: Any) -> tuple[tuple[str, ...], Vector, Matrix]:
    """Return the parameters' names and starts, and a row of lower and one of upper bounds."""
    if not isinstance(start, Mapping | pd.Series) or not len(start):
        raise TypeError(
            "start must give each parameter a rough value, as in {'top': 20, 'half': 1}."
        )
    if not isinstance(bounds, Mapping | None):
        raise TypeError("bounds must map parameters to (low, high), as in {'half': (0, None)}.")
    start, bounds = dict(start), bounds or {}
    limits = np.empty((2, len(start)))
    for name in bounds:
        _checks.one_of("a parameter in bounds", name, start)
    for j, (name, value) in enumerate(start.items()):
        _checks.in_range(f"the start of {name!r}", value, -np.inf)
        low, high = bounds.get(name, (None, None))
        low, high = limits[:, j] = -np.inf if low is None else low, np.inf if high is None else high
        if not (low <= value <= high and low < high):
            raise ValueError(
                f"the start of {name!r}, {value:g}, must lie in its bounds, and those must differ; "
                f"got ({low:g}, {high:g})."
            )
    return tuple(start), np.array(list(start.values()), dtype=float), limits
