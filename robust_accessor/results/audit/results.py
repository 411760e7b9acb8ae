"""What ``audit`` returns."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._storage import Public
from robust_accessor._types import Matrix
from robust_accessor.results.audit import findings, printout, report
from robust_accessor.results.audit.audited import AuditRecord
from robust_accessor.results.audit.cleaning import without_flagged_cells
from robust_accessor.results.audit.plot import plot_cells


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
    def findings(self) -> pd.DataFrame:
        """A row for each fault of a whole column or of many rows, the gravest kinds first.

        It has the ``column``, the ``kind`` of fault, its commonest ``value``, the ``count`` of
        cells and ``advice``. After ``check`` it has only what is new or worse in the batch.
        """
        auditor = self._record.auditor
        return findings.as_frame(findings.find(auditor, self._record.tally), auditor.layout.labels)

    @property
    def flags(self) -> pd.Series:
        """Whether each row has a flagged cell, or is odd as a whole."""
        rows = self._record.required_rows
        return pd.Series(rows.verdicts.flags, rows.frame.index, copy=True)

    @property
    def scores(self) -> pd.Series:
        """How odd each row is: mostly its worst cell's absolute score. NaN if not judged."""
        rows = self._record.required_rows
        return pd.Series(rows.verdicts.scores, rows.frame.index, copy=True)

    @property
    def cells(self) -> pd.DataFrame:
        """Whether each cell of the numeric columns is flagged."""
        return self._by_cell(self._record.required_rows.cells)

    @property
    def cell_scores(self) -> pd.DataFrame:
        """How far each value is from the expected, signed like a z-score. NaN if it is missing."""
        return self._by_cell(self._record.required_rows.verdicts.cell_scores)

    @property
    def expected(self) -> pd.DataFrame:
        """What each value, missing or not, would be given the unflagged rest of its row."""
        return self._by_cell(self._record.required_rows.verdicts.expected)

    @property
    def left_out(self) -> dict[Any, str]:
        """The columns that were neither judged nor used to predict, each with the reason."""
        return report.left_out(self._record.auditor)

    def tidy(self) -> pd.DataFrame:
        """List the flagged cells, the worst first.

        Returns
        -------
        DataFrame
            With ``row``, ``column``, ``value``, ``expected``, ``low``, ``high``, ``score`` and
            ``hint``. ``low`` to ``high`` is the range that would have passed, within that of the
            column. ``hint`` names a slip that would explain the value, or is empty. For text and
            dates the four values are NaN, and ``hint`` quotes the cell. A row that is odd as a
            whole has no ``column``.

        Examples
        --------
        >>> import pandas as pd, robust_accessor
        >>> found = pd.DataFrame({"kg": [*range(60, 80), 700]}).robust.audit()
        >>> found.tidy()[["row", "value", "hint"]]
           row  value                hint
        0   20  700.0  10 times too large
        """
        return self._record.required_rows.flagged_cells().reset_index(drop=True)

    def clean(
        self, how: Literal["missing", "expected", "drop"] = "missing"
    ) -> pd.DataFrame | pd.Series:
        """Return a copy of the data without the flagged values.

        Parameters
        ----------
        how : {"missing", "expected", "drop"}
            Make the flagged cells missing, put their expected values in them, or drop the flagged
            rows. Only ``"drop"`` affects a row that is odd as a whole. Missing values stay
            missing. A wrong date or an unreadable number has no expected value.

        Returns
        -------
        DataFrame or Series
            Like the audited data. A column of text stays text.

        Examples
        --------
        >>> import pandas as pd, robust_accessor
        >>> found = pd.DataFrame({"kg": [*range(60, 80), 700]}).robust.audit()
        >>> float(found.clean().kg.max())
        79.0
        """
        _checks.one_of("how", how, ("missing", "expected", "drop"))
        rows, layout = self._record.required_rows, self._record.auditor.layout
        if how == "drop":
            cleaned = rows.frame.take(np.flatnonzero(~rows.verdicts.flags)).copy()
        else:
            cleaned = without_flagged_cells(rows, layout, mend=how == "expected")
        return cleaned.iloc[:, 0] if rows.is_series else cleaned

    def check(self, new: pd.DataFrame | pd.Series) -> "AuditResults":
        """Judge a new batch, and each of its rows, by the same model.

        Parameters
        ----------
        new : DataFrame or Series
            With the columns that the audit used. It does not change the model.

        Returns
        -------
        AuditResults
            Its ``findings`` name the columns that have emptied, have new levels or have moved, and
            other faults that are new or much more frequent. A sound batch has none.

        Examples
        --------
        >>> import pandas as pd, robust_accessor
        >>> found = pd.DataFrame({"kg": [*range(60, 80), 700]}).robust.audit()
        >>> found.check(pd.DataFrame({"kg": range(130, 170)})).findings.kind.tolist()
        ['shift']
        """
        if not isinstance(new, pd.DataFrame | pd.Series):
            raise TypeError(f"new data must be a DataFrame or a Series; got {type(new).__name__}.")
        auditor, is_series = self._record.guard, isinstance(new, pd.Series)
        if is_series and len(auditor.layout.labels) > 1:
            raise TypeError("new data must be a DataFrame. For one row, use df.loc[[label]].")
        frame = new.to_frame(auditor.layout.labels[0]) if is_series else new
        return AuditResults(AuditRecord.of(auditor, frame, auditor.assign(frame), is_series))

    def remove_data(self) -> "AuditResults":
        """Return a copy without the rows, which keeps ``findings``, ``summary`` and ``check``.

        Returns
        -------
        AuditResults
            It holds the levels that have five rows, hashes of the rarer ones, the pairs of values
            in a dependency, and the columns' ranges, quantiles and means. Its findings no longer
            quote wrong text.

        Examples
        --------
        >>> import pandas as pd, robust_accessor
        >>> found = pd.DataFrame({"kg": [*range(60, 80), 700]}).robust.audit()
        >>> found.remove_data().check(pd.DataFrame({"kg": [70, 7]})).flags.tolist()
        [False, True]
        """
        return AuditResults(
            replace(self._record, tally=self._record.tally.without_text(), rows=None)
        )

    def summary(self) -> Any:
        """Count the flagged cells by column, and say what each other column was used for.

        Returns
        -------
        statsmodels Summary

        Examples
        --------
        >>> import pandas as pd, robust_accessor
        >>> found = pd.DataFrame({"kg": [*range(60, 80), 700]}).robust.audit()
        >>> "too high" in str(found.summary())
        True
        """
        return report.summary(self._record)

    def plot(self, rows: int = 25, *, ax: Any = None) -> Any:
        """Draw a map of the numbers in the worst rows.

        Parameters
        ----------
        rows : int
            The most rows to show.
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> import pandas as pd, robust_accessor
        >>> found = pd.DataFrame({"kg": [*range(60, 80), 700]}).robust.audit()
        >>> ax = found.plot()
        """
        _checks.whole_number("rows", rows, 1)
        return plot_cells(self._record.required_rows, rows, ax)

    def _by_cell(self, values: Matrix) -> pd.DataFrame:
        rows = self._record.required_rows
        layout = self._record.auditor.layout
        is_number = ~np.isin(layout.numeric, list(layout.notations))
        return pd.DataFrame(values[:, is_number], rows.frame.index, rows.labels[is_number])

    def __repr__(self) -> str:
        return printout.as_text(self._record)

    def _repr_html_(self) -> str:
        return printout.as_html(self._record)
