"""The kinds of finding, in the order in which they are reported."""

from typing import Any, NamedTuple

MISSING, NEW_LEVEL, SHIFT = "missing", "new level", "shift"
CODE, DATE, VARIANT, DEPENDENCY = "code", "date", "variant", "dependency"
NUMERALS, PLACEHOLDER = "numbers as text", "placeholder"
DUPLICATES, HEAP, SUBGROUP = "duplicates", "heap", "subgroup"
ORDER = (
    *(MISSING, NEW_LEVEL, SHIFT, CODE, DATE, VARIANT, DEPENDENCY),
    *(NUMERALS, PLACEHOLDER, DUPLICATES, HEAP, SUBGROUP),
)


class Fault(NamedTuple):
    """What the audit counts: one value with one kind of fault, in the column at some position.

    ``is_wrong`` says whether the cells are flagged. ``detail`` is the usual spelling of a variant,
    or the position of the column that determines this one.
    """

    column: int
    kind: str
    value: Any = None
    is_wrong: bool = False
    detail: Any = None
