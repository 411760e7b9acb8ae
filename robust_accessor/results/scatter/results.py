"""The result of ``fit_scatter``."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._types import Mask, Matrix
from robust_accessor.estimators.common.screening import on_all_rows, rows_where
from robust_accessor.estimators.multivariate.dispatch import usable_rows
from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.inputs.convertible import new_columns_for
from robust_accessor.results.base import Results
from robust_accessor.results.inference import row_lengths
from robust_accessor.results.scatter import plots
from robust_accessor.results.scatter.components import PrincipalComponents, component_names
from robust_accessor.results.scatter.fitted_scatter import ScatterRecord
from robust_accessor.results.views import html_view

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_MOST_SUMMARISED = 200


class ScatterResults(Results[ScatterRecord]):
    """A location and a scatter matrix, made by ``fit_scatter``.

    Examples
    --------
    >>> df = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)), columns=["a", "b"])
    >>> new = pd.DataFrame({"a": [0.0, 9.0], "b": [0.5, 0.5]})
    >>> df.robust.fit_scatter().outliers(data=new).tolist()
    [False, True]
    """

    @property
    def location(self) -> pd.Series:
        """The centre that goes with the scatter."""
        return pd.Series(self._record.fit.center, self._record.labels, copy=True)

    @property
    def scatter(self) -> pd.DataFrame:
        """The scatter matrix, consistent for the covariance at the normal."""
        return pd.DataFrame(self._record.fit.scatter, self._record.labels, self._record.labels)

    @property
    def corr(self) -> pd.DataFrame:
        """The correlations of the scatter matrix."""
        return pd.DataFrame(self._record.fit.corr, self._record.labels, self._record.labels)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._record.fit.nobs

    @property
    def converged(self) -> bool:
        """Whether every iteration converged."""
        return self._record.fit.converged

    def distances(self, data: pd.DataFrame | None = None) -> pd.Series:
        """Measure robust Mahalanobis distances, sqrt((x - location)' scatter^-1 (x - location)).

        Parameters
        ----------
        data : DataFrame, optional
            New rows, with the fit's columns. By default, the rows of the fit.

        Returns
        -------
        Series
            A distance for each row, and NaN for a row that the method cannot use.

        Examples
        --------
        >>> fit = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2))).robust.fit_scatter()
        >>> fit.distances(fit.location.to_frame().T).tolist()
        [0.0]
        """
        x, is_used, index = self._rows(data)
        return pd.Series(
            on_all_rows(self._record.fit.distances(x), is_used), index, name="distance"
        )

    def outliers(self, alpha: float = 0.025, *, data: pd.DataFrame | None = None) -> pd.Series:
        """Flag outlying rows.

        The flags come from a refit to the inliers, with cut-offs that hold in small samples. They
        are not a plain threshold on ``distances``.

        Parameters
        ----------
        alpha : float
            The share of clean normal rows that is flagged.
        data : DataFrame, optional
            New rows, with the fit's columns. By default, the rows of the fit.

        Returns
        -------
        Series of bool
            A row with a missing value is never flagged, unless the method takes missing values.
            Then it is judged on the cells that it has.

        Examples
        --------
        >>> fit = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2))).robust.fit_scatter()
        >>> fit.outliers(data=pd.DataFrame([[0, 0], [9, 0]])).tolist()
        [False, True]
        """
        _checks.in_range("alpha", alpha, 0, 1)
        x, is_used, index = self._rows(data)
        flags = self._record.detector.flags(x, alpha, fitted=data is None)
        return pd.Series(on_all_rows(flags, is_used), index, name="outlier")

    def pca(self, n_components: int | None = None, *, corr: bool = False) -> PrincipalComponents:
        """Decompose the scatter into principal components.

        Parameters
        ----------
        n_components : int, optional
            By default, as many as there are columns.
        corr : bool
            Whether to decompose the correlations instead.

        Returns
        -------
        PrincipalComponents
            If the method takes missing values, the scores have them at their conditional means.

        Examples
        --------
        >>> fit = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2))).robust.fit_scatter()
        >>> fit.pca(1).scores.shape
        (200, 1)
        """
        dimension = len(self._record.labels)
        count = dimension if n_components is None else n_components
        _checks.whole_number("n_components", count, 1, dimension)
        root = self._record.fit.required_root
        unit = row_lengths(root.T) if corr and len(root) else np.ones(dimension)
        unit[unit == 0] = np.inf
        padded = np.vstack([root / unit, np.zeros((dimension - len(root), dimension))])
        _, spreads, axes = np.linalg.svd(padded)
        axes *= np.sign(axes[np.arange(dimension), np.abs(axes).argmax(axis=1)])[:, None]
        names = component_names(count)
        with np.errstate(all="ignore"):
            scores = self._record.deviations() / unit @ axes[:count].T
            shares = np.square(spreads / spreads[0])
            return PrincipalComponents(
                pd.DataFrame(axes[:count].T, self._record.labels, names),
                pd.Series(np.square(spreads[:count]), names),
                pd.Series(shares[:count] / shares.sum(), names),
                pd.DataFrame(on_all_rows(scores, self._record.is_used), self._record.index, names),
            )

    def plot(
        self, kind: Literal["distances", "pairs"] = "distances", *, ax: Any = None, labels: int = 5
    ) -> Any:
        """Draw the fit beside the classical one.

        Parameters
        ----------
        kind : {"distances", "pairs"}
            Robust against classical distances, or pairs of columns with both 97.5% ellipses.
            The robust distances and their line are those of ``outliers``. With missing values, or
            more columns than rows, they are drawn against the row's number.
        ax : matplotlib Axes, optional
            Where to draw a picture of one panel.
        labels : int
            How many of the most outlying rows to name.

        Returns
        -------
        matplotlib Axes
            An array of them for the pairs of more than two columns.

        Examples
        --------
        >>> fit = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2))).robust.fit_scatter()
        >>> fit.plot().get_xlabel()
        'classical distance'
        """
        self._record.require_rows()
        return plots.plot(self._record, kind, ax, labels)

    def summary(self) -> "Summary":
        """Tabulate the locations, scales and correlations.

        Returns
        -------
        statsmodels Summary
            It prints as text, HTML or LaTeX.

        Examples
        --------
        >>> fit = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2))).robust.fit_scatter()
        >>> "Projection estimator" in fit.summary().as_text()
        True
        """
        from robust_accessor.results.summary import summarise

        facts = self._facts() | {"Outliers (2.5% level)": self._record.flagged}
        title = f"Robust Scatter: {SCATTER[self.method].title}"
        if len(self._record.labels) > _MOST_SUMMARISED:
            notes = ["The correlations are too many to show: see corr."]
            return summarise(title, facts, [self._margins()], notes)
        notes = ["The second table has the correlations. No intervals are given for a scatter."]
        return summarise(title, facts, [self._margins(), self.corr], notes)

    def remove_data(self) -> "ScatterResults":
        """Leave out the rows, to pickle and share the fit.

        Returns
        -------
        ScatterResults
            A copy that still scores new rows.

        Examples
        --------
        >>> fit = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2))).robust.fit_scatter()
        >>> fit.remove_data().outliers(data=pd.DataFrame([[9, 0]])).tolist()
        [True]
        """
        return ScatterResults(self._record.without_rows())

    def __repr__(self) -> str:
        return (
            f"<ScatterResults: {self.method}, {len(self._record.labels)} columns, {self.nobs} rows>"
        )

    def _repr_html_(self) -> str:
        table = np.hstack([self._margins().to_numpy(), self._record.fit.corr])
        names = ["location", "scale", *(f"corr {label}" for label in self._record.labels)]
        title = f"Scatter: {SCATTER[self.method].title}"
        return html_view(title, self._facts(), pd.DataFrame(table, self._record.labels, names))

    def _facts(self) -> dict[str, Any]:
        return {
            "Method": self.method,
            "No. Observations": self.nobs,
            "Rows dropped": self._record.dropped,
            "Converged": self.converged,
        }

    def _margins(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"location": self._record.fit.center, "scale": self._record.scales}, self._record.labels
        )

    def _rows(self, data: pd.DataFrame | None) -> tuple[Matrix, Mask, pd.Index]:
        if data is None:
            self._record.require_rows()
            return self._record.x, self._record.is_used, self._record.index
        labels, method = self._record.labels, SCATTER[self.method]
        x = new_columns_for(data, labels, method)
        is_used = usable_rows(x, labels, "drop", method)
        return rows_where(x, is_used), is_used, data.index
