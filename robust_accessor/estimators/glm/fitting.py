"""Runs a method on a design matrix, and takes its solution back to the user's units."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import single_blas
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.method_table import Choice, Method
from robust_accessor.estimators.glm import covariance
from robust_accessor.estimators.glm.distributions import (
    DISTRIBUTIONS,
    Amounts,
    Counts,
    Distribution,
    FamilyName,
    distribution_of,
)
from robust_accessor.estimators.glm.equations import QuasiLikelihood
from robust_accessor.estimators.glm.estimates import GLMFit
from robust_accessor.estimators.glm.links import CUTOVER
from robust_accessor.estimators.glm.methods.ml import ml
from robust_accessor.estimators.glm.newton import Solution
from robust_accessor.estimators.glm.sample import Sample, StandardGLM
from robust_accessor.estimators.regression.design.standardize import Standardizer, standardize
from robust_accessor.estimators.regression.fitting import require_rows

# A term is named in a separation if its part in the direction is this share of the largest.
_INVOLVED = 1e-4


class Response(NamedTuple):
    """A response that suits its family, with what is known of each row beside the predictors."""

    family: FamilyName
    link: str
    y: Vector
    offset: Vector | None = None
    trials: Vector | None = None
    weights: Vector | None = None

    @property
    def is_amounts(self) -> bool:
        return isinstance(distribution_of(self.family, self.y), Amounts)

    def default_cov_type(self, method: Method, terms: int) -> str:
        """Choose the sandwich, unless the likelihood could be right or residuals are lacking."""
        is_likelihood = method.name == "ml" and self.weights is None and not self.is_amounts
        return "asymptotic" if is_likelihood or self.is_small_table(method, terms) else "HC"

    def is_small_table(self, method: Method, terms: int) -> bool:
        """Tell whether these are totals, in enough rows to fit and too few to check one another.

        A 2 x 2 table is the usual case. Its errors come from the trials or the exposure.
        """
        if not terms <= len(self.y) < terms + (2 if method.breakdown else 1):
            return False
        if self.family == "poisson":
            return self.offset is not None and bool(self.offset.any()) and not self.is_amounts
        return self.trials is not None and bool(self.trials.max() > 1)


def fit_glm(
    x: Matrix,
    response: Response,
    choice: Choice,
    *,
    is_factor: Mask | None = None,
    cov_type: str | None = None,
    clusters: Indices | None = None,
) -> GLMFit:
    """Fit finite rows, and find the covariance if a ``cov_type`` is given."""
    is_small_table = response.is_small_table(choice.method, x.shape[1])
    if not is_small_table:
        require_rows(choice.method, *x.shape)
    elif cov_type not in (None, "asymptotic"):
        raise UnfitDataError(
            f"cov_type={cov_type!r} needs residuals, and {len(x)} rows for {x.shape[1]} terms "
            "leave too few. Use 'asymptotic'."
        )
    weights = response.weights
    is_factor = np.zeros(x.shape[1], bool) if is_factor is None else is_factor
    with single_blas, np.errstate(all="ignore"):
        standard, standardizer = standardize(x, np.zeros(len(x)), None, is_factor, choice)
        if standard.size == 0:
            raise UnfitDataError("every term is zero on these rows, so there is nothing to fit.")
        sample = Sample(
            response.family,
            distribution_of(response.family, response.y),
            response.link,
            standard.columns,
            response.y,
            np.zeros(len(x)) if response.offset is None else response.offset,
            np.ones(len(x)) if response.trials is None else response.trials,
            standard.leverage_weights,
            None if weights is None or np.ptp(weights) == 0 else _with_mean_one(weights),
        )
        model = StandardGLM(sample, x, is_factor, standardizer, standard.searched)
        solution = ml(model) if is_small_table else choice.method.run(model, choice.options)
        has_constant = standard.has_intercept or _spans_a_constant(sample)
        fit = _estimates(model, solution, cov_type, clusters, has_constant)
    return replace(fit, is_small_table=is_small_table)


def _estimates(
    model: StandardGLM,
    solution: Solution,
    cov_type: str | None,
    clusters: Indices | None,
    has_constant: bool,
) -> GLMFit:
    kept, equations, dispersion = solution.sample, solution.equations, solution.dispersion
    distribution, standardizer = kept.distribution, model.standardizer
    sample = model.sample
    is_kept = np.ones(len(sample.y), bool) if solution.is_kept is None else solution.is_kept
    root = None
    if cov_type == "asymptotic":
        root = covariance.model_based_root(solution)
    elif cov_type:
        own = None if clusters is None else clusters[is_kept]
        root = covariance.sandwich_root(solution, cov_type, own)
    weights = np.zeros(len(is_kept))
    weights[is_kept] = solution.terms.weights
    everywhere = solution if is_kept.all() else replace(solution, sample=sample)
    predictor, mean = everywhere.predictor, everywhere.mean
    residuals, variances = sample.residuals(mean), distribution.variance(mean, dispersion)
    # statsmodels and R define the residuals by the family alone, at this dispersion.
    plain = DISTRIBUTIONS[sample.family], float(sample.family == "gamma")
    plain_variances = plain[0].variance(mean, plain[1])
    pearson = residuals / np.sqrt(plain_variances)

    def deviance_residuals(under: Distribution, at: float) -> Vector:
        sizes = np.sqrt(np.maximum(under.deviances(sample.y, mean, at), 0))
        # A row to which the link gives no mean is as far off as a row can be.
        return np.copysign(np.where(np.isnan(sizes), np.inf, sizes), residuals)

    plain_deviances = deviance_residuals(*plain)
    is_plain = dispersion == plain[1] and not isinstance(distribution, Amounts)
    shares = 1.0 if sample.sampling_weights is None else sample.sampling_weights
    is_blended = (kept.family, kept.link_name) == ("binomial", "log")
    is_unbounded = _involved(standardizer, solution.unbounded_directions)
    is_at_edge = kept.link.has_units and solution.is_degenerate.any()
    return GLMFit(
        family=sample.family,
        link=sample.link_name,
        params=standardizer.restore(solution.coef),
        dispersion=dispersion,
        power=distribution.power if isinstance(distribution, Counts | Amounts) else None,
        scale=float(np.median(np.nan_to_num(variances / plain_variances, nan=np.inf))),
        converged=solution.converged and not (is_unbounded.any() or is_at_edge),
        cov_root=None if root is None else standardizer.restore_root(root),
        tuning=equations.k if isinstance(equations, QuasiLikelihood) else None,
        has_constant=has_constant,
        is_unbounded=is_unbounded,
        left_out=int(np.count_nonzero(~is_kept)),
        is_central=solution.is_central,
        deviance=float(shares * plain_deviances @ plain_deviances),
        pearson_chi2=float(shares * pearson @ pearson),
        predictor=predictor,
        resid=residuals / sample.trials,
        weights=weights,
        pearson=pearson,
        plain_deviances=plain_deviances,
        deviances=plain_deviances if is_plain else deviance_residuals(distribution, dispersion),
        nobs=len(is_kept),
        is_amounts=isinstance(distribution, Amounts),
        blended=int(np.sum(solution.predictor > np.log(CUTOVER))) if is_blended else 0,
    )


def _with_mean_one(weights: Vector) -> Vector:
    weights = weights / weights.max()  # Their sum could overflow.
    return weights / weights.mean()


def _involved(standardizer: Standardizer, directions: Matrix) -> Mask:
    """Mark the user's terms that have a part in any of these directions."""
    parts = np.abs(standardizer.restore_root(directions)) * standardizer.scaling.x.unit[:, None]
    return np.any(parts > _INVOLVED * parts.max(axis=0), axis=1)


def _spans_a_constant(sample: Sample) -> bool:
    """Tell whether the columns add up to a constant, as all the dummies of a factor do."""
    coef = np.linalg.solve(
        sample.gram(sample.leverage_weights), sample.columns @ sample.leverage_weights
    )
    return bool(np.abs((coef @ sample.columns - 1) * sample.leverage_weights).max() < 1e-6)
