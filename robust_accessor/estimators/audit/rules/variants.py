"""Variants: rare levels that are a common one but for case, spaces, Unicode form or a typo."""

import unicodedata
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from robust_accessor._types import Indices, Vector
from robust_accessor.estimators.audit import tuning

# In a shorter word, case may be all that tells two levels apart, and one letter often is.
_SHORTEST_WORD = 4
# Among many levels, short words lie a letter apart by chance.
_MANY_LEVELS, _SHORTEST_OF_MANY = 30, 7
_LONGEST = 80


def find_variants(
    levels: Vector, counts: Indices, common: Vector, common_counts: Indices
) -> Indices:
    """Return for each level the common one of which it is a variant, or -1.

    ``common`` comes in order of falling counts, and the first that fits is taken.
    """
    keys = [_folded(level) for level in common]
    by_key = {key: k for k, key in reversed(list(enumerate(keys)))}
    by_deletion: dict[str, list[int]] = {}
    for key, k in by_key.items():
        for shorter in _deletions(key):
            by_deletion.setdefault(shorter, []).append(k)
    shortest = _SHORTEST_WORD if len(common) <= _MANY_LEVELS else _SHORTEST_OF_MANY
    found = np.full(len(levels), -1)
    for i, (level, count) in enumerate(zip(levels, counts.tolist(), strict=True)):
        key, enough = _folded(level), tuning.VARIANT_RATIO * count
        k = by_key.get(key, -1)
        if k >= 0 and common[k] != level:
            if (
                len(key) >= _SHORTEST_WORD
                or level.strip() == common[k]
                or common_counts[k] >= enough
            ):
                found[i] = k
        elif len(common) and common_counts[0] >= enough:
            near = sorted({k for shorter in _deletions(key) for k in by_deletion.get(shorter, ())})
            usual = (k for k in near if common_counts[k] >= enough)
            found[i] = next((k for k in usual if _is_typo(key, keys[k], shortest, count)), -1)
    return found


def _folded(text: str) -> str:
    """Drop case, accents, invisible characters and extra spaces."""
    if not text.isascii():
        parts = unicodedata.normalize("NFKD", text)
        text = "".join(c for c in parts if not "\u0300" <= c <= "\u036f" and _is_visible(c))
    return " ".join(text.casefold().split())


def _is_visible(character: str) -> bool:
    return unicodedata.category(character) != "Cf"


def _deletions(text: str) -> Iterator[str]:
    """Yield the text, and it without each character. Texts one edit apart share one of these."""
    if len(text) <= _LONGEST:
        yield from (text[:i] + text[i + 1 :] for i in range(len(text) + 1))


def _is_typo(text: str, usual: str, shortest: int, count: int) -> bool:
    """Allow one character more, less or changed, or two exchanged, in a word that is not short."""
    start = _shared(text, usual)
    end = _shared(text[start:][::-1], usual[start:][::-1])
    typed, meant = text[start : len(text) - end], usual[start : len(usual) - end]
    is_one_edit = max(len(typed), len(meant)) == 1 or (len(typed) == 2 and typed == meant[::-1])
    if len(typed) == len(meant) == 1 and count >= tuning.REPEATS:
        return False  # The same wrong letter, time and again, is another word: "island", "inland".
    around = (usual[:start][::-1], usual[start:])
    letters = sum(len(list(takewhile(str.isalpha, side))) for side in around)
    # A digit or a sign makes another level, as in "stage2" and "rhesus+".
    is_spelling = all(c.isalpha() or c == " " for c in typed + meant)
    return is_one_edit and is_spelling and letters >= shortest


def _shared(first: str, second: str) -> int:
    """Return the length of the start that two texts have in common."""
    pairs = zip(first, second, strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
