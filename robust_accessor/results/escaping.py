"""Keeps a label as text in a spreadsheet and in LaTeX."""

import re

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*(e[-+]?\d+)?|inf|nan)")
# A spreadsheet runs a cell that starts with one of these, even a quoted one.
_STARTS_A_FORMULA = ("=", "+", "-", "@")
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # After the end of a row, these would be read as its arguments.
    | {"[": "{[}", "*": "{*}"}
)


def csv_cell(value: object) -> str:
    """Leave a number as it is. Quote text, behind an apostrophe if a spreadsheet would run it."""
    text = str(value).strip()
    if not text or _NUMBER.fullmatch(text):
        return text
    guard = "'" * text.startswith(_STARTS_A_FORMULA)
    return '"' + guard + text.replace('"', '""') + '"'


def latex_text(value: object) -> str:
    return " ".join(str(value).split()).translate(_LATEX)
