"""The result of ``regress`` or ``glm`` on a groupby."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._types import Matrix
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES
from robust_accessor.inputs.grouping import positions_in, route
from robust_accessor.results.base import Results
from robust_accessor.results.regression import grouped_plot, report
from robust_accessor.results.regression.fitted_slices import GroupedRecord
from robust_accessor.results.regression.glm import GLMResults
from robust_accessor.results.regression.glm_record import exponentiated
from robust_accessor.results.regression.linear import RegressionResults
from robust_accessor.results.regression.model_results import ModelResults, check_cutoff
from robust_accessor.results.regression.prediction import NewData, as_new_frame, predict
from robust_accessor.results.views import html_view

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


Member = TypeVar("Member", bound=ModelResults[Any])


class SliceResults(Results[GroupedRecord]):
    """The tables of a formula fitted to each group or window, with a row for each."""

    _unnamed_key = "group"

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self._record.formula

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients. A level that is absent from a group or window has NaN there."""
        return self._table(self._record.estimates)

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors."""
        return self._table(self._record.errors)

    @property
    def tvalues(self) -> pd.DataFrame:
        """The coefficients over their standard errors."""
        return self._table(self._record.tidy_columns(0.05)["statistic"])

    @property
    def pvalues(self) -> pd.DataFrame:
        """The two-sided p-values."""
        return self._table(self._record.tidy_columns(0.05)["p_value"])

    @property
    def scale(self) -> pd.Series:
        """Each fit's ``scale``: for a regression, the errors' standard deviation."""
        return self._each("scale")

    @property
    def nobs(self) -> pd.Series:
        """The number of rows used, or 0 where there is no fit."""
        return self._each("nobs")

    @property
    def converged(self) -> pd.Series:
        """Whether each fit exists and converged."""
        return self._each("converged")

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """List each coefficient with its test and interval.

        Parameters
        ----------
        alpha : float
            The intervals have level ``1 - alpha``.

        Returns
        -------
        DataFrame
            A row for each group or window and each term, with the keys as columns.

        Examples
        --------
        >>> df = pd.DataFrame({"g": [1, 3] * 20, "x": np.arange(40.0)}).eval("y = g * x + sin(x)")
        >>> df.groupby("g").robust.regress("y ~ x").tidy().term.tolist()
        ['Intercept', 'x', 'Intercept', 'x']
        """
        keys, terms = self._record.keys, np.array(self._record.terms, object)
        columns = {n: values.ravel() for n, values in self._record.tidy_columns(alpha).items()}
        table = {"term": np.tile(terms, len(keys)), **columns}
        return self._with_keys(pd.DataFrame(table, keys.repeat(len(terms))))

    def remove_data(self) -> Self:
        """Drop the rows, to pickle and share the fits.

        Returns
        -------
        A copy of the result, which keeps its tables and still predicts new rows.

        Examples
        --------
        >>> df = pd.DataFrame({"g": [1, 3] * 20, "x": np.arange(40.0)}).eval("y = g * x + sin(x)")
        >>> df.groupby("g").robust.regress("y ~ x").remove_data().nobs.tolist()
        [20, 20]
        """
        return type(self)(self._record.without_rows())

    def _each(self, name: str) -> pd.Series:
        return pd.Series(self._record.by_slice()[name], self._record.keys, name=name)

    def _table(self, values: Matrix) -> pd.DataFrame:
        return pd.DataFrame(values, self._record.keys, list(self._record.terms), copy=True)

    def _with_keys(self, table: pd.DataFrame) -> pd.DataFrame:
        names = [self._unnamed_key if name is None else name for name in table.index.names]
        return table.rename_axis(names).reset_index(allow_duplicates=True)


class GroupedResults(SliceResults, Mapping[Any, Member]):
    """The members of a formula fitted to each group."""

    _member_class: type[Member]
    _title: str

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, key: Any) -> Member:
        position = self._record.keys.get_loc(key)
        if not isinstance(position, int | np.integer):
            raise KeyError(f"{key!r} is not the whole key of one group.")
        if self._record.members[int(position)] is None:
            raise KeyError(f"group {key!r} could not be fitted: it is too small or degenerate.")
        return self._opened.setdefault(
            int(position), self._member_class(self._record.member(int(position)))
        )

    def __iter__(self) -> Iterator[Any]:
        return iter(self._record.keys[self._record.fitted])

    def __len__(self) -> int:
        return len(self._record.fitted)

    def glance(self) -> pd.DataFrame:
        """Describe each group's fit.

        Returns
        -------
        DataFrame
            The ``glance()`` of each group, with the keys as columns.

        Examples
        --------
        >>> df = pd.DataFrame({"g": [1, 3] * 20, "x": np.arange(40.0)}).eval("y = g * x + sin(x)")
        >>> df.groupby("g").robust.regress("y ~ x").glance().df_resid.tolist()
        [18.0, 18.0]
        """
        unfit = {"method": self.method, "nobs": 0, "converged": False}
        rows = [report.glance(each) if each else unfit for each in self._record.members]
        return self._with_keys(pd.DataFrame(rows, self._record.keys))

    def augment(self) -> pd.DataFrame:
        """Add each row's values from its own group's fit to a copy of the frame.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> df = pd.DataFrame({"g": [1, 3] * 20, "x": np.arange(40.0)}).eval("y = g * x + sin(x)")
        >>> df.groupby("g").robust.regress("y ~ x").augment().columns[3:].tolist()
        ['fitted', 'resid', 'std_resid', 'weight', 'outlier']
        """
        return report.augmented(self._record.frame, self._record.row_values())

    def outliers(self, cutoff: float = OUTLIER_SCALES, *, alpha: float | None = None) -> pd.Series:
        """Flag the rows whose residual is large for their own group's fit.

        Parameters
        ----------
        cutoff : float
            The size beyond which a residual is flagged, in scales.
        alpha : float, optional
            In place of ``cutoff``, the share of clean rows to flag.

        Returns
        -------
        Series of bool

        Examples
        --------
        >>> df = pd.DataFrame({"g": [1, 3] * 20, "x": np.arange(40.0)}).eval("y = g * x + sin(x)")
        >>> int(df.groupby("g").robust.regress("y ~ x").outliers().sum())
        0
        """
        check_cutoff(cutoff, alpha)
        limits = cutoff if alpha is None else self._record.cutoffs_at(alpha)
        flags = np.abs(self._record.row_values()["std_resid"]) > limits
        return pd.Series(flags, self._record.frame.index, name="outlier")

    def predict(self, exog: NewData | None = None) -> pd.Series:
        """Predict each row from its group's fit.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            New rows, with the keys. By default, those of the frame.

        Returns
        -------
        Series
            NaN where a group could not be fitted.

        Examples
        --------
        >>> df = pd.DataFrame({"g": [1, 3] * 20, "x": np.arange(40.0)}).eval("y = g * x + sin(x)")
        >>> df.groupby("g").robust.regress("y ~ x").predict({"g": 3, "x": 20}).round().tolist()
        [60.0]
        """
        if exog is None:
            return pd.Series(self._record.row_values()["fitted"], self._record.frame.index)
        if self._record.router is None:
            raise ValueError(
                "these groups were not made from columns or index levels, so new rows cannot be "
                "sorted into them. Use fits[key].predict(...)."
            )
        frame = as_new_frame(exog, ())
        grouping = route(frame, **self._record.router)
        filled = np.flatnonzero(grouping.sizes)
        positions = positions_in(self._record.keys, grouping.keys[filled])
        if (positions < 0).any():
            unknown = _checks.listing(grouping.keys[filled][positions < 0])
            raise ValueError(f"the new data has the group {unknown}, which was not in the fit.")
        predictions = np.full(len(frame), np.nan)
        for group, position in zip(filled, positions, strict=True):
            if member := self._record.members[position]:
                predictions[grouping.rows(group)] = predict(
                    member, frame.take(grouping.rows(group))
                )
        return pd.Series(predictions, frame.index)

    def summary(self) -> "Summary":
        """Summarise the fits.

        Returns
        -------
        statsmodels Summary
            With a table of the coefficients, and one of their standard errors.

        Examples
        --------
        >>> df = pd.DataFrame({"g": [1, 3] * 20, "x": np.arange(40.0)}).eval("y = g * x + sin(x)")
        >>> len(df.groupby("g").robust.regress("y ~ x").summary().tables)
        3
        """
        from robust_accessor.results.summary import summarise

        notes = ["The first table has the coefficients, and the second their standard errors."]
        title = f"{self._title} by Group: {self.formula}"
        return summarise(title, self._facts(), [self.params, self.bse], notes)

    def plot(
        self, terms: str | list[str] | None = None, *, ax: Any = None, alpha: float = 0.05
    ) -> Any:
        """Draw each group's coefficients with their intervals.

        Parameters
        ----------
        terms : str or list of str, optional
            Each gets a panel. By default, all but the intercept.
        ax : matplotlib Axes, optional
            Where to draw one term.
        alpha : float
            The intervals have level ``1 - alpha``.

        Returns
        -------
        Axes, or an array of them for several terms

        Examples
        --------
        >>> df = pd.DataFrame({"g": [1, 3] * 20, "x": np.arange(40.0)}).eval("y = g * x + sin(x)")
        >>> df.groupby("g").robust.regress("y ~ x").plot().get_xlabel()
        'x (95% interval)'
        """
        return grouped_plot.plot(self._record, terms, ax, alpha)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.formula!r}, {self.method}, {len(self)} groups>"

    def _repr_html_(self) -> str:
        return html_view(self.formula, self._facts(), self.params)

    def _facts(self) -> dict[str, Any]:
        return {
            "Method": self.method,
            "Groups": len(self._record.keys),
            "Not fitted": len(self._record.keys) - len(self),
            "No. Observations": int(self.nobs.sum()),
        }

    @cached_property
    def _opened(self) -> dict[int, Member]:
        return {}


class GroupedRegressionResults(GroupedResults[RegressionResults]):
    """A regression for each group. It maps the key of each fitted group to its full result.

    Tables have a row per group, which is NaN for a group that could not be fitted.

    Examples
    --------
    >>> df = pd.DataFrame({"g": ["a", "b"] * 20, "x": np.arange(40.0)})
    >>> df["y"] = df.x * np.where(df.g == "a", 1, 3) + np.sin(df.x) / 10
    >>> fits = df.groupby("g").robust.regress("y ~ x")
    >>> fits.params["x"].round(2).to_dict()
    {'a': 1.0, 'b': 3.0}
    >>> fits["b"].nobs
    20
    """

    _member_class, _title = RegressionResults, "Regression"


class GroupedGLMResults(GroupedResults[GLMResults]):
    """A generalised linear model for each group, with the members of a grouped regression.

    Examples
    --------
    >>> df = pd.DataFrame({"g": ["a", "b"] * 40, "x": np.linspace(0, 2, 80)})
    >>> df["y"] = np.exp(3 + df.x * np.where(df.g == "a", 1, 0.5)).round()
    >>> df.groupby("g").robust.glm("y ~ x", "poisson").params["x"].round(1).to_dict()
    {'a': 1.0, 'b': 0.5}
    """

    _member_class, _title = GLMResults, "GLM"

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        """List each coefficient with its test and interval.

        Parameters
        ----------
        alpha : float
            The intervals have level ``1 - alpha``.
        exponentiate : bool
            Give the estimates and limits as ratios, as ``GLMResults.tidy`` does.

        Returns
        -------
        DataFrame
            A row for each group and term, with the keys as columns.

        Examples
        --------
        >>> df = pd.DataFrame({"g": [1, 1, 2, 2], "x": [0, 1, 0, 1], "y": [5, 10, 4, 12]})
        >>> fits = df.groupby("g").robust.glm("y ~ x", "poisson", exposure=10)
        >>> fits.tidy(exponentiate=True).query("term == 'x'").estimate.round(2).tolist()
        [2.0, 3.0]
        """
        _checks.flag("exponentiate", exponentiate)
        table = super().tidy(alpha)
        member = next(filter(None, self._record.members), None)
        return exponentiated(table, member.fit.link) if exponentiate and member else table
