"""Counts a design's columns before it is built, so that one past the limits costs nothing."""

import math
from collections.abc import Mapping

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor.inputs.formula.terms import MOST_TERMS, Term
from robust_accessor.inputs.formula.values import Levels, Value


def width_of(value: Value) -> int:
    """Count a value's columns beside an intercept, and at least one."""
    return max(len(value.levels) - 1 if isinstance(value, Levels) else value.shape[1], 1)


def require_narrow_terms(terms: list[Term], widths: Mapping[str, int], most: int) -> int:
    """Refuse a term that is too wide by itself. Returns the fewest columns that all can have."""
    total = 0
    for term in terms:
        if (width := math.prod(widths[code] for code in term)) > most:
            raise UnfitDataError(
                f"the term {':'.join(term)!r} needs {width:,} columns, and the method takes at "
                f"most {most:,}. Is it an identifier, or can its levels be pooled?"
            )
        total += width
    return total


def count_columns(terms: list[Term], values: Mapping[str, Value], apart: str | None = None) -> int:
    """Count the columns that patsy will give these terms, but for the main effect of ``apart``.

    A term brings in each of its lower interactions of factors that no other term has brought.
    """
    widths = {code: _coded_width(value) for code, value in values.items()}
    pending, seen, total = [frozenset(term) for term in terms], set(), 0
    while pending:
        if (part := pending.pop()) not in seen:
            seen.add(part)
            total += 0 if part == {apart} else math.prod(widths[code] for code in part)
            pending.extend(part - {code} for code in part if isinstance(values[code], Levels))
            if len(seen) > MOST_TERMS + 1:
                raise ValueError(
                    f"the interactions of the formula's factors need over {MOST_TERMS:,} columns, "
                    "which no method takes. Use interactions of lower order."
                )
    return total


def _coded_width(value: Value) -> int:
    if not isinstance(value, Levels):
        return value.shape[1]
    own = getattr(value.contrast, "matrix", value.contrast)
    if np.ndim(own) == 2:
        return np.shape(own)[1]
    # A class of the user's may make any number.
    owner = value.contrast if isinstance(value.contrast, type) else type(value.contrast)
    is_patsys = value.contrast is None or owner.__module__.startswith("patsy.")
    return len(value.levels) - 1 if is_patsys else 1
