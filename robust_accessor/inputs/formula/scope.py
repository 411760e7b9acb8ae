"""Finds the caller's objects that a formula names."""

import builtins
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import listing, suggestion
from robust_accessor._errors import user_frames
from robust_accessor._storage import Stored
from robust_accessor.inputs.formula.parsing import Formula

_MUTABLE = (list, dict, np.ndarray, pd.Series, pd.DataFrame)


@dataclass(frozen=True, eq=False)
class Scope(Stored):
    """The caller's objects that a formula names, as they were at the time of the fit.

    They are kept as bytes, so that a pickled result opens even where they cannot be rebuilt.
    Only prediction needs them.
    """

    packed: bytes | None

    @cached_property
    def names(self) -> dict[str, Any]:
        import cloudpickle

        if self.packed is None:
            raise ValueError("the formula names an object that could not be pickled with the fit.")
        return cloudpickle.loads(self.packed) if self.packed else {}


def capture_scope(formula: Formula, columns: Iterable[Hashable]) -> Scope:
    """Look up the formula's names that are not columns, from the calling line outward."""
    import patsy.builtins

    columns = list(columns)
    wanted = {name for each in formula.expressions.values() for name in each.functions}
    wanted_values = [name for name in formula.variables if name not in columns]
    found: dict[Any, Any] = {}
    spaces = _callers_namespaces() if wanted or wanted_values else []
    for name in [*wanted_values, *wanted - {"C", "Q"}]:
        values = [space[name] for space in spaces if name in space]
        # A variable named like a transform, as ``scale`` or ``center`` often is, must not hide it.
        values = [value for value in values if callable(value) or name not in wanted]
        is_plain = any(e.is_plain and name in e.variables for e in formula.expressions.values())
        is_provided = name in ("np", *patsy.builtins.__all__) or hasattr(builtins, str(name))
        if values and not (is_plain and np.ndim(values[0]) == 0):
            found[name] = values[0].copy() if isinstance(values[0], _MUTABLE) else values[0]
        elif is_plain or not is_provided:
            hint = suggestion(name, columns) or f" The columns are {listing(columns)}."
            raise ValueError(
                f"the formula names {name!r}, which is neither a column nor a variable.{hint}"
            )
    scope = Scope(_pack(found))
    scope.__dict__["names"] = found
    return scope


def _callers_namespaces() -> list[dict[str, Any]]:
    """List the locals of the calling code and of the calls around it in the same module."""
    frames = [frame for _, frame in user_frames()]
    if not frames:
        return []
    home = frames[0].f_globals
    return [*(frame.f_locals for frame in frames if frame.f_globals is home), home]


def _pack(names: dict[str, Any]) -> bytes | None:
    if not names:
        return b""
    import cloudpickle

    try:
        return cloudpickle.dumps(names)
    except Exception:  # Whatever the user's object raises, the fit itself can go on.
        return None
