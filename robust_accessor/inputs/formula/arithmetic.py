"""Evaluates an expression in its columns' own dtypes, and guards it against overflow."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor.inputs.columns import as_floats

Inputs = dict[str, Any]

_EXACT_INTEGERS = 2.0**53
# Relative differences: of float64's rounding in a long expression, and of float16's.
_ROUNDING, _COARSE_ROUNDING = 1e-9, 1e-2


def without_overflow(run: Callable[[Inputs], Any], inputs: Inputs, *, is_label: bool) -> Any:
    """Run a piece of code on its inputs as they are, and check it in float64.

    Integers wrap around in silence, and floats round large ones. Where the two disagree, Python's
    own integers decide. ``is_label`` says that the outcome will name a factor's levels.
    """
    narrow = {name: value for name, value in inputs.items() if _is_narrow(value)}
    if not narrow:
        return run(inputs)

    def attempt(convert: Callable[[Any], Any]) -> Any:
        try:
            return run(inputs | {name: convert(value) for name, value in narrow.items()})
        except Exception as error:  # Another dtype may do, as for ``k & 1`` or ``k ** -1``.
            return error

    own, floats = attempt(lambda values: values), attempt(_as_float64)
    integers = [value for value in narrow.values() if value.dtype.kind in "iu"]
    has_short = any(_as_int64(value) is not value for value in integers)
    if isinstance(floats, Exception):
        wide = attempt(_as_int64) if has_short else own
        if isinstance(outcome := own if isinstance(wide, Exception) else wide, Exception):
            raise outcome
        return outcome
    # A missing value in a nullable column acts as NaN does.
    if not is_label and any(map(_has_na, narrow.values())):
        return floats
    is_exact = not any((np.abs(_as_float64(each)) > _EXACT_INTEGERS).any() for each in integers)
    if _agree(own, floats, _ROUNDING):
        return own
    if has_short and _agree(wide := attempt(_as_int64), floats, _ROUNDING):
        return wide
    if isinstance(own, Exception):
        return floats
    if is_exact and _is_float(own) and _agree(own, floats, _COARSE_ROUNDING):
        return floats
    if not integers:  # As where a float32 is compared with a decimal that it stands for.
        return floats if _overflows(own, floats) else own
    if _overflows(floats, own):  # A huge power of Python's integers might never end.
        return floats
    exact = attempt(_as_python_integers)
    if _agree(own, exact, _ROUNDING):
        return own
    if is_exact and (isinstance(exact, Exception) or _agree(exact, floats, _ROUNDING)):
        return floats
    if not isinstance(exact, Exception):
        return exact
    if _agree(own, floats, _COARSE_ROUNDING):
        return own
    raise OverflowError(
        "its integers overflow, or lose digits as floats. Compute it as a column first."
    )


def _is_narrow(value: Any) -> bool:
    is_array = isinstance(value, pd.Series | np.ndarray)
    return is_array and value.dtype.kind in "iuf" and value.dtype != np.float64


def _has_na(values: Any) -> bool:
    return not isinstance(values.dtype, np.dtype) and bool(values.hasnans)


def _as_float64(values: Any) -> Any:
    if isinstance(values, pd.Series):
        return pd.Series(as_floats(values), values.index, name=values.name)
    return values.astype(float)


def _as_int64(values: Any) -> Any:
    """Widen integers to signed 64 bits, if they fit."""
    wide = "int64" if isinstance(values.dtype, np.dtype) else "Int64"
    if values.dtype.kind == "f" or values.dtype == wide or (_as_float64(values) >= 2.0**63).any():
        return values
    return values.astype(wide)


def _as_python_integers(values: Any) -> Any:
    return values if values.dtype.kind == "f" else values.astype(object)


def _is_float(outcome: Any) -> bool:
    return np.asarray(outcome).dtype.kind == "f"


def _as_numbers(outcome: Any) -> Any:
    """Return an outcome as floats, or None if it is something else."""
    try:
        if isinstance(outcome, pd.Series | pd.DataFrame):
            return outcome.to_numpy(float, na_value=np.nan)
        return np.asarray(outcome, float)
    except (TypeError, ValueError, OverflowError):
        return None


def _overflows(outcome: Any, other: Any) -> bool:
    """Tell whether an outcome is not finite somewhere that the other is."""
    first, second = _as_numbers(outcome), _as_numbers(other)
    if first is None or second is None or first.shape != second.shape:
        return False
    return bool(np.any(np.isfinite(second) & ~np.isfinite(first)))


def _agree(outcome: Any, other: Any, tolerance: float) -> bool:
    if isinstance(outcome, Exception) or isinstance(other, Exception):
        return False
    first, second = _as_numbers(outcome), _as_numbers(other)
    if first is None or second is None:
        left, right = (pd.Series(np.asarray(each, object).ravel()) for each in (outcome, other))
        return bool(left.equals(right))
    if first.shape != second.shape:
        return False
    return np.allclose(first, second, rtol=tolerance, atol=0, equal_nan=True)
