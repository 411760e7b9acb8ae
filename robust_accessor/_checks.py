"""Checks of arguments, with errors that give what is allowed and what was received."""

import difflib
import math
from collections.abc import Collection, Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

_MOST_LISTED = 8


def listing(names: Iterable[Any], most: int = _MOST_LISTED) -> str:
    """Quote the first few names for a message."""
    plain = [name.item() if isinstance(name, np.generic) else name for name in names]
    shown = ", ".join(map(repr, plain[:most]))
    return shown if len(plain) <= most else f"{shown} and {len(plain) - most} more"


def picked(names: Sequence[Any], which: Any) -> list[Any]:
    """Select names by a mask or by positions."""
    return [names[j] for j in np.arange(len(names))[which].tolist()]


def suggestion(name: Any, valid: Iterable[Any]) -> str:
    """Offer the valid names nearest to a misspelt one, if any is near."""
    spellings = {str(each).strip().lower(): each for each in valid}
    near = difflib.get_close_matches(str(name).strip().lower(), spellings, n=3, cutoff=0.5)
    return f" Did you mean {' or '.join(repr(spellings[each]) for each in near)}?" if near else ""


def one_of(name: str, value: Any, valid: Collection[Any]) -> None:
    """Require one of the listed values."""
    if not isinstance(value, str | Integral) or value not in valid:
        raise ValueError(
            f"{name} must be one of {listing(valid, len(valid))}; got {value!r}."
            + (suggestion(value, valid) if isinstance(value, str) else "")
        )


def in_range(
    name: str, value: Any, low: float, high: float = math.inf, *, ends: str = "()"
) -> None:
    """Require a number in an interval, whose ``ends`` are brackets such as ``"[)"``."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    above = number >= low if ends[0] == "[" else number > low
    below = number <= high if ends[1] == "]" else number < high
    if not (above and below):
        raise ValueError(
            f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}; got {value!r}."
        )


def whole_number(name: str, value: Any, low: int, high: float = math.inf) -> None:
    """Require an integer from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"of at least {low}" if math.isinf(high) else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be an integer {span}; got {value!r}.")


def flag(name: str, value: Any) -> None:
    """Require True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
