"""A Series that holds a result for each group, and makes tables of them."""

from typing import Any

import pandas as pd


class ResultsByGroup(pd.Series):  # type: ignore[misc]
    """Results with standard errors by their groups' keys, None where there is no fit."""

    @property
    def params(self) -> pd.DataFrame:
        """The estimates, with a row for each group."""
        return self._table_of("params")

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors, with a row for each group."""
        return self._table_of("bse")

    @property
    def converged(self) -> pd.Series:
        """Whether each group's fit exists and converged."""
        return pd.Series([fit is not None and fit.converged for fit in self], self.index)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for each fitted group and term, with its estimate, test and interval.

        Parameters
        ----------
        alpha : float
            The intervals have the level ``1 - alpha``.

        Returns
        -------
        DataFrame
            The group's key, and the columns of each result's own ``tidy``.

        Examples
        --------
        >>> df = pd.DataFrame({"g": list("aaabbb"), "x": [1, 2, 3, 4, 6, 8]})
        >>> df.groupby("g").x.robust.fit_location().tidy().iloc[:, :4].round(2)
           g term  estimate  std_error
        0  a    x       2.0       0.58
        1  b    x       6.0       1.15
        """
        fits = self.dropna()
        if fits.empty:
            raise ValueError("no group was fitted, so there is nothing to put in a table.")
        tables = [fit.tidy(alpha) for fit in fits]
        keys = fits.index.repeat([len(table) for table in tables])
        keys = keys.set_names(["group" if name is None else name for name in keys.names])
        return pd.concat(tables).set_axis(keys).reset_index(allow_duplicates=True)

    def _table_of(self, member: str) -> pd.DataFrame:
        rows: list[dict[Any, float]] = [
            {} if fit is None else getattr(fit, member).to_dict() for fit in self
        ]
        return pd.DataFrame(rows, self.index)
