"""How wide a design may be, checked before it is built, and which factor is absorbed."""

import math
from collections import Counter
from collections.abc import Callable, Mapping

import numpy as np

from robust_accessor._checks import listing
from robust_accessor._errors import UnfitDataError
from robust_accessor._types import Indices, Matrix
from robust_accessor.estimators.common.method_table import Method
from robust_accessor.estimators.regression.fitting import MOST_SEARCHED
from robust_accessor.inputs.formula.parsing import Formula
from robust_accessor.inputs.formula.terms import MOST_TERMS, Term
from robust_accessor.inputs.formula.values import Levels, Value

# Enough rows to show a rank past the limit of the search, and to tell a tied column.
_INSPECTED_ROWS = 300

# From this many levels a factor is absorbed as fixed effects, which changes only the speed. At 60
# levels in 2,000 rows that takes half the time of dense columns.
MANY_LEVELS = 50
_METHODS = ("projection", "minimax", "mm", "s", "huber", "ols")
# These covariances need the factor's dense columns.
_DENSE_ERRORS = ("HAC", "bootstrap", "resampled")
CURE = (
    "Fixed effects, as in y ~ x | firm, may have any number of levels. So may one other factor if "
    "it has the default coding and is in no interaction. That needs regress with a method among "
    f"{listing(_METHODS, len(_METHODS))}, any cov_type but 'HAC', 'bootstrap' and 'resampled', and "
    "a pandas frame without groupby."
)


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
                f"most {most:,}. Is it an identifier, or can its levels be pooled? {CURE}"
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


def is_past_search(method: Method, continuous: int) -> bool:
    """Tell whether a method draws subsets, and these are too many terms, even less a constant."""
    return "subsets" in method.options and continuous > MOST_SEARCHED + 1


def require_searchable(method: Method, continuous: int) -> None:
    if is_past_search(method, continuous):
        raise ValueError(
            f"regression method {method.name!r} takes at most {MOST_SEARCHED} continuous terms, "
            f"and there are {continuous}. Methods that can: 'huber', 'ols'."
        )


def require_searchable_rows(
    method: Method, numeric_rows: Callable[[Indices], Matrix], count: int
) -> None:
    """Refuse a design that a few of its rows show to have too many continuous terms.

    Tied and collinear columns do not count towards that limit.
    """
    x = numeric_rows(np.linspace(0, count - 1, min(count, _INSPECTED_ROWS)).astype(np.intp))
    if np.isfinite(x).all() and (np.diff(np.sort(x, axis=0), axis=0) > 0).mean(axis=0).min() > 0.9:
        x = x / np.abs(x).max(axis=0)
        if is_past_search(method, int(np.linalg.matrix_rank(x - x.mean(axis=0), tol=1e-6))):
            require_searchable(method, x.shape[1])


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


def fewest_levels_apart(method: str, cov_type: str | None) -> int | None:
    """Return from how many levels a factor is absorbed, or None if this fit cannot absorb one."""
    return MANY_LEVELS if method in _METHODS and cov_type not in _DENSE_ERRORS else None


def absorbed_factor(formula: Formula, values: dict[str, Value], fewest_levels: int) -> str | None:
    """Return the largest factor in treatment coding that is only a main effect."""
    uses = Counter(code for term in formula.terms for code in term)
    alone = {code: values[code] for code in uses if uses[code] == 1 and (code,) in formula.terms}
    factors = {c: v for c, v in alone.items() if isinstance(v, Levels) and v.is_treatment_coded}
    code = max(factors, key=lambda code: len(factors[code].levels), default=None)
    if code is None or (levels := len(factors[code].levels)) < fewest_levels:
        return None
    if levels == len(factors[code].codes):
        raise UnfitDataError(
            f"the term {code!r} needs {levels - 1:,} columns, since each row has a level of its "
            "own. Is it an identifier?"
        )
    return code
