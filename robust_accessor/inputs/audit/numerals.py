"""Numbers as text: with separators, a currency or a unit, or among a few words."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from robust_accessor._storage import Stored
from robust_accessor._types import Vector
from robust_accessor.estimators.audit.margins import FEW_VALUES
from robust_accessor.inputs.text import is_known_unit, numbers_as_text

_SPACES = " '\u2019\u00a0\u202f"
_PARTS = re.compile(
    r"['<>≤≥~=\s]*(?P<before>[^\d.,]*?(?:[^\W\d]\.)?[-+\u2212\s]*)"
    rf"(?P<number>[.,]?\d(?:[\d.,{_SPACES}]*\d)?(?:[eE][-+]?\d+)?)[.,]?"
    r"(?P<after>\D*(?:(?<=[m^-])[123])?\s*)"
)
_SIGNS = "-+\u2212() \t\u00a0\u202f"
_VALID = {
    mark: re.compile(
        rf"(\d{{1,3}}([{other}{_SPACES}]\d\d\d?)*[{other}{_SPACES}]\d{{3}}|\d*)"
        rf"([{mark}]\d+)?([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_AS_SHAPE = str.maketrans("123456789", "0" * 9)
_SERIAL = re.compile(r"(?=.*\d{3})(?=.*[A-Za-z])\w[\w ./-]*")
_READABLE = 0.8
# A unit, or a label among a few numbers, is more than a slip if it has this share of the rows.
_COMMON = 0.03
_LONGEST_COUNT = 9


@dataclass(frozen=True, eq=False)
class Notation(Stored):
    """How a column writes its numbers: the decimal mark, and its own words for units."""

    decimal: str = "."
    units: tuple[str, ...] = ()

    def read(self, values: Vector | list[str]) -> Vector:
        """Return floats, with NaN for what cannot be read. A limit such as "<5" counts as 5."""
        other = "," if self.decimal == "." else "."
        plain = str.maketrans(self.decimal, ".", other + _SPACES)
        # Texts that differ only in their digits are read alike, so few are parsed.
        forms: dict[str, tuple[slice, int] | None] = {}
        numbers = np.full(len(values), np.nan)
        for i, text in enumerate(map(str, values)):
            if (shape := text.translate(_AS_SHAPE)) not in forms:
                forms[shape] = self._form(text)
            if form := forms[shape]:
                numbers[i] = form[1] * float(text[form[0]].translate(plain))
        return numbers

    def write(self, number: float) -> str:
        return np.format_float_positional(number, 6, fractional=False, trim="-").replace(
            ".", self.decimal
        )

    def _form(self, text: str) -> tuple[slice, int] | None:
        """Return where the number is in a text, and its sign."""
        parts = _PARTS.fullmatch(text)
        if not parts or not _VALID[self.decimal].fullmatch(parts["number"]):
            return None
        before, after = parts["before"], parts["after"].strip()
        is_known = is_known_unit(before.strip(_SIGNS), after.strip(_SIGNS))
        if not is_known and _unit(parts) not in self.units:
            return None
        is_negative = after == "-" or any(sign in before for sign in "-\u2212(")
        return slice(*parts.span("number")), -1 if is_negative else 1


def learn_notation(entries: list[str]) -> Notation | None:
    """Return the notation of a sample of a column's entries, if they are measurements."""
    if not any(map(_PARTS.fullmatch, entries)) or not numbers_as_text(pd.Series(entries)):
        return None
    parsed = [parts for parts in map(_PARTS.fullmatch, entries) if parts]
    # 1,234 suits either mark. Then the point wins, as it does in read_csv.
    decimal = max(".,", key=lambda m: sum(bool(_VALID[m].fullmatch(p["number"])) for p in parsed))
    # A unit is common, and stands beside several numbers.
    rows, texts = (
        Counter(map(_unit, parsed)),
        Counter(map(_unit, {p.string: p for p in parsed}.values())),
    )
    units = sorted(unit for unit in rows if rows[unit] > _COMMON * len(entries) and texts[unit] > 1)
    notation = Notation(decimal, tuple(units))
    numbers = notation.read(entries)
    is_read = ~np.isnan(numbers)
    is_few = len(np.unique(numbers[is_read])) < FEW_VALUES  # As in 1, 2, 3, "4 or more".
    if is_read.mean() < (1 - _COMMON if is_few and len(entries) * _COMMON > 1 else _READABLE):
        return None
    own_units = np.array([_unit(p) if p else "" for p in map(_PARTS.fullmatch, entries)])
    sizes = [np.median(own) for u in units if u and len(own := numbers[is_read & (own_units == u)])]
    # Two spellings of a unit give like sizes. Minutes beside hours do not, and cannot be compared.
    return notation if not sizes or np.ptp(sizes) <= np.abs(sizes).min() else None


def are_identifiers(entries: list[str]) -> bool:
    """Know serial numbers by their leading zeros, their length, or the letters in some."""
    digits = [entry for entry in entries if entry.isdecimal()]
    if 2 * len(digits) <= len(entries):
        return False
    lengths = set(map(len, digits))
    odd = {entry for entry in entries if _SERIAL.fullmatch(entry) or re.fullmatch(r"0\d+", entry)}
    is_long = len(lengths) == 1 and min(lengths) >= _LONGEST_COUNT
    return is_long or (np.median(list(map(len, digits))) > 3 and len(odd) > 1 + len(entries) / 100)


def _unit(parts: re.Match[str]) -> str:
    """Return what stands before a number and the first word after it, as in "12 OZ. Can"."""
    after = parts["after"].strip(_SIGNS).partition(" ")[0]
    return (parts["before"].strip(_SIGNS) + after).lower().strip(".")
