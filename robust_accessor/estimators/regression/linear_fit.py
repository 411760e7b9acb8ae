"""A fitted regression in the user's units, and the warnings that it calls for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robust_accessor._checks import listing, picked
from robust_accessor._errors import ConvergenceWarning, DegenerateDataWarning
from robust_accessor._storage import Stored
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.stacked_fits import StackedFits
from robust_accessor.estimators.common.stacks import BySlice, Part, of_part, plain
from robust_accessor.estimators.regression.design.standard_form import MOST_STEPS
from robust_accessor.estimators.regression.scales.model import ScaleModel

_GLM_CURE = (
    "For a binary response use df.robust.glm(formula, 'binomial'), and for counts "
    "df.robust.glm(formula, 'poisson')."
)


@dataclass(frozen=True, eq=False)
class Rival(Stored):
    """Another fit that much of the data supports. ``rejected`` is the share of rows it flags."""

    params: Vector
    scale: float
    rejected: float


@dataclass(frozen=True, eq=False)
class LinearFit(Stored):
    """A fitted regression in the user's units.

    Attributes
    ----------
    cov_root : R, with ``R @ R.T`` the covariance of ``params``, if a formula gave it. With
        fixed effects it is a ``LevelRoot``.
    tuning : The tuning constant of the loss, if this is an M-estimate.
    start_gap : The median distance of the fitted values from the start's, in scales.
    is_tied : Whether ties in the response made the fit exact.
    rivals : Clearly different fits that much of the data supports, smallest scale first.
    cov_type : The kind of covariance that ``cov_root`` is, which the residuals may have decided.
    df_inference : The degrees of freedom of t and F tests, if they are not ``n - rank``.
    is_heteroscedastic : Whether a test of the residuals chose the sandwich HC.
    is_binary : Whether a robust method was given a response of 0s and 1s.
    scale_model, relative_scales : If the scale depends on terms, its model, and each row's scale
        over ``scale``, apart from any weights.
    rank_test : Of a Theil-Sen slope: the Mann-Kendall z, and Sen's two limits at 95%.
    """

    params: Vector
    scale: float
    resid: Vector
    weights: Vector
    start: Vector
    converged: bool
    cov_root: Matrix | None
    tuning: float | None
    rsquared: float
    start_gap: float
    has_constant: bool
    is_tied: bool
    rivals: tuple[Rival, ...] = ()
    cov_type: str | None = None
    df_inference: float | None = None
    is_heteroscedastic: bool = False
    is_binary: bool = False
    scale_model: ScaleModel | None = None
    relative_scales: Vector | None = None
    rank_test: Vector | None = None

    @property
    def scales(self) -> Vector:
        """Each row's scale at a weight of 1, or one for all rows."""
        return self.scale * (np.ones(1) if self.relative_scales is None else self.relative_scales)

    @property
    def rank(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.params)))

    def problems(self, terms: Sequence[Any], response: Any) -> list[Warning]:
        """Describe what the user should know, in terms of the columns' names."""
        problems: list[Warning] = []
        if aliased := picked(terms, np.isnan(self.params)):
            message = f"{listing(aliased)} cannot be estimated: constant, empty or collinear with "
            problems.append(DegenerateDataWarning(f"{message}earlier terms. The result is NaN."))
        if self.scale == 0:
            cause = (
                f"more than half of the values of {response!r} are tied"
                if self.is_tied
                else f"{response!r} is an exact linear function of the terms on most rows"
            )
            effect = "the fit is exact there, its scale is 0, and any other row is an outlier"
            cure = f" {_GLM_CURE}" if self.is_tied or self.is_binary else ""
            problems.append(DegenerateDataWarning(f"{cause}, so {effect}.{cure}"))
        elif self.is_binary:
            cause = f"{response!r} is only 0 or 1, so a robust line may reject the rarer outcome."
            problems.append(DegenerateDataWarning(f"{cause} {_GLM_CURE}"))
        if not self.converged:
            message = f"the fit of {response!r} did not converge within {MOST_STEPS} steps."
            problems.append(ConvergenceWarning(message))
        return problems


@dataclass(frozen=True)
class LinearFits(StackedFits):
    """The fields of a ``LinearFit`` for each slice of a stack, or for one alone.

    ``rivals`` has the fields of each ``Rival``, with a NaN share in the slices that lack it.
    """

    by_row = ("resid", "weights", "relative_scales")

    rivals: Sequence[tuple[BySlice, ...]] = ()

    @property
    def has_problems(self) -> BySlice:
        fields = self.fields
        is_degenerate = np.isnan(fields["params"]).any(axis=-1) | (fields["scale"] == 0)
        return is_degenerate | fields["is_binary"] | np.logical_not(fields["converged"])

    def as_stack(self) -> "LinearFits":
        if self.slices.shape:
            return self
        rivals = [(params[None], *others) for params, *others in self.rivals]
        return replace(super().as_stack(), rivals=rivals)

    def at(self, part: Part) -> LinearFit:
        rivals = (Rival(*(plain(of_part(v, part)) for v in each)) for each in self.rivals)
        present = tuple(each for each in rivals if each.rejected >= 0)
        return LinearFit(**self._fields_at(part), rivals=present)
