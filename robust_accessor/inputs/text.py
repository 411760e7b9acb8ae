"""Recognises tables that a spreadsheet wrote and ``read_csv`` misread."""

import re
from typing import Any

import pandas as pd

_INSPECTED = 400
_BLANKS = frozenset(
    {"", "-", "--", ".", "..", "?", "n/a", "n.a.", "na", "nan", "nd", "none", "null", "missing"}
    | {"\N{EN DASH}", "\N{EM DASH}", "#n/a", "#div/0!", "#value!", "#ref!", "#num!"}
)
_DIGITS = r"(\d{1,3}([ ,.'\u2019\u00a0\u202f]\d{2,3})*[ ,.'\u2019\u00a0\u202f]\d{3}|\d*)([.,]\d*)?"
_NUMBER = re.compile(
    rf"(?=.*\d)['<>(]?\s*[-+\u2212]?\s*[$€£¥]?\s*-?{_DIGITS}([eE][-+]?\d+)?\s*[%$€£¥]?[-)]?"
)


def numbers_as_text(column: pd.Series) -> str | None:
    """Explain the trouble if most entries of a text column are numbers, and else return None."""
    inspected = column.iloc[:: len(column) // _INSPECTED + 1].dropna()
    if len(inspected) < _INSPECTED // 10 < len(column) // 10:
        inspected = column.dropna().iloc[:_INSPECTED]
    entries = [str(value).strip() for value in inspected]
    filled = [entry for entry in entries if entry.lower() not in _BLANKS]
    numbers = [entry for entry in filled if len(entry) < 40 and _NUMBER.fullmatch(entry)]
    if 2 * len(numbers) <= len(filled):
        return None
    present = column.dropna().astype(object)
    unparsed = present[pd.to_numeric(present, errors="coerce").isna().to_numpy()]
    example = str(unparsed.iloc[0]) if len(unparsed) else numbers[0]
    if _NUMBER.fullmatch(example.strip()) and len(unparsed):
        cure = "read it with the right decimal= and thousands= of pd.read_csv, without unit signs"
    elif len(unparsed) and example.strip().lower() in _BLANKS:
        cure = f"read it with na_values=[{example!r}]"
    else:
        cure = "convert it with pd.to_numeric(..., errors='coerce')"
    return f"column {column.name!r} holds numbers as text, such as {example!r} ({cure})"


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
        is_titled = all(str(name).startswith("Unnamed: ") for name in frame.columns[1:])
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
    is_text = not _NUMBER.fullmatch(name.strip()) and name.strip().lower() not in _BLANKS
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
