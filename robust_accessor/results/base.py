"""The members that results share. Each public class reads a frozen record."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._storage import Public, Stored
from robust_accessor._types import Vector
from robust_accessor.results.bias import no_bound
from robust_accessor.results.inference import tidy_columns
from robust_accessor.results.roots import Root, covariance_of, errors_of


@dataclass(frozen=True, eq=False)
class MethodRecord(Stored):
    """The method that made a result, with its settled options."""

    method: str
    options: dict[str, Any]


@dataclass(frozen=True, eq=False)
class EstimatesRecord(MethodRecord):
    """Estimates that have standard errors, from what a subclass supplies."""

    cov_type: str | None

    @property
    def params(self) -> pd.Series:
        raise NotImplementedError

    @property
    def root(self) -> Root:
        """A matrix with a row per parameter, whose ``R @ R.T`` is their covariance."""
        raise NotImplementedError

    @property
    def dof(self) -> float | Vector:
        """The degrees of freedom of the t distribution; infinite for the normal."""
        raise NotImplementedError

    @property
    def errors(self) -> Vector:
        return np.where(self.params.isna(), np.nan, errors_of(self.root))

    def max_bias(self, contamination: float) -> Vector:
        """Bound how far this share of wrong rows may have moved each estimate."""
        raise no_bound(f"method {self.method!r}")

    def tests(self, alpha: float) -> dict[str, Vector]:
        """Return the columns of ``tidy``, which are Wald's unless a method has its own."""
        return tidy_columns(self.params.to_numpy(), self.errors, self.dof, alpha)

    def tidy(self, alpha: float) -> pd.DataFrame:
        return pd.DataFrame({"term": self.params.index.to_flat_index(), **self.tests(alpha)})

    def table(self, alpha: float, heading: str) -> pd.DataFrame:
        """Return the table of a summary, with the estimates alone if they have no errors."""
        table = self.tidy(alpha).set_index("term").rename_axis(None)
        letter = "z" if np.isinf(self.dof).all() else "t"
        ends = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        table.columns = [heading, "std err", letter, f"P>|{letter}|", *ends]
        return table if table["std err"].notna().any() else table[[heading]]

    def quick_table(self, heading: str) -> pd.DataFrame:
        """Return the table of an HTML view, which must not set off a bootstrap."""
        is_cheap = self.cov_type != "bootstrap" or "root" in vars(self)
        return self.table(0.05, heading) if is_cheap else self.params.to_frame(heading)


AnyRecord = TypeVar("AnyRecord", bound=MethodRecord)
AnyEstimates = TypeVar("AnyEstimates", bound=EstimatesRecord)


class Results(Public[AnyRecord]):
    """The members of every result."""

    @property
    def method(self) -> str:
        """The method's name."""
        return self._record.method

    @property
    def options(self) -> dict[str, Any]:
        """The method's options, with the defaults of those that were not given."""
        return dict(self._record.options)


class Inference(Results[AnyEstimates]):
    """The members of a result that has standard errors."""

    @property
    def cov_type(self) -> str | None:
        """The kind of standard error. The bootstrap runs when one is first asked for."""
        return self._record.cov_type

    @property
    def params(self) -> pd.Series:
        """The estimates. A term that is collinear with earlier ones has NaN."""
        return self._record.params

    @property
    def bse(self) -> pd.Series:
        """The standard errors. They are NaN where no valid interval is known."""
        return pd.Series(self._record.errors, self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """The estimates over their standard errors."""
        return pd.Series(self._record.tests(0.05)["statistic"], self.params.index)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values for a parameter of 0."""
        return pd.Series(self._record.tests(0.05)["p_value"], self.params.index)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of the estimates.

        Returns
        -------
        DataFrame
            A row and a column for each parameter.

        Examples
        --------
        >>> fit = pd.Series([9.8, 10.1, 10.4, 10.2, 9.9, 10, 17], name="x").robust.fit_location()
        >>> fit.cov_params().round(2)
              x
        x  0.02
        """
        params = self.params
        with np.errstate(over="ignore", invalid="ignore"):
            covariance = covariance_of(self._record.root)
        covariance[params.isna()] = covariance[:, params.isna()] = np.nan
        return pd.DataFrame(covariance, params.index, params.index, copy=False)

    def conf_int(self, alpha: float = 0.05, *, contamination: float = 0.0) -> pd.DataFrame:
        """Return the confidence intervals.

        Parameters
        ----------
        alpha : float
            The intervals have the level ``1 - alpha``.
        contamination : float
            Widen them by the maximum bias, so that they hold if up to this share of the rows is
            wrong and the others' errors are normal. The regressions ``"minimax"``, ``"cmp"`` and
            ``"mp"`` have this, and the locations ``"median"``, ``"huber"``, ``"mp"`` and ``"mpm"``.

        Returns
        -------
        DataFrame
            A row for each parameter, with the limits in columns 0 and 1, as in statsmodels.

        Examples
        --------
        >>> fit = pd.Series([9.8, 10.1, 10.4, 10.2, 9.9, 10, 17], name="x").robust.fit_location()
        >>> fit.conf_int().round(1)
             0     1
        x  9.8  10.5
        >>> fit.conf_int(contamination=0.2).round(1)
             0     1
        x  9.7  10.6
        """
        _checks.in_range("contamination", contamination, 0, 0.5, ends="[)")
        bias = self._record.max_bias(contamination) if contamination else 0.0
        tests = self._record.tests(alpha)
        with np.errstate(invalid="ignore"):
            bounds = np.column_stack([tests["conf_low"] - bias, tests["conf_high"] + bias])
        return pd.DataFrame(bounds, self.params.index)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row per parameter, with its estimate, test and interval.

        Parameters
        ----------
        alpha : float
            The intervals have the level ``1 - alpha``.

        Returns
        -------
        DataFrame
            With ``term``, ``estimate``, ``std_error``, ``statistic``, ``p_value``, ``conf_low`` and
            ``conf_high``.

        Examples
        --------
        >>> fit = pd.Series([9.8, 10.1, 10.4, 10.2, 9.9, 10, 17], name="x").robust.fit_location()
        >>> fit.tidy()[["term", "estimate", "std_error"]].round(1)
          term  estimate  std_error
        0    x      10.2        0.1
        """
        return self._record.tidy(alpha)
