"""statsmodels summaries whose exports keep labels as text. Imported on first use."""

import copy
import re
from collections.abc import Callable, Mapping, Sequence
from html import escape
from itertools import zip_longest
from numbers import Integral
from textwrap import fill
from typing import Any

import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_2cols, fmt_params

from robust_accessor.results.views import number

_WIDTH = 78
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


class _EscapingTable(SimpleTable):  # type: ignore[misc]
    def as_html(self, **formats: Any) -> str:
        return SimpleTable.as_html(self._escaped(escape), **formats)

    def as_latex_tabular(self, center: bool = True, **formats: Any) -> str:
        formats = {"replacements": {}} | formats
        return SimpleTable.as_latex_tabular(self._escaped(latex_text), center, **formats)

    def as_csv(self, **formats: Any) -> str:
        rows = [[self.title]] * bool(self.title) + [[cell.data for cell in row] for row in self]
        return "\n".join(formats.get("colsep", ",").join(map(csv_cell, row)) for row in rows)

    def _escaped(self, as_text: Callable[[str], str]) -> "_EscapingTable":
        escaped = copy.deepcopy(self)
        escaped.title = as_text(self.title)
        for row in escaped:
            for cell in row:
                cell.data = as_text(str(cell.data))
        return escaped


class _EscapingSummary(Summary):  # type: ignore[misc]
    def as_html(self) -> str:
        return Summary.as_html(self._with_notes(escape))

    def as_latex(self) -> str:
        # statsmodels joins the tables first, which fails on some widths.
        tables = "\n".join(table.as_latex_tabular() for table in self.tables)
        notes = self._with_notes(latex_text).extra_txt
        return tables + ("\n\n" + notes.replace("\n", " \\newline\n") if notes else "")

    def as_csv(self) -> str:
        return Summary.as_csv(self._with_notes(csv_cell))

    def _with_notes(self, as_text: Callable[[str], str]) -> "_EscapingSummary":
        escaped, notes = copy.copy(self), self.extra_txt
        escaped.extra_txt = notes and "\n".join(map(as_text, notes.splitlines()))
        return escaped


def summarise(
    title: str, facts: Mapping[str, Any], tables: Sequence[pd.DataFrame], notes: Sequence[str]
) -> Summary:
    """Lay out facts in two columns above the tables, as statsmodels does."""
    pairs = [(f"{name}:", number(value)) for name, value in facts.items()]
    half = (len(pairs) + 1) // 2
    rows = [
        [*left, f"  {right[0]}", right[1]]
        for left, right in zip_longest(pairs[:half], pairs[half:], fillvalue=("", ""))
    ]
    layout = fmt_2cols | {"data_fmts": ["%s"], "data_aligns": "lrlr", "colwidths": [20, 17, 22, 16]}
    summary = _EscapingSummary()
    summary.tables.append(_EscapingTable(rows, title=title, txt_fmt=layout))
    for table in tables:
        cells = [[_cell(value, name) for name, value in row.items()] for _, row in table.iterrows()]
        headers, stubs = list(map(str, table.columns)), list(map(str, table.index))
        summary.tables.append(_EscapingTable(cells, headers, stubs, txt_fmt=fmt_params))
    if notes:
        lines = (fill(f"[{k}] {note}", _WIDTH) for k, note in enumerate(notes, start=1))
        summary.add_extra_txt(["Notes:", *lines])
    return summary


def _cell(value: Any, column: Any) -> str:
    if isinstance(value, str | Integral):
        return str(value)
    if str(column).startswith("P>|"):
        return f"{value:.3f}"
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e5 else f"{value:.3e}"
