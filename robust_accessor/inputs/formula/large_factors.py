"""Which factor of a formula is kept apart as codes, for a fit by sums within its levels."""

from collections import Counter

from robust_accessor._checks import listing
from robust_accessor._errors import UnfitDataError
from robust_accessor.inputs.formula.layout import has_indicators
from robust_accessor.inputs.formula.parsing import Formula
from robust_accessor.inputs.formula.values import Levels, Value

# Group sums took half the time of dense columns at 60 levels in 2,000 rows, and gain from there.
MANY_LEVELS = 50
_METHODS = ("projection", "mm", "s", "huber", "ols")
# The covariance that these give has no short form.
_DENSE_ERRORS = ("HAC", "bootstrap")
CURE = (
    "One factor may have any number of levels if it has the default coding and is in no "
    f"interaction. That needs regress with a method among {listing(_METHODS, len(_METHODS))}, "
    "any cov_type but 'HAC' and 'bootstrap', and a pandas frame without groupby."
)


def fewest_levels_apart(method: str, cov_type: str | None) -> int | None:
    """Return how many levels set a factor apart, or None if this fit needs its columns."""
    return MANY_LEVELS if method in _METHODS and cov_type not in _DENSE_ERRORS else None


def large_factor(formula: Formula, values: dict[str, Value], fewest_levels: int) -> str | None:
    """Return the largest factor in treatment coding that is only a main effect."""
    uses = Counter(code for term in formula.terms for code in term)
    alone = {code: values[code] for code in uses if uses[code] == 1 and (code,) in formula.terms}
    factors = {code: v for code, v in alone.items() if isinstance(v, Levels) and has_indicators(v)}
    code = max(factors, key=lambda code: len(factors[code].levels), default=None)
    if code is None or (levels := len(factors[code].levels)) < fewest_levels:
        return None
    if levels == len(factors[code].codes):
        raise UnfitDataError(
            f"the term {code!r} needs {levels - 1:,} columns, since each row has a level of its "
            "own. Is it an identifier?"
        )
    return code
