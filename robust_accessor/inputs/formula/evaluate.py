"""Evaluates a formula's expressions on a frame, with patsy's transforms."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import listing, suggestion
from robust_accessor._errors import UnfitDataError
from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.inputs.columns import as_days, as_floats, kind_of
from robust_accessor.inputs.formula.parsing import Expression
from robust_accessor.inputs.formula.scope import Scope
from robust_accessor.inputs.text import numbers_as_text

# What each stateful transform of an expression has learnt: its attributes, by its name.
Memory = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Levels:
    """A factor's values, as positions in ``levels`` with -1 where missing."""

    codes: Indices
    levels: tuple[Any, ...]
    contrast: Any = None

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Indices | Mask) -> "Levels":
        return replace(self, codes=self.codes[rows])

    @property
    def is_boolean(self) -> bool:
        return repr(self.levels) == "(False, True)"  # As values, these would equal (0, 1).

    def pruned(self) -> "Levels":
        """Drop unused levels. A boolean keeps both, so that a constant one is reported."""
        is_used = np.bincount(self.codes, minlength=len(self.levels)) > 0
        if is_used.all() or self.is_boolean:
            return self
        levels = tuple(level for level, used in zip(self.levels, is_used, strict=True) if used)
        return Levels((np.cumsum(is_used) - 1)[self.codes], levels, self.contrast)


Value = Matrix | Levels


def is_missing(value: Value) -> Mask:
    return value.codes < 0 if isinstance(value, Levels) else np.any(np.isnan(value), axis=1)


class Evaluator:
    """One expression, ready to be evaluated on frames that have these columns."""

    def __init__(self, expression: Expression, scope: Scope, columns: Iterable[Hashable]) -> None:
        self.expression, self._scope = expression, scope
        self.columns = [name for name in expression.variables if name in columns]
        self._state: dict[str, Any] = {"transforms": {}}
        self.passes = 0
        if not (expression.is_plain and self.columns):
            import patsy

            self._factor = patsy.EvalFactor(expression.code)
            names = [scope.names, {"C": _as_factor, "np": np}]
            self.passes = self._factor.memorize_passes_needed(
                self._state, patsy.EvalEnvironment(names)
            )

    @property
    def memory(self) -> Memory:
        return {name: dict(vars(each)) for name, each in self._state["transforms"].items()}

    def recall(self, memory: Memory) -> "Evaluator":
        """Take over what an earlier evaluator has learnt."""
        for name, attributes in memory.items():
            vars(self._state["transforms"][name]).update(attributes)
        return self

    def learn(self, parts: Callable[[list[Any]], Iterable[pd.DataFrame]]) -> None:
        """Show stateful transforms the rows, which ``parts`` yields for the columns asked."""
        for turn in range(self.passes):
            seen = 0
            for part in parts(self.columns):
                if len(known := part[self._is_known(part)]):
                    self._run(self._factor.memorize_chunk, self._state, turn, self._data(known))
                    seen += len(known)
            if seen:
                self._run(self._factor.memorize_finish, self._state, turn)

    def __call__(self, frame: pd.DataFrame, *, as_factor: bool = False) -> Any:
        """Return a ``Value``. ``as_factor`` is for new data, whose dtype may differ."""
        if self.expression.is_plain and self.columns:
            column = _column(frame, self.columns[0])
            return _as_factor(column) if as_factor else self._as_value(column, len(frame))
        is_known = self._is_known(frame) if self.passes else np.ones(len(frame), bool)
        if self.passes and not is_known.any():
            nothing = np.full(len(frame), np.nan)
            return _as_factor(nothing) if as_factor else nothing[:, None]
        known = frame if is_known.all() else frame[is_known]
        outcome = self._run(self._factor.eval, self._state, self._data(known))
        if isinstance(outcome, pd.Series) and self.expression.is_plain:
            outcome = aligned(outcome, frame.index, repr(self.expression.code))
        if as_factor:
            outcome = _as_factor(outcome)
        return _scattered(self._as_value(outcome, len(known)), is_known)

    def _is_known(self, frame: pd.DataFrame) -> Mask:
        """Mark the rows that a stateful transform may see, since one NaN would spoil them all."""
        return frame[self.columns].notna().all(axis=1).to_numpy()

    def _data(self, frame: pd.DataFrame) -> dict[Any, Any]:
        data: dict[Any, Any] = {}
        is_labelling = "C" in self.expression.functions
        for name in self.columns:
            column = _column(frame, name).reset_index(drop=True)
            kind = kind_of(column)
            if kind == "number" and not is_labelling:
                column = pd.Series(as_floats(column), name=name)
            elif kind == "date" and not (is_labelling or self.expression.wants_raw):
                column = pd.Series(as_days(column), name=name)
            elif kind == "text" and not (is_labelling or self.expression.wants_raw):
                _require_real_text(column)
            data[name] = column.copy()  # The user's function may write to its argument.
        quotable = {**self._scope.names, **data}
        for name in self.expression.functions:
            data.pop(name, None)
        return data | {"Q": quotable.__getitem__}

    def _run(self, step: Callable[..., Any], *arguments: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return step(*arguments)
        except Exception as error:
            cause = error.__cause__ or error
            raise UnfitDataError(
                f"cannot evaluate {self.expression.code!r}: {type(cause).__name__}: {cause}"
            ) from cause

    def _as_value(self, outcome: Any, count: int) -> Value:
        code = self.expression.code
        if not isinstance(outcome, Levels) and np.ndim(outcome) == 1:
            column = outcome if isinstance(outcome, pd.Series) else pd.Series(outcome, name=code)
            kind = kind_of(column)
            if kind == "text":
                _require_real_text(column)
            if kind in ("text", "factor"):
                outcome = _as_factor(column)
            elif kind != "complex":
                outcome = (as_floats(column) if kind == "number" else as_days(column))[:, None]
        if not isinstance(outcome, Levels):
            outcome = np.asarray(outcome)
            if outcome.ndim != 2 or outcome.dtype.kind not in "fiub":
                raise ValueError(f"{code!r} must give real numbers or labels, one for each row.")
            outcome = np.asarray(outcome, dtype=float)
        if len(outcome) != count:
            raise ValueError(f"{code!r} has {len(outcome)} values, and there are {count} rows.")
        return outcome


def aligned(values: pd.Series, index: pd.Index, what: str) -> pd.Series:
    """Put a Series in the order of the frame's rows."""
    if values.index.equals(index):
        return values
    if values.index.has_duplicates or not index.isin(values.index).all():
        raise ValueError(f"{what} is a Series whose index does not match the frame's.")
    return values.reindex(index)


def require_columns(frame: pd.DataFrame, names: Iterable[Hashable]) -> None:
    """Refuse new data that lacks a column of the fit."""
    if absent := [name for name in names if name not in frame.columns]:
        hint = suggestion(absent[0], frame.columns)
        raise ValueError(f"the new data has no column {listing(absent)}.{hint}")


def _column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    column = frame[name]
    if isinstance(column, pd.DataFrame):
        raise ValueError(
            f"the formula names {name!r}, and {column.shape[1]} columns have that name."
        )
    return column


def _require_real_text(column: pd.Series) -> None:
    if trouble := numbers_as_text(column):
        raise ValueError(f"{trouble}. To use it as a factor, write C({column.name}).")


def _as_factor(data: Any, contrast: Any = None, levels: Any = None) -> Levels:
    """Stand in for patsy's ``C``, which loops over the rows in Python and knows no ``pd.NA``."""
    if not isinstance(data, Levels):
        column = data if isinstance(data, pd.Series) else pd.Series(data)
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes, found = column.cat.codes.to_numpy(), column.cat.categories.tolist()
        else:
            codes, uniques = pd.factorize(column, sort=True)
            found = uniques.tolist()
        data = Levels(codes.astype(np.intp), tuple(found))
        if found and all(isinstance(level, bool) for level in found) and len(found) == 1:
            data = recoded(data, (False, True), "a boolean")
    if levels is not None:
        data = recoded(data, tuple(levels), "the factor")
    return data if contrast is None else replace(data, contrast=contrast)


def recoded(factor: Levels, levels: tuple[Any, ...], what: str) -> Levels:
    """Express a factor in other levels, which must include all that occur."""
    position = {level: j for j, level in enumerate(levels)}
    mapping = np.array([*(position.get(level, -2) for level in factor.levels), -1], np.intp)
    codes = mapping[factor.codes]
    if (codes == -2).any():
        unknown = [factor.levels[code] for code in np.unique(factor.codes[codes == -2])]
        raise ValueError(
            f"{what} has the new level {listing(unknown)}; the known levels are {listing(levels)}."
        )
    return Levels(codes, levels, factor.contrast)


def _scattered(value: Value, is_known: Mask) -> Value:
    """Put values back among the rows that were left out, as missing there."""
    if is_known.all():
        return value
    position = np.maximum(np.cumsum(is_known) - 1, 0)
    if isinstance(value, Levels):
        return replace(value, codes=np.where(is_known, value.codes[position], -1))
    return np.where(is_known[:, None], value[position], np.nan)
