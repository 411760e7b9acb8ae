"""Recognises tables that a spreadsheet wrote and ``read_csv`` misread."""

import re
import unicodedata
from typing import Any

import pandas as pd

from robust_accessor.estimators.audit.rules.placeholders import BLANKS

_INSPECTED = 400
_DIGITS = r"(\d{1,3}([ ,.'\u2019\u00a0\u202f]\d{2,3})*[ ,.'\u2019\u00a0\u202f]\d{3}|\d*)([.,]\d*)?"
_NUMBER = re.compile(
    rf"(?=.*\d)['<>(]?\s*[-+\u2212]?\s*[$€£¥]?\s*-?{_DIGITS}([eE][-+]?\d+)?\s*[%$€£¥]?[-)]?"
)
_QUANTITY = re.compile(
    r"(?P<before>[^\d.,]*?(?:[^\W\d]\.)?)\s*"
    r"(?P<number>[-+\u2212]?[.,]?\d(?:[\d.,'\u2019 \u00a0\u202f]*\d)?(?:[eE][-+]?\d+)?)"
    r"(?P<gap>\s*)(?P<after>.*)"
)
_CURRENCY = re.compile(
    "AED|ARS|AUD|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KES|"
    "KRW|MXN|MYR|NGN|NOK|NZD|PHP|PKR|PLN|RMB|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR|"
    r"chf|eur|gbp|usd|(?:[Kk]r|S?Fr|Rs|Rp)\.?|zł|Kč|Ft|円|元"
)
_SIMPLE_UNIT = (
    r"(?:[pnuµμmcdhkKMGT]?(?:m|g|[lL]|s|Hz|Pa|W|Wh|V|A|Ah|J|N|B|b|bps|bar|mol|M|cal|t|Ω|IU|U)"
    r"|(?:sq\.? ?)?(?i:in|ft|yd|mi)|[°º] ?[CFKNSEW]?|[℃℉‰%\"'\u2032\u2033]|[CFKkhd]"
    r"|(?i:kg|km|cm|mm|ml|mcg|cc|oz|gal|ha|mph|kph|mpg|rpm|bpm|psi|hp|db|ppm|ppb|mmhg|px|bn|pct"
    r"|sqm|sqft|deg|feet|inches|percent)"
    r"|(?i:lb|sec|second|min|minute|hr|hour|day|wk|week|mo|month|yr|year|mile|met(?:er|re)|gram"
    r"|lit(?:er|re)|ton|tonne|acre|pound|degree|dollar|euro|franc|cent|million|billion)s?)"
    r"(?:\^?-?[123]|⁻?[¹²³])?"
)
_UNIT = re.compile(rf"/?{_SIMPLE_UNIT}(?:(?: ?[/·*] ?| per | ){_SIMPLE_UNIT})*\.?")
# Seats, classes and decades: 12A, 3b and 1990s.
_LABEL = re.compile(r"\d+[A-JNUa-f]|\d*0s")
_WORDS = re.compile(r"(?!(?:st|nd|rd|th|[A-Z]\d+)\b)[^\W\d_][\w/%°.^]*(?: [^\W\d_]+)?")
# Labels such as "2 rooms" are few and whole. More values than this are a measurement.
_MOST_LABELS = 12


def numbers_as_text(column: pd.Series) -> str | None:
    """Explain the trouble if most entries of a text column are numbers, and else return None."""
    inspected = column.iloc[:: len(column) // _INSPECTED + 1].dropna()
    if len(inspected) < _INSPECTED // 10 < len(column) // 10:
        inspected = column.dropna().iloc[:_INSPECTED]
    entries = [str(value).strip() for value in inspected]
    filled = [entry for entry in entries if entry.lower() not in BLANKS]
    numbers = [entry for entry in filled if len(entry) < 40 and _NUMBER.fullmatch(entry)]
    if 2 * len(numbers) <= len(filled):
        quantities = _with_units(filled)
        measured = {*numbers, *quantities}
        if 2 * (len(numbers) + len(quantities)) <= len(filled) or _are_classes(filled, measured):
            return None
        return (
            f"column {column.name!r} holds numbers as text, such as {quantities[0]!r} (remove the "
            "unit with .str.replace, and convert it with pd.to_numeric)"
        )
    present = column.dropna().astype(object)
    unparsed = present[pd.to_numeric(present, errors="coerce").isna().to_numpy()]
    example = str(unparsed.iloc[0]) if len(unparsed) else numbers[0]
    if _NUMBER.fullmatch(example.strip()) and len(unparsed):
        cure = "read it with the right decimal= and thousands= of pd.read_csv, without unit signs"
    elif len(unparsed) and example.strip().lower() in BLANKS:
        cure = f"read it with na_values=[{example!r}]"
    else:
        cure = "convert it with pd.to_numeric(..., errors='coerce')"
    return f"column {column.name!r} holds numbers as text, such as {example!r} ({cure})"


def _are_classes(entries: list[str], measured: set[str]) -> bool:
    """Recognise a few labels of which only some are quantities: "12 yrs", ">16 yrs", "water"."""
    labels = set(entries)
    is_mixed = any(label not in measured or label[0] in "<>≤≥" for label in labels)
    return is_mixed and len(labels) <= _MOST_LABELS


def _with_units(entries: list[str]) -> list[str]:
    """Pick the entries that are a number with a unit or a currency beside it."""
    known: set[str] = set()
    by_unit: dict[tuple[str, str], dict[str, str]] = {}
    for entry in dict.fromkeys(entries):
        parts = _QUANTITY.fullmatch(entry) if len(entry) < 40 else None
        if not parts or _NUMBER.fullmatch(entry) or not _NUMBER.fullmatch(parts["number"]):
            continue
        before, after = parts["before"].strip("<>≤≥~-\u2212 "), parts["after"]
        if is_known_unit(before, after):
            if not _LABEL.fullmatch(entry):
                known.add(entry)
        elif _may_be_unit(before, parts["gap"], after, parts["number"]):
            by_unit.setdefault((before, after), {})[entry] = parts["number"]
    # An unknown word is a unit if it stands beside most entries, and these are measurements.
    for numbers in by_unit.values():
        is_whole = all(number.isdecimal() for number in numbers.values())
        is_usual = 2 * sum(entry in numbers for entry in entries) > len(entries)
        if is_usual and len(numbers) > (_MOST_LABELS if is_whole else 1):
            known.update(numbers)
    return [entry for entry in entries if entry in known]


def is_known_unit(before: str, after: str) -> bool:
    """Say whether the text before and after a number is a currency or a unit, or nothing."""
    if before:
        return _is_currency(before) and bool(after in ("", ".-") or _UNIT.fullmatch(after))
    currency, _, per = after.partition("/")
    is_price = _is_currency(currency) and bool(not per or _UNIT.fullmatch(per))
    return not after or is_price or bool(_UNIT.fullmatch(after))


def _may_be_unit(before: str, gap: str, after: str, number: str) -> bool:
    has_decimals = bool(re.search(r"[.,]\d", number))
    if before:  # A code and a whole number is an identifier.
        return has_decimals and not after and bool(re.fullmatch("[A-Z]{3}", before))
    return bool(_WORDS.fullmatch(after)) and (has_decimals or bool(gap))


def _is_currency(text: str) -> bool:
    """Know the usual codes, and any sign, with up to two capitals as in ``US$``."""
    has_sign = bool(text) and unicodedata.category(text[-1]) == "Sc"
    return bool(re.fullmatch("[A-Zk]{0,2}.", text) if has_sign else _CURRENCY.fullmatch(text))


def require_sound_layout(frame: pd.DataFrame) -> None:
    """Refuse a table whose header was misread."""
    if frame.size:
        _require_split_columns(frame)
        _require_no_title(frame)


def _require_no_title(frame: pd.DataFrame) -> None:
    """A title becomes the first column's name. The others go unnamed, or into the index."""
    if frame.shape[1] == 1:
        is_titled = frame.index.names[0] is None and _is_heading(frame.index.get_level_values(0))
    else:
        is_titled = all(str(name).startswith("Unnamed: ") for name in frame.columns.tolist()[1:])
    if is_titled and any(_is_heading(column) for _, column in frame.items()):
        raise ValueError(
            f"the numbers are held as text below a row of names, so {frame.columns[0]!r} seems to "
            "be a title above the header. Skip it with pd.read_csv(..., skiprows=)."
        )


def _is_heading(values: pd.Series | pd.Index) -> bool:
    """Tell whether a column starts with text, as it does when its name was read as a value."""
    first = values[:5].dropna() if isinstance(values, pd.Index) else values.iloc[:5].dropna()
    if not len(first) or not isinstance(name := first.to_numpy()[0], str):
        return False
    is_text = not _NUMBER.fullmatch(name.strip()) and name.strip().lower() not in BLANKS
    return is_text and (isinstance(values, pd.Index) or numbers_as_text(values) is not None)


def _require_split_columns(frame: pd.DataFrame) -> None:
    """Refuse a table that was read with the wrong separator.

    With decimal commas such a table can even look numeric: its one column holds the decimals of
    the last field.
    """
    if frame.shape[1] != 1:
        return
    name = frame.columns[0]
    first_rows: Any = (name, frame.index[:3].tolist(), frame.iloc[:3, 0].tolist())
    for separator in (";", "\t", "|"):
        shown = repr(separator)[1:-1]
        if shown in repr(name) and shown in repr(first_rows[1:]):
            raise ValueError(
                f"the table has one column, {name!r}, so it seems to have been read with the wrong "
                f"separator. Try pd.read_csv(..., sep={separator!r}), with decimal=',' if it has "
                "decimal commas."
            )
