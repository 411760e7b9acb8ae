"""statsmodels summaries whose HTML keeps labels as text. Imported on first use."""

import copy
from collections.abc import Mapping, Sequence
from html import escape
from itertools import zip_longest
from textwrap import fill
from typing import Any

import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_2cols, fmt_params

from robust_accessor.results.views import number

_WIDTH = 78


class _EscapingTable(SimpleTable):  # type: ignore[misc]
    def as_html(self, **formats: Any) -> str:
        escaped = copy.deepcopy(self)
        escaped.title = escape(self.title)
        for row in escaped:
            for cell in row:
                cell.data = escape(str(cell.data))
        return SimpleTable.as_html(escaped, **formats)


class _EscapingSummary(Summary):  # type: ignore[misc]
    def as_html(self) -> str:
        escaped = copy.copy(self)
        escaped.extra_txt = self.extra_txt and escape(self.extra_txt)
        return Summary.as_html(escaped)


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


def _cell(value: float, column: Any) -> str:
    if str(column).startswith("P>|"):
        return f"{value:.3f}"
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e5 else f"{value:.3e}"
