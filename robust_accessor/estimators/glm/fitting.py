"""Runs a method on a design matrix, and takes its solution back to the user's units."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import single_blas
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.glm import covariance
from robust_accessor.estimators.glm.distributions import DISTRIBUTIONS, Counts, FamilyName
from robust_accessor.estimators.glm.equations import QuasiLikelihood
from robust_accessor.estimators.glm.newton import Solution
from robust_accessor.estimators.glm.record import GLMFit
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
    require_rows(choice.method, *x.shape)
    is_factor = np.zeros(x.shape[1], bool) if is_factor is None else is_factor
    with single_blas, np.errstate(all="ignore"):
        standard, standardizer = standardize(x, np.zeros(len(x)), None, is_factor, choice)
        if standard.size == 0:
            raise UnfitDataError("every term is zero on these rows, so there is nothing to fit.")
        sample = Sample(
            response.family,
            DISTRIBUTIONS[response.family],
            response.link,
            standard.columns,
            response.y,
            np.zeros(len(x)) if response.offset is None else response.offset,
            np.ones(len(x)) if response.trials is None else response.trials,
            standard.leverage_weights,
        )
        model = StandardGLM(sample, x, is_factor, standardizer, standard.searched)
        solution = choice.method.run(model, choice.options)
        has_constant = standard.has_intercept or _spans_a_constant(sample)
        return _estimates(model, solution, cov_type, clusters, has_constant)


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
    # The dispersion at which statsmodels and R define the residuals.
    plain = float(sample.family == "gamma")
    plain_variances = distribution.variance(mean, plain)
    pearson = residuals / np.sqrt(plain_variances)

    def deviance_residuals(at: float) -> Vector:
        sizes = np.sqrt(np.maximum(distribution.deviances(sample.y, mean, at), 0))
        # A row to which the link gives no mean is as far off as a row can be.
        return np.copysign(np.where(np.isnan(sizes), np.inf, sizes), residuals)

    plain_deviances = deviance_residuals(plain)
    is_unbounded = _involved(standardizer, solution.unbounded_directions)
    is_at_edge = kept.link.has_units and solution.is_degenerate.any()
    return GLMFit(
        family=sample.family,
        link=sample.link_name,
        params=standardizer.restore(solution.coef),
        dispersion=dispersion,
        power=distribution.power if isinstance(distribution, Counts) else None,
        scale=float(np.median(np.nan_to_num(variances / plain_variances, nan=np.inf))),
        converged=solution.converged and not (is_unbounded.any() or is_at_edge),
        cov_root=None if root is None else standardizer.restore_root(root),
        tuning=equations.k if isinstance(equations, QuasiLikelihood) else None,
        has_constant=has_constant,
        is_unbounded=is_unbounded,
        left_out=int(np.count_nonzero(~is_kept)),
        is_central=solution.is_central,
        deviance=float(plain_deviances @ plain_deviances),
        pearson_chi2=float(pearson @ pearson),
        predictor=predictor,
        resid=residuals / sample.trials,
        weights=weights,
        pearson=pearson,
        plain_deviances=plain_deviances,
        deviances=plain_deviances if dispersion == plain else deviance_residuals(dispersion),
    )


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
