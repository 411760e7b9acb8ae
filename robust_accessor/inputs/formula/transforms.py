"""patsy's stateful transforms, shown only the rows that have values."""

import math
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._types import Mask
from robust_accessor.inputs.columns import as_floats, kind_of
from robust_accessor.inputs.formula.dates import days_of, is_dates
from robust_accessor.inputs.formula.terms import MOST_TERMS

# What each stateful transform of an expression has learnt: its attributes, by its name.
Memory = dict[str, dict[str, Any]]

# SciPy's splev has room for no more, and writes past the end of its arrays.
_HIGHEST_DEGREE = 19


def is_stateful(function: Any) -> bool:
    return hasattr(function, "__patsy_stateful_transform__")


class Transform:
    """One call of ``center``, ``bs`` or the like. A single NaN would spoil all that it learns."""

    def __init__(self, function: Any) -> None:
        self.state = function.__patsy_stateful_transform__()
        self._is_patsys = type(self.state).__module__.startswith("patsy.")
        self._width_of = _WIDTHS.get(type(self.state).__name__) if self._is_patsys else None
        self._has_seen_rows = False

    @property
    def is_spline(self) -> bool:
        return self._width_of is not None

    @property
    def is_untied(self) -> bool:
        """Whether it keeps distinct values distinct. A B-spline is zero on most rows."""
        return self._is_patsys and self._width_of is not _b_spline_width

    def memorize(self, *args: Any, **kwargs: Any) -> None:
        self.outline(*args, **kwargs)
        is_known, args, kwargs = self._known_rows(args, kwargs)
        if is_known.any():
            self.state.memorize_chunk(*args, **kwargs)
            self._has_seen_rows = True

    def finish(self) -> None:
        if self._has_seen_rows:
            self.state.memorize_finish()

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        rows = _rows_among(args, kwargs)
        is_known, args, kwargs = self._known_rows(args, kwargs)
        if not is_known.any():
            return np.full(len(is_known), np.nan)
        outcome = self.state.transform(*args, **kwargs)
        if is_known.all():
            return outcome
        table = pd.Series(outcome) if np.ndim(outcome) == 1 else pd.DataFrame(outcome)
        spread = table.set_axis(np.flatnonzero(is_known)).reindex(range(len(is_known)))
        is_labelled = isinstance(rows, pd.Series | pd.DataFrame)
        return spread.set_axis(rows.index) if is_labelled else spread.to_numpy()

    def outline(self, *args: Any, **kwargs: Any) -> Any:
        """Return a stand-in as wide as the outcome, which takes neither time nor memory."""
        rows = _rows_among(args, kwargs)
        if self._width_of is None:
            return rows
        if (width := int(self._width_of(*args, **kwargs))) > MOST_TERMS:
            raise ValueError(
                f"the spline needs {width:,} columns, and no method takes over {MOST_TERMS:,}."
            )
        return np.broadcast_to(0.0, (len(rows), max(width, 1)))

    def _known_rows(
        self, args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> tuple[Mask, tuple[Any, ...], dict[str, Any]]:
        rows = _rows_among(args, kwargs)
        # Of patsy's own, only the tensor product takes rows in more than one argument.
        takes_one = self._is_patsys and self._width_of is not _tensor_width
        given = [*args, *(() if self._is_patsys else kwargs.values())]
        by_row = [rows] if takes_one else [v for v in given if np.shape(v)[:1] == (len(rows),)]
        is_known = np.ones(len(rows), bool)
        for values in by_row:
            is_known &= ~np.asarray(pd.isna(values)).any(axis=tuple(range(1, np.ndim(values))))

        def known(values: Any) -> Any:
            if not any(values is each for each in by_row):
                return values
            values = _as_numbers(values)
            return values.copy() if is_known.all() else values[is_known]

        return is_known, tuple(map(known, args)), {k: known(v) for k, v in kwargs.items()}


def _rows_among(args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    return args[0] if args else kwargs["x"]


def _as_numbers(values: Any) -> Any:
    if not isinstance(values, pd.Series):
        return values if isinstance(values, pd.DataFrame) else np.asarray(values)
    if is_dates(values):
        return pd.Series(days_of(values), values.index)
    return pd.Series(as_floats(values), values.index) if kind_of(values) == "number" else values


def _b_spline_width(
    x: Any, df: Any = None, knots: Any = None, degree: Any = 3, *_: Any, **__: Any
) -> Any:
    if degree > _HIGHEST_DEGREE:
        raise ValueError(f"a spline's degree can be at most {_HIGHEST_DEGREE}; got {degree:,}.")
    return df if df is not None else degree + (0 if knots is None else len(knots))


def _cubic_spline_width(x: Any, df: Any = None, knots: Any = None, *_: Any, **__: Any) -> Any:
    return df if df is not None else 0 if knots is None else len(pd.unique(np.asarray(knots)))


def _tensor_width(*bases: Any, **_: Any) -> Any:
    return math.prod(math.prod(np.shape(basis)[1:]) for basis in bases) - 1


# Each gives the columns of a call, or a few less, and never more than it has.
_WIDTHS: dict[str, Any] = {
    "BS": _b_spline_width,
    "CR": _cubic_spline_width,
    "CC": _cubic_spline_width,
    "TE": _tensor_width,
}
