"""What ``audit`` returns."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._storage import Public
from robust_accessor._types import Matrix
from robust_accessor.inputs.columns import snapshot
from robust_accessor.results.audit import report
from robust_accessor.results.audit.plot import plot_cells
from robust_accessor.results.audit.record import AuditRecord


class AuditResults(Public[AuditRecord]):
    """The values of a table that look wrong, and why. Made by ``df.robust.audit()``.

    Examples
    --------
    >>> import numpy as np, pandas as pd, robust_accessor
    >>> rng = np.random.default_rng(0)
    >>> height = rng.normal(170, 9, 100).round()
    >>> df = pd.DataFrame({"height": height, "weight": (height - rng.normal(100, 6, 100)).round()})
    >>> df.loc[7, "weight"] *= 10
    >>> found = df.robust.audit()
    >>> found.tidy().loc[0, ["column", "hint"]].tolist()
    ['weight', '10 times too large']
    >>> found.check(pd.DataFrame({"height": [180, 1.8], "weight": [80, 80]})).flags.tolist()
    [False, True]
    """

    @property
    def alpha(self) -> float:
        """The share of clean normal rows that may be flagged."""
        return self._record.auditor.alpha

    @property
    def cutoff(self) -> float | pd.Series:
        """The score past which a row or a cell is flagged; a Series by group if there are any."""
        auditor = self._record.auditor
        cutoffs = [np.nan if model is None else model.cutoff for model in auditor.models]
        return cutoffs[0] if auditor.keys is None else pd.Series(cutoffs, auditor.keys, float)

    @property
    def flags(self) -> pd.Series:
        """Whether each row has a flagged cell, or is odd as a whole."""
        rows = self._record.required_rows
        return pd.Series(rows.findings.flags, rows.frame.index, copy=True)

    @property
    def scores(self) -> pd.Series:
        """How odd each row is: mostly its worst cell's absolute score. NaN if it has no number."""
        rows = self._record.required_rows
        return pd.Series(rows.findings.scores, rows.frame.index, copy=True)

    @property
    def cells(self) -> pd.DataFrame:
        """Whether each cell of the numeric columns is flagged."""
        return self._by_cell(self._record.required_rows.cells)

    @property
    def cell_scores(self) -> pd.DataFrame:
        """How far each value is from what was expected, signed like a z-score. NaN for a gap."""
        return self._by_cell(self._record.required_rows.findings.cell_scores)

    @property
    def expected(self) -> pd.DataFrame:
        """What each value, or gap, would be given the unflagged rest of its row."""
        return self._by_cell(self._record.required_rows.findings.expected)

    @property
    def left_out(self) -> dict[Any, str]:
        """The columns that were neither judged nor used to predict, each with the reason."""
        return report.left_out(self._record.auditor)

    def tidy(self) -> pd.DataFrame:
        """Return a row for each flagged cell, the worst first.

        ``low`` to ``high`` is the range of values that would have passed. ``hint`` names a slip
        that would explain the value, or is empty. A row that is odd as a whole has no ``column``.
        """
        return self._record.required_rows.tidy()

    def clean(
        self, how: Literal["missing", "expected", "drop"] = "missing"
    ) -> pd.DataFrame | pd.Series:
        """Return a copy of the data without the flagged values.

        Parameters
        ----------
        how : {"missing", "expected", "drop"}
            Make the flagged cells missing, put their expected values in them, or drop the flagged
            rows. Only ``"drop"`` affects a row that is odd as a whole. Gaps stay gaps.
        """
        _checks.one_of("how", how, ("missing", "expected", "drop"))
        rows = self._record.required_rows
        cleaned, cells = snapshot(rows.frame), rows.cells
        if how == "drop":
            cleaned = cleaned.take(np.flatnonzero(~rows.findings.flags))
        else:
            for j in np.flatnonzero(cells.any(axis=0)):
                column = cleaned.iloc[:, rows.positions[j]]
                if how == "missing":
                    mended = column.mask(cells[:, j])
                else:
                    values = np.where(cells[:, j], rows.findings.expected[:, j], rows.values[:, j])
                    mended = pd.Series(
                        values, dtype=column.dtype if column.dtype.kind == "f" else None
                    )
                cleaned.isetitem(int(rows.positions[j]), mended.array)
        return cleaned.iloc[:, 0] if rows.is_series else cleaned

    def check(self, new: pd.DataFrame | pd.Series) -> "AuditResults":
        """Judge new rows by the same model, which they do not change.

        A level of a category that the audit did not see counts as a gap.
        """
        if not isinstance(new, pd.DataFrame | pd.Series):
            raise TypeError(f"new data must be a DataFrame or a Series; got {type(new).__name__}.")
        auditor, is_series = self._record.auditor, isinstance(new, pd.Series)
        if is_series and len(auditor.layout.labels) > 1:
            raise TypeError("new data must be a DataFrame. For one row, use df.loc[[label]].")
        frame = new.to_frame(auditor.layout.labels[0]) if is_series else new
        return AuditResults(AuditRecord.of(auditor, frame, auditor.assign(frame), is_series))

    def remove_data(self) -> "AuditResults":
        """Return a copy without the rows, which keeps ``summary`` and ``check``.

        The model still holds the names of common levels, and quantiles and means of the columns.
        """
        return AuditResults(replace(self._record, rows=None))

    def summary(self) -> Any:
        """Return the counts of flagged cells by column, and what each other column was used for."""
        return report.summary(self._record)

    def plot(self, rows: int = 25, *, ax: Any = None) -> Any:
        """Draw a map of the cells of the worst rows, and return the axes.

        Parameters
        ----------
        rows : int
            The most rows to show.
        ax : matplotlib Axes, optional
        """
        _checks.whole_number("rows", rows, 1)
        return plot_cells(self._record.required_rows, rows, ax)

    def _by_cell(self, values: Matrix) -> pd.DataFrame:
        rows = self._record.required_rows
        return pd.DataFrame(values, rows.frame.index, rows.labels, copy=True)

    def __repr__(self) -> str:
        return report.as_text(self._record)

    def _repr_html_(self) -> str:
        return report.as_html(self._record)
