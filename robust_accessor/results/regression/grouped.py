"""The result of ``regress`` or ``glm`` on a groupby."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._types import Matrix
from robust_accessor.estimators.linear.standard_form import OUTLIER_SCALES
from robust_accessor.inputs.grouping import positions_in, route
from robust_accessor.results.base import Results
from robust_accessor.results.regression import grouped_plot, report
from robust_accessor.results.regression.glm import GLMResults
from robust_accessor.results.regression.grouped_record import GroupedRecord
from robust_accessor.results.regression.model_results import ModelResults, check_cutoff
from robust_accessor.results.regression.prediction import NewData, as_new_frame, predict
from robust_accessor.results.regression.results import RegressionResults
from robust_accessor.results.views import html_view

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


Member = TypeVar("Member", bound=ModelResults[Any])


class GroupedResults(Results[GroupedRecord], Mapping[Any, Member]):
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

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self._record.formula

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients. A level that is absent from a group has NaN there."""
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
        """Each group's ``scale``: for a regression, the errors' standard deviation."""
        return self._each("scale")

    @property
    def nobs(self) -> pd.Series:
        """The number of rows used in each group."""
        return self._each("nobs")

    @property
    def converged(self) -> pd.Series:
        """Whether each group's fit exists and converged."""
        return self._each("converged")

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for each group and term, with the keys as columns."""
        columns = {
            name: values.ravel() for name, values in self._record.tidy_columns(alpha).items()
        }
        table = {
            "term": np.tile(np.array(self._record.terms, object), len(self._record.keys)),
            **columns,
        }
        return _with_keys(pd.DataFrame(table, self._record.keys.repeat(len(self._record.terms))))

    def glance(self) -> pd.DataFrame:
        """Return a row that describes each group's fit, with the keys as columns."""
        unfit = {"method": self.method, "nobs": 0, "converged": False}
        rows = [report.glance(each) if each else unfit for each in self._record.members]
        return _with_keys(pd.DataFrame(rows, self._record.keys))

    def augment(self) -> pd.DataFrame:
        """Return the frame with each row's values from its own group's fit."""
        return report.augmented(self._record.frame, self._record.row_values())

    def outliers(self, cutoff: float = OUTLIER_SCALES, *, alpha: float | None = None) -> pd.Series:
        """Flag, on every row, the residuals beyond ``cutoff`` times their group's scale.

        Give ``alpha`` in its place to flag about that share of clean rows.
        """
        check_cutoff(cutoff, alpha)
        limits = cutoff if alpha is None else self._record.cutoffs_at(alpha)
        flags = np.abs(self._record.row_values()["std_resid"]) > limits
        return pd.Series(flags, self._record.frame.index, name="outlier")

    def predict(self, exog: NewData | None = None) -> pd.Series:
        """Predict each row from its group's fit. It is NaN where that group could not be fitted."""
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
        """Return a statsmodels ``Summary`` with the coefficients and their standard errors."""
        from robust_accessor.results.summary import summarise

        notes = ["The first table has the coefficients, and the second their standard errors."]
        title = f"{self._title} by Group: {self.formula}"
        return summarise(title, self._facts(), [self.params, self.bse], notes)

    def plot(
        self, terms: str | list[str] | None = None, *, ax: Any = None, alpha: float = 0.05
    ) -> Any:
        """Draw the coefficients and intervals, a panel for each term, and return the axes."""
        return grouped_plot.plot(self._record, terms, ax, alpha)

    def remove_data(self) -> Self:
        """Return a copy without the rows, which keeps its tables and ``predict`` for new rows."""
        return type(self)(self._record.without_rows())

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

    def _each(self, name: str) -> pd.Series:
        return pd.Series(self._record.by_slice()[name], self._record.keys, name=name)

    def _table(self, values: Matrix) -> pd.DataFrame:
        return pd.DataFrame(values, self._record.keys, list(self._record.terms), copy=True)


class GroupedRegressionResults(GroupedResults[RegressionResults]):
    """A regression for each group. It maps the key of each fitted group to its full result.

    Tables have a row per group, which is NaN for a group that could not be fitted.

    Examples
    --------
    >>> import numpy as np, pandas as pd, robust_accessor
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
    >>> import numpy as np, pandas as pd, robust_accessor
    >>> df = pd.DataFrame({"g": ["a", "b"] * 40, "x": np.linspace(0, 2, 80)})
    >>> df["y"] = np.exp(3 + df.x * np.where(df.g == "a", 1, 0.5)).round()
    >>> df.groupby("g").robust.glm("y ~ x", "poisson").params["x"].round(1).to_dict()
    {'a': 1.0, 'b': 0.5}
    """

    _member_class, _title = GLMResults, "GLM"


def _with_keys(table: pd.DataFrame) -> pd.DataFrame:
    names = ["group" if name is None else name for name in table.index.names]
    return table.rename_axis(names).reset_index(allow_duplicates=True)
