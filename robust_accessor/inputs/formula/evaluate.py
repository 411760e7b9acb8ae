"""Evaluates a formula's expressions on a frame, with patsy's transforms."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import listing, suggestion
from robust_accessor._errors import UnfitDataError
from robust_accessor.inputs.columns import as_floats, kind_of
from robust_accessor.inputs.formula import values
from robust_accessor.inputs.formula.arithmetic import Inputs, without_overflow
from robust_accessor.inputs.formula.dates import days_of, is_dates, with_date_methods
from robust_accessor.inputs.formula.parsing import Expression, misread_bar, quoting_hint
from robust_accessor.inputs.formula.scope import Scope
from robust_accessor.inputs.formula.steps import Step, column_name, plan
from robust_accessor.inputs.formula.transforms import Memory, Transform, is_stateful

LABELLED = (pd.Series, pd.DataFrame)


class Evaluator:
    """One expression, ready to be evaluated on frames that have these columns.

    ``by_row`` holds outside values, by their source, that have been matched to the frame's rows.
    """

    def __init__(
        self,
        expression: Expression,
        scope: Scope,
        columns: Collection[Hashable],
        by_row: Inputs | None = None,
    ) -> None:
        self.expression, self._by_row, self._all_columns = expression, by_row or {}, columns
        self._scope = scope
        self.columns = [name for name in expression.variables if name in columns]
        self.is_column = expression.is_plain and bool(self.columns)
        self.names: Inputs = {}
        self.steps: tuple[Step, ...] = ()
        if not self.is_column:
            self.names = _provided() | scope.names
            stateful = tuple(f for f in expression.functions if is_stateful(self.names.get(f)))
            self.steps = plan(expression.code, tuple(self.columns), stateful)
        self.transforms = {
            step.transform: Transform(self.names[step.transform.partition("__")[2][:-2]])
            for step in self.steps
            if step.transform
        }

    @property
    def memory(self) -> Memory:
        return {name: dict(vars(each.state)) for name, each in self.transforms.items()}

    @property
    def has_spline(self) -> bool:
        return any(each.is_spline for each in self.transforms.values())

    @cached_property
    def outside(self) -> Inputs:
        """The values of the pieces that use no column."""
        found = dict(self._by_row)
        for step in self.steps:
            if step.kind in ("outside", "table") and step.name not in found:
                found[step.name] = self._outside_value(step)
        return found

    def recall(self, memory: Memory) -> "Evaluator":
        """Take over what an earlier evaluator has learnt."""
        for name, attributes in memory.items():
            vars(self.transforms[name].state).update(attributes)
        return self

    def learn(self, parts: Callable[[list[Any]], Iterable[pd.DataFrame]]) -> None:
        """Show stateful transforms the rows, which ``parts`` yields for the columns asked."""
        for depth in sorted({step.depth for step in self.steps if step.transform}):
            learners = [step for step in self.steps if step.transform and step.depth == depth]
            ready = [step for step in self.steps if step.depth < depth]
            memorize = {name: each.memorize for name, each in self.transforms.items()}
            for part in parts(self.columns):
                with self._explained(part):
                    found = self._run(ready, part, self.transforms)
                    for step in learners:
                        self.execute(step, found | memorize)
            with self._explained():
                for step in learners:
                    self.transforms[step.transform].finish()

    def spline_width(self, frame: pd.DataFrame) -> int:
        """Return at most as many columns as the splines will make, without making them."""
        outlines = {name: each.outline for name, each in self.transforms.items()}
        with self._explained(frame):
            found = self._run([step for step in self.steps if not step.depth], frame, outlines)
            for step in (each for each in self.steps if each.depth):
                read = [found[name] for name in step.reads if name in found]
                is_wide = not step.transform and max(map(_width, read)) > 1
                found[step.name] = max(read, key=_width) if is_wide else self.execute(step, found)
        return _width(found[self.steps[-1].name])

    def __call__(self, frame: pd.DataFrame, *, as_factor: bool = False) -> Any:
        """Return a ``Value``. ``as_factor`` is for new data, whose dtype may differ."""
        if self.is_column:
            outcome = _column(frame, self.columns[0])
        else:
            self.require_logical_operands(frame)
            if self.expression.is_elementwise and not self._keeps_dtypes:
                self._require_real_text(frame)
            with self._explained(frame):
                outcome = self._run(self.steps, frame, self.transforms)[self.steps[-1].name]
            if callable(outcome) and (hint := quoting_hint(self.expression.code, frame.columns)):
                raise ValueError(f"{self.expression.code!r} is a method.{hint}")
        outcome = values.as_factor(outcome) if as_factor else outcome
        return values.as_value(outcome, self.expression.code, len(frame))

    def execute(self, step: Step, inputs: Inputs) -> Any:
        """Run a step's code on these values, and nothing more."""
        return eval(step.code, self.names | inputs)

    @property
    def _keeps_dtypes(self) -> bool:
        return "C" in self.expression.functions or self.expression.wants_raw

    def _outside_value(self, step: Step) -> Any:
        if step.name in self.names:  # A variable, or what a fit without rows has kept of one.
            return self.names[step.name]
        inputs = {name: self.names[name] for name in step.reads if name in self.names}
        with self._explained():
            return without_overflow(partial(self.execute, step), inputs, is_label=True)

    def _run(self, steps: Iterable[Step], frame: pd.DataFrame, transforms: Inputs) -> Inputs:
        columns = {column_name(name): _column(frame, name) for name in self.columns}
        rows = {name: _presented(each) for name, each in (columns | self._by_row).items()}
        found = self.outside | rows | transforms
        for step in steps:
            inputs = {name: found[name] for name in step.reads if name in found}
            if step.kind == "python":
                found[step.name] = self._python(step, inputs, rows, frame.index)
            elif step.kind not in ("outside", "table"):
                outcome = self.execute(step, inputs)
                if step.kind == "lookup" and isinstance(outcome, LABELLED):
                    is_rows = len(outcome) == len(frame)
                    outcome = outcome.set_axis(frame.index) if is_rows else outcome
                found[step.name] = outcome
        return found

    def _python(self, step: Step, inputs: Inputs, rows: Inputs, index: pd.Index) -> Any:
        is_name = step.name in inputs
        outcome = inputs[step.name] if is_name else self._compute(step, inputs, rows)
        if not (step.is_rows and isinstance(outcome, LABELLED)) or outcome.index.equals(index):
            return outcome
        if not self.columns:
            return values.aligned(outcome, index, "it")
        if len(outcome) != len(index):
            raise values.mismatched_index("it")
        # Rows that were reordered carry their labels along. A Series made afresh, or looked up in
        # a table, has labels of its own, which stay the same whatever the frame's are.
        moved = {name: relabelled(inputs[name]) for name in inputs if name in rows}
        if outcome.equals(self._compute(step, inputs | moved, rows)):
            return outcome.set_axis(index)
        return values.aligned(outcome, index, "it")

    def _compute(self, step: Step, inputs: Inputs, rows: Inputs) -> Any:
        def run(given: Inputs) -> Any:  # The user's function may write to its argument.
            copies = {n: v.copy() for n, v in given.items() if n in rows and hasattr(v, "copy")}
            return self.execute(step, given | copies)

        compute = partial(without_overflow, run, is_label="C" in self.expression.functions)
        series = {n: v for n, v in inputs.items() if n in rows and isinstance(v, pd.Series)}
        inputs = inputs | {n: _as_numbers(v) for n, v in series.items() if v.dtype == object}
        dates = [] if self._keeps_dtypes else [n for n, v in series.items() if is_dates(v)]
        if dates:
            days = {n: pd.Series(days_of(series[n]), series[n].index) for n in dates}
            try:
                return compute(inputs | days)
            except (TypeError, AttributeError):
                pass  # It needs them as dates, as ``t - start`` does.
        return compute(inputs)

    def require_logical_operands(self, frame: pd.DataFrame) -> None:
        for operand in self.expression.or_operands:
            own = Evaluator(operand, self._scope, self._all_columns, self._by_row)
            if own.transforms or not values.is_logical(own(frame, as_factor=True)):
                raise misread_bar(self.expression.code)

    def _require_real_text(self, frame: pd.DataFrame) -> None:
        for column in (_column(frame, name) for name in self.columns):
            if kind_of(column) == "text":
                values.require_real_text(column)

    @contextmanager
    def _explained(self, frame: pd.DataFrame | None = None) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except UnfitDataError:
            raise
        except Exception as error:
            code = self.expression.code
            if frame is not None and not self._keeps_dtypes:
                self._require_real_text(frame)
            hint = quoting_hint(code, self._all_columns)
            reason = f"{type(error).__name__}: {error}".rstrip(".")
            raise UnfitDataError(f"cannot evaluate {code!r}: {reason}.{hint}") from error


def require_columns(frame: pd.DataFrame, names: Iterable[Hashable]) -> None:
    """Refuse new data that lacks a column of the fit."""
    if absent := [name for name in names if name not in frame.columns]:
        hint = suggestion(absent[0], frame.columns)
        raise ValueError(f"the new data has no column {listing(absent)}.{hint}")


def relabelled(rows: Any) -> Any:
    """Give rows labels that no outside Series has."""
    first = np.iinfo(np.int64).min // 2
    return rows.set_axis(range(first, first + len(rows))) if isinstance(rows, LABELLED) else rows


@cache
def _provided() -> Inputs:
    import patsy.builtins

    names = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
    return names | {"C": values.as_factor, "np": np}


def _column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    column = frame[name]
    if isinstance(column, pd.DataFrame):
        raise ValueError(
            f"the formula names {name!r}, and {column.shape[1]} columns have that name."
        )
    return column


def _presented(rows: Any) -> Any:
    if not isinstance(rows, pd.Series) or rows.dtype != object:
        return rows
    is_integer = pd.api.types.infer_dtype(rows, skipna=False) == "integer"
    return rows.infer_objects() if is_integer else with_date_methods(rows)


def _as_numbers(column: pd.Series) -> pd.Series:
    """Convert ``Decimal`` and other numbers held as objects, which NumPy's functions refuse."""
    if kind_of(column) != "number":
        return column
    return pd.Series(as_floats(column), column.index, name=column.name)


def _width(value: Any) -> int:
    return value.shape[1] if isinstance(value, np.ndarray) and value.ndim == 2 else 1
