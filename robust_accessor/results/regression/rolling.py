"""The result of ``regress`` on rolling or expanding windows."""

from typing import Any, cast

from robust_accessor import _checks
from robust_accessor.results.regression.fitted_model import RegressionRecord
from robust_accessor.results.regression.grouped import SliceResults
from robust_accessor.results.regression.linear import RegressionResults
from robust_accessor.results.views import html_view


class RollingRegressionResults(SliceResults):
    """A regression for each window.

    Tables have the rows of ``rolling().mean()``, and NaN where a window was not fitted.

    Examples
    --------
    >>> df = pd.DataFrame({"x": np.arange(60.0)}).eval("y = abs(x - 30) + sin(x) / 10")
    >>> fits = df.rolling(20).robust.regress("y ~ x")
    >>> fits.params["x"][[0, 25, 59]].round(1).tolist()
    [nan, -1.0, 1.0]
    >>> fits.window(-1).nobs
    20
    """

    _unnamed_key = "window"

    def window(self, position: int) -> RegressionResults:
        """Return the full result of one window.

        Parameters
        ----------
        position : int
            The window's row in the tables. A negative one counts from the end.

        Returns
        -------
        RegressionResults

        Examples
        --------
        >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
        >>> df.rolling(15).robust.regress("y ~ x").window(-1).nobs
        15
        """
        count = len(self._record.keys)
        _checks.whole_number("position", position, -count, count - 1)
        if self._record.members[position] is None:
            raise ValueError(f"window {position} was not fitted: it is too short or degenerate.")
        return RegressionResults(cast(RegressionRecord, self._record.member(position % count)))

    def __repr__(self) -> str:
        fitted = len(self._record.fitted)
        return f"<RollingRegressionResults: {self.formula!r}, {self.method}, {fitted} windows>"

    def _repr_html_(self) -> str:
        count = len(self._record.keys)
        facts: dict[str, Any] = {"Method": self.method, "Windows": count}
        facts["Not fitted"] = count - len(self._record.fitted)
        return html_view(self.formula, facts, self.params)
