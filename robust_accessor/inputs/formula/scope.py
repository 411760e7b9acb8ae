"""Finds the caller's objects that a formula names."""

import builtins
import inspect
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import listing, suggestion
from robust_accessor._errors import user_frames
from robust_accessor._storage import Stored
from robust_accessor.inputs.formula.parsing import Formula, quoting_hint

_MUTABLE = (list, dict, np.ndarray, pd.Series, pd.DataFrame)


@dataclass(frozen=True, eq=False)
class Scope(Stored):
    """The caller's objects that a formula names, as they were at the time of the fit.

    They are kept as bytes, so that a pickled result opens even where they cannot be rebuilt.
    Only prediction needs them.
    """

    packed: bytes | None

    @classmethod
    def of(cls, names: dict[str, Any]) -> "Scope":
        scope = cls(_pack(names))
        scope.__dict__["names"] = names
        return scope

    @cached_property
    def names(self) -> dict[str, Any]:
        import cloudpickle

        if self.packed is None:
            raise ValueError("the formula names an object that could not be pickled with the fit.")
        return cloudpickle.loads(self.packed) if self.packed else {}


def capture_scope(formula: Formula, columns: Iterable[Hashable]) -> Scope:
    """Look up the formula's names that are not columns, as Python would on the calling line."""
    columns = dict.fromkeys(columns)
    wanted = {name for each in formula.expressions.values() for name in each.functions}
    wanted_values = [name for name in formula.variables if name not in columns]
    plain = {each.variables[0] for each in formula.expressions.values() if each.is_plain}
    found: dict[Any, Any] = {}
    spaces = _callers_namespaces() if wanted or wanted_values else []
    for name in [*wanted_values, *wanted - {"C", "Q"}]:
        values = [space[name] for space in spaces if name in space]
        # A variable named like a transform, as ``scale`` or ``center`` often is, must not hide it.
        values = [value for value in values if callable(value) or name not in wanted]
        if values and not (name in plain and np.ndim(values[0]) == 0):
            found[name] = values[0].copy() if isinstance(values[0], _MUTABLE) else values[0]
        elif name in plain or not is_provided(name):
            hint = quoting_hint(formula.text, columns) or suggestion(name, columns)
            raise ValueError(
                f"the formula names {name!r}, which is neither a column nor a variable."
                + (hint or f" The columns are {listing(columns)}.")
            )
    return Scope.of(found)


def is_provided(name: Hashable) -> bool:
    """Tell whether every formula knows a name."""
    import patsy.builtins

    return name in ("np", *patsy.builtins.__all__) or hasattr(builtins, str(name))


def _callers_namespaces() -> list[dict[str, Any]]:
    """List the locals of the calling code, those of the code written around it, and its globals.

    A name inside a string makes no closure, so the enclosing functions are sought on the stack.
    """
    frames = [frame for _, frame in user_frames()]
    if not frames:
        return []
    inner, spaces = frames[0], [frames[0].f_locals]
    for frame in frames[1:]:
        code = frame.f_code
        if frame.f_globals is inner.f_globals and _encloses(code, inner.f_code):
            inner = frame
            is_class = not code.co_flags & inspect.CO_OPTIMIZED and code.co_name != "<module>"
            if not is_class:
                spaces.append(frame.f_locals)
    return [*spaces, inner.f_globals]


def _encloses(outer: CodeType, inner: CodeType) -> bool:
    nested = [each for each in outer.co_consts if isinstance(each, CodeType)]
    return any(each is inner or _encloses(each, inner) for each in nested)


def _pack(names: dict[str, Any]) -> bytes | None:
    if not names:
        return b""
    import cloudpickle

    try:
        return cloudpickle.dumps(names)
    except Exception:  # Whatever the user's object raises, the fit itself can go on.
        return None
