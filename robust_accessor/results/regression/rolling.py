"""The result of ``regress`` on rolling or expanding windows."""

from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import pandas as pd

from robust_accessor import _checks
from robust_accessor.results.base import Results
from robust_accessor.results.regression.grouped import GroupedRegressionResults
from robust_accessor.results.regression.grouped_record import GroupedRecord
from robust_accessor.results.regression.record import RegressionRecord
from robust_accessor.results.regression.results import RegressionResults
from robust_accessor.results.views import html_view


class RollingRegressionResults(Results[GroupedRecord]):
    """A regression for each window.

    Tables have the rows of ``rolling().mean()``, and NaN where a window was not fitted.

    Examples
    --------
    >>> import numpy as np, pandas as pd, robust_accessor
    >>> df = pd.DataFrame({"x": np.arange(60.0)}).eval("y = abs(x - 30) + sin(x) / 10")
    >>> fits = df.rolling(20).robust.regress("y ~ x")
    >>> fits.params["x"][[0, 25, 59]].round(1).tolist()
    [nan, -1.0, 1.0]
    >>> fits.window(-1).nobs
    20
    """

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self._record.formula

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients. A level that is absent from a window has NaN there."""
        return self._tables.params

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors."""
        return self._tables.bse

    @property
    def tvalues(self) -> pd.DataFrame:
        """The coefficients over their standard errors."""
        return self._tables.tvalues

    @property
    def pvalues(self) -> pd.DataFrame:
        """The two-sided p-values."""
        return self._tables.pvalues

    @property
    def scale(self) -> pd.Series:
        """The errors' standard deviation in each window."""
        return self._tables.scale

    @property
    def nobs(self) -> pd.Series:
        """The number of rows used in each window, or 0 if it was not fitted."""
        return self._tables.nobs

    @property
    def converged(self) -> pd.Series:
        """Whether each window's fit exists and converged."""
        return self._tables.converged

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for each window and term, with the ``1 - alpha`` interval."""
        keys = self._record.keys
        named = keys.set_names(["window" if name is None else name for name in keys.names])
        return GroupedRegressionResults(replace(self._record, keys=named)).tidy(alpha)

    def window(self, position: int) -> RegressionResults:
        """Return the full result of the window at this position in the tables."""
        count = len(self._record.keys)
        _checks.whole_number("position", position, -count, count - 1)
        if self._record.members[position] is None:
            raise ValueError(f"window {position} was not fitted: it is too short or degenerate.")
        return RegressionResults(cast(RegressionRecord, self._record.member(position % count)))

    def remove_data(self) -> "RollingRegressionResults":
        """Return a copy without the rows, to pickle and share. A ``window`` still predicts."""
        return RollingRegressionResults(self._record.without_rows())

    def __repr__(self) -> str:
        fitted = len(self._record.fitted)
        return f"<RollingRegressionResults: {self.formula!r}, {self.method}, {fitted} windows>"

    def _repr_html_(self) -> str:
        count = len(self._record.keys)
        facts: dict[str, Any] = {"Method": self.method, "Windows": count}
        facts["Not fitted"] = count - len(self._record.fitted)
        return html_view(self.formula, facts, self.params)

    @cached_property
    def _tables(self) -> GroupedRegressionResults:
        return GroupedRegressionResults(self._record)
