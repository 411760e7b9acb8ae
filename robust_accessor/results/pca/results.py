"""The result of ``pca``."""

from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from robust_accessor import _checks
from robust_accessor._types import Mask, Matrix
from robust_accessor.estimators.common.screening import complete_rows, on_all_rows, rows_where
from robust_accessor.inputs.columns import matching_columns
from robust_accessor.results.base import Results
from robust_accessor.results.pca import plots
from robust_accessor.results.pca.fitted_components import PCARecord, ProjectedRows
from robust_accessor.results.scatter.components import component_names
from robust_accessor.results.views import html_view, number

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_TITLE = "Robust Principal Components: ROBPCA"
_MOST_LOADINGS = 30


class PCAResults(Results[PCARecord]):
    """Robust principal components, made by ``pca``.

    A row with a missing value gets NaN for its scores and distances, and is never flagged.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> df = pd.DataFrame(rng.normal(size=(50, 1)) + rng.normal(0, 0.1, (50, 80)))
    >>> fit = df.robust.pca()
    >>> fit
    <PCAResults: 1 component of 80 columns, 50 rows, 99% of the variance>
    >>> fit.outliers(data=pd.DataFrame([np.ones(80), np.linspace(-1, 1, 80)])).tolist()
    [False, True]
    """

    @property
    def n_components(self) -> int:
        """The number of components."""
        return len(self._record.fit.shares)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._record.fit.nobs

    @property
    def location(self) -> pd.Series:
        """The centre from which scores are measured."""
        return pd.Series(self._record.fit.center, self._record.labels)

    @property
    def scale(self) -> pd.Series:
        """What each column was divided by: 1, unless ``scale=True`` was given."""
        return pd.Series(self._record.fit.units.scale, self._record.labels, copy=True)

    @property
    def loadings(self) -> pd.DataFrame:
        """A unit vector for each component, as a column, with its largest entry positive."""
        axes = self._record.fit.subspace.axes
        return pd.DataFrame(axes.T, self._record.labels, self._names, copy=True)

    @property
    def explained_variance(self) -> pd.Series:
        """The robust variance along each component."""
        return pd.Series(self._record.fit.variances, self._names)

    @property
    def explained_variance_ratio(self) -> pd.Series:
        """Each component's share of the regular rows' variance in all directions."""
        return pd.Series(self._record.fit.shares, self._names)

    @property
    def scores(self) -> pd.DataFrame:
        """The centred rows on the components."""
        return self._scores(self._record.rows)

    @property
    def score_distances(self) -> pd.Series:
        """Each row's Mahalanobis distance within the components."""
        return self.distances()["score_distance"]

    @property
    def orthogonal_distances(self) -> pd.Series:
        """Each row's Euclidean distance from the components' subspace."""
        return self.distances()["orthogonal_distance"]

    def transform(self, data: pd.DataFrame) -> pd.DataFrame:
        """Project new rows on the components: ``(data - location) / scale @ loadings``.

        Parameters
        ----------
        data : DataFrame
            Rows with the fit's columns.

        Returns
        -------
        DataFrame
            A column of scores for each component.

        Examples
        --------
        >>> fit = pd.DataFrame(np.random.default_rng(0).normal(size=(99, 3))).robust.pca(2)
        >>> fit.transform(pd.DataFrame([[1, 2, 3]])).columns.tolist()
        ['PC1', 'PC2']
        """
        return self._scores(self._projected(data))

    def distances(self, data: pd.DataFrame | None = None) -> pd.DataFrame:
        """Measure how far rows lie within the subspace of the components, and from it.

        Parameters
        ----------
        data : DataFrame, optional
            New rows, with the fit's columns. By default, the rows of the fit.

        Returns
        -------
        DataFrame
            The Mahalanobis ``score_distance``, and the Euclidean ``orthogonal_distance``.

        Examples
        --------
        >>> fit = pd.DataFrame(np.random.default_rng(0).normal(size=(99, 3))).robust.pca(2)
        >>> fit.distances().shape
        (99, 2)
        """
        rows = self._record.rows if data is None else self._projected(data)
        names = ["score_distance", "orthogonal_distance"]
        return pd.DataFrame(on_all_rows(rows.distances, rows.is_used), rows.index, names)

    def outliers(self, alpha: float = 0.025, *, data: pd.DataFrame | None = None) -> pd.Series:
        """Flag rows that are far by either distance.

        The distances are cross-validated, so the flags are no plain threshold on ``distances``.

        Parameters
        ----------
        alpha : float
            The share of clean normal rows that is flagged.
        data : DataFrame, optional
            New rows, with the fit's columns. By default, the rows of the fit.

        Returns
        -------
        Series of bool
            A flag for each row.

        Examples
        --------
        >>> fit = pd.DataFrame(np.random.default_rng(0).normal(size=(99, 3))).robust.pca(2)
        >>> fit.outliers(data=pd.DataFrame([[0, 0, 0], [9, 9, 9]])).tolist()
        [False, True]
        """
        _checks.in_range("alpha", alpha, 0, 1)
        record = self._record
        if data is None:
            is_used, index = record.rows.is_used, record.rows.index
            flags = record.detector.flags(alpha)
        else:
            (x, is_used), index = self._complete(data), data.index
            flags = record.detector.flags(alpha, record.fit.units.standardize(x))
        return pd.Series(on_all_rows(flags, is_used), index, name="outlier")

    def plot(
        self,
        kind: Literal["distances", "scores", "scree"] = "distances",
        *,
        ax: Any = None,
        labels: int = 5,
    ) -> Any:
        """Draw the fit, with the ``outliers`` in red.

        Parameters
        ----------
        kind : {"distances", "scores", "scree"}
            The map of orthogonal against score distances, as ``outliers`` measures them and with
            its cut-offs; the first two scores; or each component's share of the variance.
        ax : matplotlib Axes, optional
            Where to draw.
        labels : int
            How many of the most outlying rows to name.

        Returns
        -------
        matplotlib Axes
            The picture.

        Examples
        --------
        >>> fit = pd.DataFrame(np.random.default_rng(0).normal(size=(99, 3))).robust.pca(2)
        >>> fit.plot().get_ylabel()
        'orthogonal distance'
        """
        return plots.plot(self._record, kind, ax, labels)

    def summary(self) -> "Summary":
        """Tabulate the variances and the loadings.

        Returns
        -------
        statsmodels Summary
            It prints as text, HTML or LaTeX.

        Examples
        --------
        >>> fit = pd.DataFrame(np.random.default_rng(0).normal(size=(99, 3))).robust.pca(2)
        >>> "ROBPCA" in fit.summary().as_text()
        True
        """
        from robust_accessor.results.summary import summarise

        if len(self._record.labels) > _MOST_LOADINGS:
            note = "The loadings are too many to show: see loadings."
            return summarise(_TITLE, self._facts(), [self._variances()], [note])
        note = "The second table has the loadings."
        return summarise(_TITLE, self._facts(), [self._variances(), self.loadings], [note])

    def remove_data(self) -> "PCAResults":
        """Leave out the rows, to pickle and share the fit.

        Returns
        -------
        PCAResults
            A copy that still scores new rows.

        Examples
        --------
        >>> fit = pd.DataFrame(np.random.default_rng(0).normal(size=(99, 3))).robust.pca(2)
        >>> fit.remove_data().transform(pd.DataFrame([[1, 2, 3]])).shape
        (1, 2)
        """
        return PCAResults(self._record.without_rows())

    def __repr__(self) -> str:
        count = self.n_components
        return (
            f"<PCAResults: {count} component{'s' * (count > 1)} of {len(self._record.labels)} "
            f"columns, {self.nobs} rows, {self._record.fit.shares.sum():.0%} of the variance>"
        )

    def __str__(self) -> str:
        facts = ", ".join(f"{name}: {value}" for name, value in self._facts().items())
        return f"{_TITLE}\n{facts}\n{self._variances().to_string(float_format=number)}"

    def _repr_html_(self) -> str:
        return html_view(_TITLE, self._facts(), self._variances())

    @property
    def _names(self) -> pd.Index:
        return component_names(self.n_components)

    def _facts(self) -> dict[str, Any]:
        return {
            "No. Observations": self.nobs,
            "Columns": len(self._record.labels),
            "Rows dropped": self._record.dropped,
            "Outliers (2.5% level)": self._record.flagged,
        }

    def _variances(self) -> pd.DataFrame:
        shares = self.explained_variance_ratio
        table = {"variance": self.explained_variance, "share": shares, "together": shares.cumsum()}
        return pd.DataFrame(table)

    def _scores(self, rows: ProjectedRows) -> pd.DataFrame:
        return pd.DataFrame(on_all_rows(rows.scores, rows.is_used), rows.index, self._names)

    def _complete(self, data: pd.DataFrame) -> tuple[Matrix, Mask]:
        x = matching_columns(data, self._record.labels)
        is_used = complete_rows(x, self._record.labels, "drop")
        return rows_where(x, is_used), is_used

    def _projected(self, data: pd.DataFrame) -> ProjectedRows:
        (x, is_used), fit = self._complete(data), self._record.fit
        return ProjectedRows(data.index, is_used, fit.scores(x), fit.distances(x))
