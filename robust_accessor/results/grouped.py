"""The result of ``regress`` on a groupby."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.linear.standard_form import OUTLIER_SCALES
from robust_accessor.inputs.formula.design import Model
from robust_accessor.inputs.grouping import positions_in, route
from robust_accessor.results import regression_report
from robust_accessor.results.base import Results, row_lengths, tidy_columns
from robust_accessor.results.prediction import as_new_frame
from robust_accessor.results.regression import NewData, RegressionResults, kept_rows
from robust_accessor.results.views import html_view

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class GroupedRegressionResults(Results, Mapping[Any, RegressionResults]):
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

    formula: str
    _keys: pd.Index
    _terms: tuple[str, ...]
    # These share ``_model``, and get their own rows of it when they are asked for.
    _members: tuple[RegressionResults | None, ...]
    # The arguments of ``groupby`` that sort new rows into the groups, if there are such.
    _router: dict[str, Any] | None
    # Fits to a dask frame keep no rows.
    _model: Model | None
    _rows: tuple[Indices, ...]

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, key: Any) -> RegressionResults:
        position = self._keys.get_loc(key)
        if not isinstance(position, int | np.integer):
            raise KeyError(f"{key!r} is not the whole key of one group.")
        if self._members[position] is None:
            raise KeyError(f"group {key!r} could not be fitted: it is too small or degenerate.")
        return self._member(int(position))

    def __iter__(self) -> Iterator[Any]:
        return iter(self._keys[self._fitted])

    def __len__(self) -> int:
        return len(self._fitted)

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients. A level that is absent from a group has NaN there."""
        return self._table(self._estimates)

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors."""
        return self._table(self._errors)

    @property
    def tvalues(self) -> pd.DataFrame:
        """The coefficients over their standard errors."""
        return self._table(self._tidy_columns(0.05)["statistic"])

    @property
    def pvalues(self) -> pd.DataFrame:
        """The two-sided p-values."""
        return self._table(self._tidy_columns(0.05)["p_value"])

    @property
    def scale(self) -> pd.Series:
        """The errors' standard deviation in each group."""
        return self._each("scale", np.nan)

    @property
    def nobs(self) -> pd.Series:
        """The number of rows used in each group."""
        return self._each("nobs", 0)

    @property
    def converged(self) -> pd.Series:
        """Whether each group's fit exists and converged."""
        return self._each("converged", False)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for each group and term, with the keys as columns."""
        columns = {name: values.ravel() for name, values in self._tidy_columns(alpha).items()}
        table = {"term": np.tile(np.array(self._terms, object), len(self._keys)), **columns}
        return _with_keys(pd.DataFrame(table, self._keys.repeat(len(self._terms))))

    def glance(self) -> pd.DataFrame:
        """Return a row that describes each group's fit, with the keys as columns."""
        unfit = {"method": self.method, "nobs": 0, "converged": False}
        rows = [regression_report.glance(each) if each else unfit for each in self._members]
        return _with_keys(pd.DataFrame(rows, self._keys))

    def augment(self) -> pd.DataFrame:
        """Return the frame with each row's values from its own group's fit."""
        return regression_report.augmented(self._frame, self._row_values())

    def outliers(self, cutoff: float = OUTLIER_SCALES) -> pd.Series:
        """Flag, on every row, the residuals beyond ``cutoff`` times their group's scale."""
        _checks.in_range("cutoff", cutoff, 0)
        flags = np.abs(self._row_values()["std_resid"]) > cutoff
        return pd.Series(flags, self._frame.index, name="outlier")

    def predict(self, exog: NewData | None = None) -> pd.Series:
        """Predict each row from its group's fit. It is NaN where that group could not be fitted."""
        if exog is None:
            return pd.Series(self._row_values()["fitted"], self._frame.index)
        if self._router is None:
            raise ValueError(
                "these groups were not made from columns or index levels, so new rows cannot be "
                "sorted into them. Use fits[key].predict(...)."
            )
        frame = as_new_frame(exog, ())
        grouping = route(frame, **self._router)
        filled = np.flatnonzero(grouping.sizes)
        positions = positions_in(self._keys, grouping.keys[filled])
        if (positions < 0).any():
            unknown = _checks.listing(grouping.keys[filled][positions < 0])
            raise ValueError(f"the new data has the group {unknown}, which was not in the fit.")
        predictions = np.full(len(frame), np.nan)
        for group, position in zip(filled, positions, strict=True):
            if member := self._members[position]:
                predictions[grouping.rows(group)] = member.predict(frame.take(grouping.rows(group)))
        return pd.Series(predictions, frame.index)

    def summary(self) -> "Summary":
        """Return a statsmodels ``Summary`` with the coefficients and their standard errors."""
        from robust_accessor.results.summary import summarise

        notes = ["The first table has the coefficients, and the second their standard errors."]
        title = f"Regression by Group: {self.formula}"
        return summarise(title, self._facts(), [self.params, self.bse], notes)

    def plot(
        self, terms: str | list[str] | None = None, *, ax: Any = None, alpha: float = 0.05
    ) -> Any:
        """Draw the coefficients and intervals, a panel for each term, and return the axes."""
        from robust_accessor.results.plots import grouped

        return grouped.plot(self, terms, ax, alpha)

    def __repr__(self) -> str:
        return f"<GroupedRegressionResults: {self.formula!r}, {self.method}, {len(self)} groups>"

    def _repr_html_(self) -> str:
        return html_view(self.formula, self._facts(), self.params)

    def _facts(self) -> dict[str, Any]:
        return {
            "Method": self.method,
            "Groups": len(self._keys),
            "Not fitted": len(self._keys) - len(self),
            "No. Observations": int(self.nobs.sum()),
        }

    @cached_property
    def _fitted(self) -> list[int]:
        return [k for k, member in enumerate(self._members) if member]

    @property
    def _frame(self) -> pd.DataFrame:
        return kept_rows(self._model).frame

    @cached_property
    def _with_own_rows(self) -> dict[int, RegressionResults]:
        return {}

    def _member(self, position: int) -> RegressionResults:
        member = self._members[position]
        assert member is not None
        if self._model is not None and position not in self._with_own_rows:
            own_rows = self._model.on_rows(self._rows[position])
            self._with_own_rows[position] = replace(member, _model=own_rows)
        return self._with_own_rows.get(position, member)

    def _without_rows(self) -> "GroupedRegressionResults":
        members = [m and self._member(k)._without_rows() for k, m in enumerate(self._members)]
        return replace(self, _members=tuple(members), _model=None, _rows=())

    def _each(self, name: str, default: Any) -> pd.Series:
        values = [getattr(member, name) if member else default for member in self._members]
        return pd.Series(values, self._keys, name=name)

    def _table(self, values: Matrix) -> pd.DataFrame:
        return pd.DataFrame(values, self._keys, list(self._terms), copy=True)

    def _by_term(self, values_of: Callable[[int, RegressionResults], Vector]) -> Matrix:
        table = np.full((len(self._keys), len(self._terms)), np.nan)
        column = {term: j for j, term in enumerate(self._terms)}
        for k, member in enumerate(self._members):
            if member:
                table[k, [column[name] for name in member._coding.names]] = values_of(k, member)
        return table

    @cached_property
    def _estimates(self) -> Matrix:
        return self._by_term(lambda _, member: member._fit.params)

    @cached_property
    def _errors(self) -> Matrix:
        def errors(k: int, member: RegressionResults) -> Vector:
            return row_lengths(
                (self._member(k) if member.cov_type == "bootstrap" else member)._root
            )

        return np.where(np.isnan(self._estimates), np.nan, self._by_term(errors))

    def _tidy_columns(self, alpha: float) -> dict[str, Matrix]:
        freedom = self._each("_freedom", 1.0).to_numpy(float)[:, None]
        return tidy_columns(self._estimates, self._errors, freedom, alpha)

    def _row_values(self) -> dict[str, Any]:
        count = len(self._frame)
        columns: dict[str, Any] = {n: np.full(count, np.nan) for n in regression_report.ROW_VALUES}
        columns["outlier"] = np.zeros(count, bool)
        for k in self._fitted:
            for name, values in self._member(k)._row_values().items():
                columns[name][self._rows[k]] = values
        return columns


def merged(parts: list[GroupedRegressionResults]) -> GroupedRegressionResults:
    """Join the fits of different groups, which keep no rows, in the order of their keys."""
    parts = [part for part in parts if len(part._keys)] or parts[:1]
    keys = parts[0]._keys.append([part._keys for part in parts[1:]])
    order = keys.to_frame(index=False).set_axis(range(keys.nlevels), axis=1)
    order = order.sort_values(list(order.columns)).index
    members = [member for part in parts for member in part._members]
    terms = dict.fromkeys(
        t for part in sorted(parts, key=lambda p: -len(p._terms)) for t in part._terms
    )
    return replace(
        parts[0], _keys=keys[order], _terms=tuple(terms), _members=tuple(members[k] for k in order)
    )


def _with_keys(table: pd.DataFrame) -> pd.DataFrame:
    names = ["group" if name is None else name for name in table.index.names]
    return table.rename_axis(names).reset_index(allow_duplicates=True)
