"""The estimates of a generalised linear model, and the warnings that they call for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_accessor._checks import listing, picked
from robust_accessor._errors import ConvergenceWarning, DegenerateDataWarning
from robust_accessor._storage import Stored
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.stacked_fits import StackedFits
from robust_accessor.estimators.common.stacks import BySlice, Part
from robust_accessor.estimators.glm.distributions import EXACT, FamilyName
from robust_accessor.estimators.glm.links import CUTOVER, Link, link_of

# A fit warns if it rejects more than this share of its rows.
_MANY_REJECTED = 0.05


@dataclass(frozen=True, eq=False)
class GLMFit(Stored):
    """A fitted generalised linear model in the user's units.

    Attributes
    ----------
    dispersion : As the family's distribution defines it.
    power : That of the mean in the variance of ``Counts`` or ``Amounts``.
    scale : A gamma response's dispersion, or what the dispersion multiplies a typical variance by.
    cov_root : R, with ``R @ R.T`` the covariance of ``params``.
    tuning : The tuning constant of Huber's psi, if the method has one.
    is_unbounded : Marks the coefficients that separation sends to infinity.
    left_out : The number of rejected rows, which have weight 0.
    is_central : Whether the rows of high leverage failed Hausman's test against the central ones.
    resid : For one trial of a binomial response.
    pearson, plain_deviances : Signed residuals by the family alone, as statsmodels has them.
    deviances : Signed deviance residuals that allow for the dispersion.
    is_amounts : Whether a Poisson response was taken as amounts, not counts.
    is_small_table : Whether the rows were too few for any method but maximum likelihood.
    blended : The number of rows that a binomial log link takes past its cutover.
    nobs : The number of rows; 0 in the pickles of 0.2.0.
    """

    family: FamilyName
    link: str
    params: Vector
    dispersion: float
    power: float | None
    scale: float
    converged: bool
    cov_root: Matrix | None
    tuning: float | None
    has_constant: bool
    is_unbounded: Mask
    left_out: int
    is_central: bool
    deviance: float
    pearson_chi2: float
    predictor: Vector
    resid: Vector
    weights: Vector
    pearson: Vector
    plain_deviances: Vector
    deviances: Vector
    is_amounts: bool = False
    is_small_table: bool = False
    blended: int = 0
    nobs: int = 0

    @property
    def link_function(self) -> Link:
        return link_of(self.family, self.link)

    @property
    def rank(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.params)))

    def problems(self, terms: Sequence[Any], response: Any) -> list[Warning]:
        """Describe what the user should know, in terms of the columns' names."""
        problems: list[Warning] = []
        nobs = self.nobs
        if aliased := picked(terms, np.isnan(self.params)):
            message = f"{listing(aliased)} cannot be estimated: constant, empty or collinear with "
            problems.append(DegenerateDataWarning(f"{message}earlier terms. The result is NaN."))
        if unbounded := picked(terms, self.is_unbounded):
            outcome = "only zeros" if self.family == "poisson" else "only one outcome"
            message = (
                f"separation: {listing(unbounded)} can single out rows on which {response!r} has "
                f"{outcome}, or all but a few that the method discounts. Such a coefficient has no "
                "finite estimate, so its value and error mean nothing. Drop it, or pool levels."
            )
            problems.append(DegenerateDataWarning(message))
        elif not self.converged:
            message = f"the fit of {response!r} did not converge."
            if self.link_function.has_units:
                message += f" With the {self.link} link a mean may run into 0: use the log link."
            problems.append(ConvergenceWarning(message))
        if self.left_out > _MANY_REJECTED * nobs > 0:
            message = (
                f"{self.left_out} of {nobs} rows ({self.left_out / nobs:.0%}) contradict the fit "
                f"of {response!r} and were rejected: their weights are 0. If they are sound, the "
                "model is wrong for them. Try a skewed predictor's logarithm or a spline, or "
                "method 'ml' to fit every row."
            )
            problems.append(UserWarning(message))
        if self.blended:
            message = (
                f"the log link takes the probability of {response!r} past {CUTOVER} in "
                f"{self.blended} of {nobs} rows, where it is bent to stay under 1. Risk ratios do "
                "not hold for those rows, and the errors are unreliable. Family 'poisson' with "
                "cov_type='HC' estimates risk ratios without that bound."
            )
            problems.append(DegenerateDataWarning(message))
        if self.is_small_table and nobs > len(self.params):
            message = (
                f"{nobs} rows are too few to tell an outlier among them, so this is the fit of "
                "maximum likelihood. Pass method='ml' to ask for it."
            )
            problems.append(DegenerateDataWarning(message))
        if (self.family == "gamma" or self.is_amounts) and self.dispersion <= EXACT:
            message = (
                f"the terms fit most values of {response!r} exactly, so any other is an outlier."
            )
            problems.append(DegenerateDataWarning(message))
        return problems


@dataclass(frozen=True)
class GLMFits(StackedFits):
    """The fields of a ``GLMFit`` for each slice of a stack, or for one sample."""

    by_row = ("predictor", "resid", "weights", "pearson", "plain_deviances", "deviances")

    has_residual_dof: bool

    @property
    def dof(self) -> BySlice:
        return super().dof if self.has_residual_dof else np.inf

    @property
    def has_problems(self) -> BySlice:
        fields = self.fields
        is_exact = (fields["family"] == "gamma") & (fields["dispersion"] <= EXACT)
        is_doubtful = ~fields["converged"] | (fields["blended"] > 0) | is_exact
        return np.isnan(fields["params"]).any(axis=-1) | is_doubtful

    def at(self, part: Part) -> GLMFit:
        return GLMFit(**self._fields_at(part))
