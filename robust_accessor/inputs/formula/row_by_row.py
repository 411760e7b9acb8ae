"""Decides whether an expression gives each row a value that depends on that row alone.

Only then can it be evaluated on partitions one at a time, or once for all groups. The expression
is traced: it is run on ``Rows``, a stand-in for a column that has no values and allows only
elementwise operations. Code that runs to its end on that, the user's functions included, cannot
have looked at one row to compute another.
"""

from collections.abc import Collection, Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd

from robust_accessor._checks import listing
from robust_accessor._types import Indices
from robust_accessor.inputs.columns import as_floats, kind_of
from robust_accessor.inputs.formula.evaluate import Evaluator
from robust_accessor.inputs.formula.outside import is_sequence
from robust_accessor.inputs.formula.parsing import Formula
from robust_accessor.inputs.formula.scope import Scope
from robust_accessor.inputs.formula.steps import Step, column_name
from robust_accessor.inputs.formula.values import Value, are_same

Doubt = Literal["outside", "statistic", "opaque"]


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_BINARY = _words("add sub mul truediv floordiv mod pow and or xor lshift rshift")
_OTHER_OPERATORS = _words("lt le gt ge eq ne neg pos abs invert round")
_REVEALING = _words("array bool contains float index int iter len setitem str repr format")
_ELEMENTWISE = _words(
    """abs add around astype between clip copy div divide eq fillna floordiv full_like ge gt isclose
    isna isnull le lt mask mod mul multiply nan_to_num ne notna notnull ones_like pow radd rdiv rmul
    round rpow rsub sinc sub subtract to_numpy truediv where zeros_like"""
)
# Their further arguments are tables, of any length.
_LOOKUPS = _words("apply digitize interp isin map replace")
_STATISTICS = _words(
    """all amax amin any argmax argmin argsort average bfill corr count cov cummax cummin cumprod
    cumsum diff duplicated ewm expanding ffill gradient groupby idxmax idxmin interpolate kurt max
    mean median min mode nanmax nanmean nanmedian nanmin nanpercentile nanquantile nanstd nansum
    nanvar nunique pct_change percentile prod ptp quantile rank roll rolling sem shift skew sort
    std sum value_counts var"""
)
# With these options, and these members of ``.dt`` and ``.str``, pandas looks at other rows.
_NEIGHBOURLY = _words("ambiguous by_row cat extractall freq get_dummies inplace limit method")


class Opaque(BaseException):
    """The code asked for more than the stand-in has. No ``except Exception`` may hide that."""


def _escape(*_: Any, **__: Any) -> NoReturn:
    raise Opaque


@dataclass(eq=False, repr=False)
class Rows:
    """A column, or what has been computed from columns. ``doubt`` is what it has picked up."""

    doubt: Doubt | None = None
    __pandas_priority__ = 10_000

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return pd.Series  # Code that asks takes the branch that it would take on data.

    def __getattr__(self, name: str) -> Any:
        if name == "values" or (self.doubt == "statistic" and not name.startswith("_")):
            return self
        if name in ("dt", "str"):
            return _Accessor(self)
        if name not in _ELEMENTWISE | _LOOKUPS | _STATISTICS:
            _escape()
        return lambda *args, **kwargs: _call(name, (self, *args), kwargs)

    def __call__(self, *args: Any, **kwargs: Any) -> "Rows":
        return self if self.doubt == "statistic" else _escape()

    __getitem__ = __call__

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **kwargs: Any) -> "Rows":
        is_elementwise = method == "__call__" and not (kwargs or ufunc.signature)
        return combined(*args) if is_elementwise else _escape()

    def __array_function__(self, function: Any, _: Any, args: Any, kwargs: Any) -> "Rows":
        if function is np.select:
            return combined(*args[0], *args[1], *args[2:], *kwargs.values())
        if function is np.where and len(args) == 1:
            _escape()
        return _call(function.__name__, args, kwargs)


class _Member(Rows):
    """A member of ``.dt`` or ``.str``, which may be a property or a method."""

    def __call__(self, *args: Any, **kwargs: Any) -> Rows:
        return _call("map", (self, None, *args), kwargs)


@dataclass
class _Accessor:
    rows: Rows

    def __getattr__(self, name: str) -> Rows:
        return _escape() if name in _NEIGHBOURLY else _Member(self.rows.doubt)

    def __getitem__(self, key: Any) -> Rows:
        return self.rows


def combined(*operands: Any) -> Rows:
    """Return what an elementwise operation makes of its operands."""
    doubts = set(map(_doubt_of, operands))
    worst: list[Doubt] = ["statistic", "outside"]
    return Rows(next((doubt for doubt in worst if doubt in doubts), None))


def _doubt_of(operand: Any) -> Doubt | None:
    if isinstance(operand, Rows):
        return operand.doubt
    if callable(operand) and not isinstance(operand, type):  # ``where`` gives it the column.
        _escape()
    # A Series finds its rows by their labels, and an array only among all of them.
    is_array = is_sequence(operand) and not isinstance(operand, pd.Series)
    return "outside" if is_array and len(operand) > 1 else None


def _call(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Rows:
    if name in _STATISTICS:
        return Rows("statistic")
    others = [*args[1:], *kwargs.values()]
    if name in _ELEMENTWISE and _NEIGHBOURLY.isdisjoint(kwargs):
        return combined(args[0], *others)
    if name not in _LOOKUPS or not _NEIGHBOURLY.isdisjoint(kwargs) or _holds_rows(others):
        _escape()
    # ``apply("mean")`` names a method, and ``replace(0)`` fills forward in pandas 2.
    if len(others) == 1 and np.isscalar(others[0]):
        _escape()
    return combined(args[0])


def _holds_rows(value: Any) -> bool:
    if isinstance(value, Rows):
        return True
    parts = value.values() if isinstance(value, dict) else value
    return isinstance(value, dict | list | tuple) and any(map(_holds_rows, parts))


for _name in _BINARY | {f"r{name}" for name in _BINARY} | _OTHER_OPERATORS:
    setattr(Rows, f"__{_name}__", combined)
for _name in _REVEALING:
    setattr(Rows, f"__{_name}__", _escape)


def doubts(formula: Formula, scope: Scope, columns: Collection[Hashable]) -> dict[str, Doubt]:
    """Name the expressions that are not certain to work row by row. This needs no data.

    A ``"statistic"`` uses other rows, and ``"outside"`` an array with a value for each row. An
    ``"opaque"`` one does something that cannot be traced. Stateful transforms raise no doubt.
    """
    found = {
        code: _trace(Evaluator(expression, scope, columns))
        for code, expression in formula.expressions.items()
    }
    return {code: doubt for code, doubt in found.items() if doubt}


def require_row_by_row(formula: Formula, scope: Scope, columns: Collection[Hashable]) -> list[str]:
    """Refuse what partitions would get wrong. Returns the expressions that only data can decide."""
    found = doubts(formula, scope, columns)
    if statistics := [code for code, doubt in found.items() if doubt == "statistic"]:
        raise _differs(statistics)
    if outside := [code for code, doubt in found.items() if doubt == "outside"]:
        raise ValueError(
            f"{listing(outside)} uses an array from outside the frame, which cannot be matched to "
            "the rows of partitions. Make it a column first."
        )
    return list(found)


def require_same_in_parts(evaluator: Evaluator, part: pd.DataFrame, others: pd.DataFrame) -> None:
    """Refuse an expression whose values on a partition change with the other rows present.

    The partition is evaluated alone, between ``others`` from all over the frame, and in pieces.
    """
    if not len(part):
        return
    part, others = part[evaluator.columns], others[evaluator.columns]
    alone = evaluator(part)

    def in_other_settings() -> Iterator[tuple[Indices, Value]]:
        everything = np.arange(len(part))
        if len(others):
            among = evaluator(pd.concat([others, part, others]))
            yield everything, among[everything + len(others)]
        for rows in (everything[::-2], *_extreme_rows(part, alone)):
            yield rows, evaluator(part.take(rows))

    try:
        is_same = all(are_same(alone[rows], value) for rows, value in in_other_settings())
    except ValueError:
        is_same = False
    if not is_same:
        raise _differs([evaluator.expression.code])


def _extreme_rows(part: pd.DataFrame, value: Value) -> list[Indices]:
    """Pick rows to stand alone. Any statistic that clips, ranks or scales shows on these."""
    numbers = [as_floats(column) for _, column in part.items() if kind_of(column) == "number"]
    numbers += list(value.T) if isinstance(value, np.ndarray) else [value.codes]
    known = [each for each in numbers if not np.isnan(each).all()]
    rows = {int(pick(each)) for each in known for pick in (np.nanargmin, np.nanargmax)}
    rows |= {int(np.argmax(column.isna())) for _, column in part.items()}
    return [np.array([row, row]) for row in sorted(rows)]  # Twice, or it may become a scalar.


def _differs(codes: list[str]) -> ValueError:
    return ValueError(
        f"{listing(codes)} would differ from partition to partition. Compute it as a column "
        "first, or use a transform such as center() or standardize()."
    )


def _trace(evaluator: Evaluator) -> Doubt | None:
    if evaluator.is_column:
        return None
    found: dict[str, Any] = evaluator.outside | {column_name(n): Rows() for n in evaluator.columns}
    try:
        for step in evaluator.steps:
            inputs = {name: found[name] for name in step.reads if name in found}
            if step.kind == "python":
                outcome = evaluator.execute(step, inputs)
                if step.is_rows and not isinstance(outcome, Rows):
                    outcome = combined(outcome) if not evaluator.columns else None
                if not isinstance(outcome, Rows):
                    listed = _combined(outcome if isinstance(outcome, list) else [])
                    return "statistic" if listed.doubt == "statistic" else "opaque"
                found[step.name] = outcome
            elif step.kind not in ("outside", "table"):
                found[step.name] = _combined(inputs.values())
                if _has_column_as_option(step, inputs) and not found[step.name].doubt:
                    return "opaque"
    except (Opaque, Exception):
        return "opaque"
    return found[evaluator.steps[-1].name].doubt


def _combined(values: Iterable[Any]) -> Rows:
    return combined(*(each for each in values if isinstance(each, Rows)))


def _has_column_as_option(step: Step, inputs: dict[str, Any]) -> bool:
    """Recognise a call such as ``bs(x, knots=z)``."""
    takes_several = step.kind == "lookup" or step.transform.endswith("__te__")
    return not takes_several and sum(isinstance(each, Rows) for each in inputs.values()) > 1
