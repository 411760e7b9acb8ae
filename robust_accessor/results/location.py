"""The result of ``fit_location``."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from robust_accessor._checks import listing
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.bootstrap import bootstrap_root
from robust_accessor.estimators.common.matrices import triangle
from robust_accessor.estimators.families import LOCATION
from robust_accessor.estimators.multivariate.affine.ellipsoids import EllipsoidFit
from robust_accessor.estimators.multivariate.affine.fitting import fit_joint
from robust_accessor.estimators.multivariate.location.hettmansperger_randles import (
    median_covariance_root,
    sign_test,
)
from robust_accessor.estimators.univariate.fit import Estimates, estimate_rows
from robust_accessor.estimators.univariate.methods.quantiles import median_error
from robust_accessor.results.base import EstimatesRecord, Inference
from robust_accessor.results.bias import location_bias
from robust_accessor.results.by_group import ResultsByGroup
from robust_accessor.results.cov_types import error_notes, recall_choice
from robust_accessor.results.inference import wald_statistic
from robust_accessor.results.views import html_view

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

# Past this many rows, the bootstrap of a median is computed in closed form.
_MOST_RESAMPLED = 10_000


class LocationTest(NamedTuple):
    """The outcome of ``LocationResults.test``.

    Attributes
    ----------
    statistic, pvalue : float
    df : int
        The number of constraints tested.
    name : str

    Examples
    --------
    >>> pd.Series([9.8, 10.1, 10.4, 10.2, 9.9]).robust.fit_location().test(10).name
    'Wald test'
    """

    statistic: float
    pvalue: float
    df: int
    name: str


@dataclass(frozen=True, eq=False)
class LocationRecord(EstimatesRecord):
    """A location, with the rows that it was fitted to."""

    labels: pd.Index
    x: Matrix
    dropped: int
    fit: EllipsoidFit | Estimates
    # What stands for the rows once they are removed: their number, the counts and the root.
    without_rows: tuple[int, Indices, Matrix] | None = None
    # The rows' sampling weights, and once the rows are removed the degrees of freedom they gave.
    weights: Vector | None = None
    kept_dof: Vector | None = None

    @property
    def params(self) -> pd.Series:
        centre = self.fit.center if isinstance(self.fit, EllipsoidFit) else self.fit["center"]
        return pd.Series(centre, self.labels, copy=True)

    @property
    def dof(self) -> Vector:
        if self.weights is None:
            return self.counts - 1.0 if self.kept_dof is None else self.kept_dof
        weights = ~np.isnan(self.x) * self.weights[:, None]
        with np.errstate(invalid="ignore"):  # Kish's effective count, less one.
            return weights.sum(axis=0) ** 2 / np.square(weights).sum(axis=0) - 1

    @property
    def has_exact_bootstrap(self) -> bool:
        return self.method == "median" and self.nobs > _MOST_RESAMPLED

    @cached_property
    def root(self) -> Matrix:
        if self.without_rows:
            return self.without_rows[2]
        if self.cov_type is None or len(self.x) == 0:
            return np.full((len(self.labels), 1), np.nan)
        if self.has_exact_bootstrap:
            return _median_root(self.x, self.params.to_numpy(), self.weights)
        if self.cov_type == "bootstrap":
            table = self.x if self.weights is None else np.column_stack([self.weights, self.x])
            return bootstrap_root(self._refit, table, self.options["seed"])
        if isinstance(self.fit, EllipsoidFit):
            return median_covariance_root(self.x, self.fit, sandwich=self.cov_type == "HC")
        return _columnwise_root(self.x, self.fit, self.weights)

    def max_bias(self, contamination: float) -> Vector:
        if self.without_rows:
            raise ValueError("contamination needs the rows, which remove_data() has dropped.")
        choice = recall_choice(LOCATION, self.method, self.options)
        return location_bias(choice, self.x, self.weights, self.fit, contamination)

    def _refit(self, rows: Indices) -> Vector:
        choice = recall_choice(LOCATION, self.method, self.options)
        if isinstance(self.fit, EllipsoidFit):
            return fit_joint(self.x[rows], choice).center
        weights = None if self.weights is None else self.weights[rows]
        return estimate_rows(self.x[rows].T, choice, ["center"], weights)["center"]

    @property
    def counts(self) -> Indices:
        return self.without_rows[1] if self.without_rows else np.sum(~np.isnan(self.x), axis=0)

    @property
    def nobs(self) -> int:
        return self.without_rows[0] if self.without_rows else len(self.x)


class LocationResults(Inference[LocationRecord]):
    """A location with its standard errors, made by ``fit_location``.

    Examples
    --------
    >>> import pandas as pd, robust_accessor
    >>> fit = pd.Series([9.8, 10.1, 10.4, 10.2, 9.9, 10.0, 17.0], name="x").robust.fit_location()
    >>> fit.conf_int().round(1)
         0     1
    x  9.8  10.5
    """

    @property
    def nobs(self) -> int:
        """The number of rows used. ``counts`` has the number of values in each column."""
        return self._record.nobs

    @property
    def counts(self) -> pd.Series:
        """The number of values used in each column."""
        return pd.Series(self._record.counts, self._record.labels)

    @property
    def converged(self) -> bool:
        """Whether every iteration converged. The column-wise methods are exact."""
        return not isinstance(self._record.fit, EllipsoidFit) or self._record.fit.converged

    def test(self, null: ArrayLike | Mapping[Any, float] | pd.Series = 0.0) -> LocationTest:
        """Test that the location is ``null``.

        This is Randles' sign test for ``method="hr"``, and a Wald test for the other methods.

        Parameters
        ----------
        null : number, array or mapping
            One value for all columns, or a value for each.

        Returns
        -------
        LocationTest

        References
        ----------
        Hettmansperger, T. P. and Randles, R. H. (2002). A practical affine equivariant
        multivariate median. Biometrika, 89, 851-860.

        Examples
        --------
        >>> fit = pd.Series([9.8, 10.1, 10.4, 10.2, 9.9, 10, 17], name="x").robust.fit_location()
        >>> fit.test(10).pvalue > 0.05, fit.test(9).pvalue > 0.05
        (True, False)
        """
        point = self._point(null)
        if self.method == "hr" and isinstance(self._record.fit, EllipsoidFit):
            if self._record.without_rows:
                raise ValueError("the sign test needs the rows, which remove_data() has dropped.")
            statistic, rank, pvalue = sign_test(self._record.x, self._record.fit, point)
            return LocationTest(statistic, pvalue, rank, "Randles' sign test")
        if self.cov_type is None:
            raise ValueError(f"no valid test is known for method {self.method!r}.")
        statistic, rank = wald_statistic(self.params.to_numpy() - point, self._record.root)
        # Hotelling's F, which for one column is the square of the t of ``conf_int``.
        dof = float(np.min(self._record.dof))
        ratio = statistic * (dof - rank + 1) / (rank * dof) if dof > 0 else np.nan
        pvalue = float(scipy.special.fdtrc(rank, dof - rank + 1, ratio))
        return LocationTest(statistic, pvalue, rank, "Wald test")

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Lay out the fit for printing.

        Parameters
        ----------
        alpha : float
            The intervals have the level ``1 - alpha``.

        Returns
        -------
        statsmodels.iolib.summary.Summary

        Examples
        --------
        >>> fit = pd.Series([9.8, 10.1, 10.4, 10.2, 9.9, 10, 17], name="x").robust.fit_location()
        >>> "Robust Location" in str(fit.summary())
        True
        """
        from robust_accessor.results.summary import summarise

        title, table = LOCATION[self.method].title, self._record.table(alpha, "location")
        notes = error_notes(self.cov_type)
        if self._record.has_exact_bootstrap:
            notes = ["Standard errors are the bootstrap's, in closed form (Maritz and Jarrett)."]
        return summarise(f"Robust Location: {title}", self._facts(), [table], notes)

    def remove_data(self) -> "LocationResults":
        """Return a copy without the rows, to pickle and share. A bootstrap is run first.

        Returns
        -------
        LocationResults

        Examples
        --------
        >>> fit = pd.Series([9.8, 10.1, 10.4, 10.2, 9.9, 10, 17], name="x").robust.fit_location()
        >>> fit.remove_data().bse.equals(fit.bse)
        True
        """
        record = self._record
        kept = record.nobs, record.counts, record.root
        return LocationResults(
            replace(
                record, x=record.x[:0].copy(), without_rows=kept, weights=None, kept_dof=record.dof
            )
        )

    def __repr__(self) -> str:
        size = f"{len(self._record.labels)} columns, {self.nobs} rows"
        return f"<LocationResults: {self.method}, {size}>"

    def _repr_html_(self) -> str:
        table = self._record.quick_table("location")
        return html_view(f"Location: {LOCATION[self.method].title}", self._facts(), table)

    def _facts(self) -> dict[str, Any]:
        return {
            "Method": self.method,
            "No. Observations": self.nobs,
            "Rows dropped": self._record.dropped,
            "Covariance Type": self.cov_type or "none",
            "Converged": self.converged,
        }

    def _point(self, null: Any) -> Vector:
        if isinstance(null, Mapping | pd.Series):
            if absent := [label for label in self._record.labels if label not in null]:
                raise ValueError(f"null has no value for {listing(absent)}.")
            null = [null[label] for label in self._record.labels]
        point = np.asarray(null, dtype=float)
        if point.shape not in ((), self._record.labels.shape) or not np.isfinite(point).all():
            raise ValueError(
                f"null must be one finite number, or {len(self._record.labels)}; got {null!r}."
            )
        return np.broadcast_to(point, self._record.labels.shape)


class GroupedLocationResults(ResultsByGroup):
    """A Series of each group's ``LocationResults`` by its key, None where there is no fit.

    Examples
    --------
    >>> values = pd.Series([1.0, 2, 3, 4, 6, 8], name="x")
    >>> values.groupby(list("aaabbb")).robust.fit_location()["b"].params.tolist()
    [6.0]
    """


def _columnwise_root(x: Matrix, fit: Estimates, weights: Vector | None) -> Matrix:
    """Join the columns' standard errors by the correlations of their Winsorized values."""
    with np.errstate(all="ignore"):
        scores = (np.clip(x, fit["lower"], fit["upper"]) - fit["center"]) / fit["error"]
    return _joined(fit["error"], scores, weights)


def _median_root(x: Matrix, medians: Vector, weights: Vector | None) -> Matrix:
    """Join the medians' standard errors by the correlations of the signs."""
    shares, errors = np.ones(len(x)) if weights is None else weights, np.full(len(medians), np.nan)
    for j, column in enumerate(x.T):
        if (is_used := ~np.isnan(column) & (shares > 0)).sum() > 1:
            errors[j] = median_error(column[is_used], shares[is_used])
    signs = np.where(np.isfinite(errors), 1.0 * (x > medians) - (x < medians), 0.0)
    return _joined(errors, signs, weights)


def _joined(errors: Vector, scores: Matrix, weights: Vector | None) -> Matrix:
    with np.errstate(all="ignore"):
        scores = np.nan_to_num(scores, posinf=0, neginf=0)
        scores = scores if weights is None else scores * weights[:, None]
        lengths = np.linalg.norm(scores, axis=0)
        root = triangle(scores / np.where(lengths > 0, lengths, 1)).T
    # A column without usable scores keeps its error, be it 0, NaN or infinite, on its own.
    joined, alone = np.where(lengths > 0, errors, 0), np.where(lengths > 0, 0, errors)
    return np.hstack([root * joined[:, None], np.diag(alone)])
