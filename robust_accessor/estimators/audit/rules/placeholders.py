"""Placeholders: text that stands for a missing value."""

import numpy as np

from robust_accessor._types import Mask, Vector

BLANKS = frozenset(
    {"", "-", "--", ".", "..", "?", "n/a", "n.a.", "na", "nan", "nd", "none", "null", "missing"}
    | {"\N{EN DASH}", "\N{EM DASH}", "#n/a", "#div/0!", "#value!", "#ref!", "#num!"}
)
_PLACEHOLDERS = BLANKS | {
    *("??", "???", "---", "...", "\\n", "<na>", "nat", "(null)", "(blank)", "(missing)", "empty"),
    *("unknown", "undefined", "not available", "not known", "no data", "tbd"),
}


def are_placeholders(levels: Vector, *, among_labels: bool) -> Mask:
    """Find the placeholders among a column's distinct values.

    Among labels some are real: "none" beside "some", "-" beside "+", "NA" among other initials.
    """
    texts = [level.strip().lower() if isinstance(level, str) else "0" for level in levels]
    found = _PLACEHOLDERS.intersection(texts)
    if found and among_labels:
        found -= {"none", "empty", "nat", "nd"}
        if "+" in texts:
            found -= {"-", "--", "---"}
        if 2 * sum(len(text) == 2 for text in texts) > len(texts):
            found -= {"na"}
    return np.array([text in found for text in texts]) if found else np.zeros(len(texts), bool)
