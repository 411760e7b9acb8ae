"""The compact HTML view of a result."""

from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd

_MOST_ROWS, _MOST_COLUMNS = 24, 10


def number(value: Any) -> str:
    """Format for display, to four significant digits in any units."""
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def html_view(title: str, facts: Mapping[str, Any], table: pd.DataFrame) -> str:
    """Show a title, a line of facts and a table. It sets no colour, so it suits any theme."""
    line = " &middot; ".join(escape(f"{name}: {number(value)}") for name, value in facts.items())
    body = table.to_html(
        border=0, float_format=number, max_rows=_MOST_ROWS, max_cols=_MOST_COLUMNS, escape=True
    )
    return (
        # The classes keep MathJax from reading a dollar sign in a label as a formula.
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<div><strong>{escape(title)}</strong></div>"
        f'<div style="opacity:.75;font-size:.9em;margin:.2em 0 .4em">{line}</div>{body}</div>'
    )
