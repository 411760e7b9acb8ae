"""A copy of the audited data with its flagged cells made missing, or mended."""

import numpy as np
import pandas as pd

from robust_accessor._types import Indices, Vector
from robust_accessor.inputs.audit.layout import Layout
from robust_accessor.inputs.audit.numerals import Notation
from robust_accessor.inputs.columns import snapshot
from robust_accessor.results.audit.audited import AuditedRows


def without_flagged_cells(rows: AuditedRows, layout: Layout, *, mend: bool) -> pd.DataFrame:
    """Change only the flagged cells. A column of text stays text."""
    cleaned, cells, expected = snapshot(rows.frame), rows.cells, rows.verdicts.expected
    for j in np.flatnonzero(cells.any(axis=0)).tolist():
        position = int(rows.positions[j])
        column = cleaned.iloc[:, position]
        if not mend:
            column = column.mask(cells[:, j])
        elif j in rows.parsed:
            notation = layout.notations.get(int(layout.numeric[j]), Notation())
            texts = [
                notation.write(v) if np.isfinite(v) else None for v in expected[cells[:, j], j]
            ]
            column = _replaced(column, np.flatnonzero(cells[:, j]), np.array(texts, object))
        else:
            values = np.where(cells[:, j], expected[:, j], rows.values[:, j])
            column = pd.Series(values, dtype=column.dtype if column.dtype.kind == "f" else None)
        cleaned.isetitem(position, column.set_axis(cleaned.index))
    for text in rows.wrong_text:
        values = text.expected if mend else np.full(len(text.rows), None)
        column = _replaced(cleaned.iloc[:, text.column], text.rows, values)
        cleaned.isetitem(text.column, column)
    return cleaned


def _replaced(column: pd.Series, rows: Indices, values: Vector) -> pd.Series:
    """Put values in some rows of a copy, with None for missing."""
    is_known = pd.notna(values)
    column = column.mask(np.isin(np.arange(len(column)), rows))
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.cat.add_categories(sorted({*values[is_known]} - {*column.cat.categories}))
    if is_known.any():
        column.iloc[rows[is_known]] = values[is_known]
    return column
