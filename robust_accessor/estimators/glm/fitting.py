"""Runs a method on a design matrix, and takes its solution back to the user's units."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import single_blas
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.method_table import Choice, Method
from robust_accessor.estimators.common.stacks import (
    ALL,
    BySlice,
    Stack,
    alike,
    parts_where,
    slices_for,
    taken,
)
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
from robust_accessor.estimators.glm.estimates import GLMFit, GLMFits
from robust_accessor.estimators.glm.links import CUTOVER
from robust_accessor.estimators.glm.methods.ml import ml
from robust_accessor.estimators.glm.newton import Solution
from robust_accessor.estimators.glm.sample import Sample, StandardGLM
from robust_accessor.estimators.regression.design.standard_form import StandardForm
from robust_accessor.estimators.regression.design.standardize import (
    Standardizer,
    Terms,
    standardize,
    standardize_stack,
)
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

    def on_rows(self, rows: Indices | slice) -> "Response":
        return Response(self.family, self.link, *(taken(each, rows) for each in self[2:]))

    @property
    def is_amounts(self) -> bool:
        return isinstance(distribution_of(self.family, self.y), Amounts)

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
    is_factor = np.zeros(x.shape[1], bool) if is_factor is None else is_factor
    slices = slices_for(*x.shape)
    if isinstance(slices, Stack) and clusters is None and not is_small_table:
        for _, fits in fit_stack(x, response, slices, choice, is_factor, cov_type):
            return fits.at(0)
    with single_blas, np.errstate(all="ignore"):
        standard, standardizer = standardize(x, np.zeros(len(x)), None, is_factor, choice)
        model = _model(x, response, is_factor, standard, standardizer)
        found = [(ALL, ml(model))] if is_small_table else choice.method.run(model, choice.options)
        ((_, solution),) = found
        fits = _estimates(model.sample, standardizer, solution, cov_type, clusters)
    return replace(fits.at(ALL), is_small_table=is_small_table)


def fit_stack(
    x: Matrix,
    response: Response,
    slices: Stack,
    choice: Choice,
    is_factor: Mask,
    cov_type: str | None,
) -> list[tuple[Indices, GLMFits]]:
    """Return sets of slices with their fits. Unusual ones are left out, to be fitted alone."""
    terms, found = Terms(x, np.zeros(len(x)), None, slices), []
    with single_blas, np.errstate(all="ignore"):
        for some in _stackable(response, slices):
            forms = standardize_stack(terms.at(some), is_factor, choice, is_searched=False)
            for places, standard, standardizer in forms:
                rows = slices.at(some[places])[1]
                own = taken(x.T, rows).T, response.on_rows(rows)
                model = _model(*own, is_factor, standard, standardizer)
                for part, fits in _usual_fits(model, choice, cov_type):
                    found.append((some[places][part], fits))
    return found


def _stackable(response: Response, slices: Stack) -> Iterator[Indices]:
    """Yield sets of slices that agree in what a fit decides from its response as a whole."""
    y, trials, weights = response.y, response.trials, response.weights
    is_plain = slices.all(y == y.round()) | (response.family == "gamma")
    keys = np.zeros((len(slices), 2), bool)
    if trials is not None:
        keys[:, 0] = is_binary = slices.all(trials == 1)
        is_plain &= is_binary | slices.all(trials > 1)
    if weights is not None:
        keys[:, 1] = slices.all(weights == slices.by_row(weights[slices.starts]))
    plain = np.flatnonzero(is_plain)
    return (plain[part] for part in (alike(keys[plain]) if len(plain) else []))


def _model(
    x: Matrix,
    response: Response,
    is_factor: Mask,
    standard: StandardForm,
    standardizer: Standardizer,
) -> StandardGLM:
    slices, weights = standard.slices, response.weights
    if weights is not None:
        weights = weights / slices.by_row(slices.reduce(np.maximum, weights))  # A sum may overflow.
        weights = None if weights.min() == 1 else weights / slices.by_row(slices.means(weights))
    sample = Sample(
        response.family,
        distribution_of(response.family, response.y),
        response.link,
        standard.columns,
        response.y,
        np.zeros(len(x)) if response.offset is None else response.offset,
        np.ones(len(x)) if response.trials is None else response.trials,
        standard.leverage_weights,
        weights,
        slices,
        np.arange(*slices.shape) if slices.shape else None,
    )
    return StandardGLM(sample, x, is_factor, standardizer, standard.searched)


def _usual_fits(
    model: StandardGLM, choice: Choice, cov_type: str | None
) -> Iterator[tuple[Indices, GLMFits]]:
    sample = model.sample
    for part, solution in list(choice.method.run(model, choice.options)):
        assert not solution.unbounded_directions.size  # Asking notes the slices that have any.
        own, numbers = sample.slices.at(part)[0], sample.numbers[part]
        for usual in parts_where(~np.isin(numbers, list(sample.unusual))):
            places, kept = numbers[usual], solution.at(usual, own.at(usual)[1])
            fits = _estimates(
                sample.at(places), model.standardizer.at(places), kept, cov_type, None
            )
            yield places, fits


def _estimates(
    sample: Sample,
    standardizer: Standardizer,
    solution: Solution,
    cov_type: str | None,
    clusters: Indices | None,
) -> GLMFits:
    kept, equations, dispersion = solution.sample, solution.equations, solution.dispersion
    distribution, slices = kept.distribution, sample.slices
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

    def deviance_residuals(under: Distribution, at: BySlice) -> Vector:
        sizes = np.sqrt(np.maximum(under.deviances(sample.y, mean, at), 0))
        # A row to which the link gives no mean is as far off as a row can be.
        return np.copysign(np.where(np.isnan(sizes), np.inf, sizes), residuals)

    plain_deviances = deviance_residuals(*plain)
    is_plain = np.all(dispersion == plain[1]) and not isinstance(distribution, Amounts)
    shares = 1.0 if sample.sampling_weights is None else sample.sampling_weights
    is_blended = (kept.family, kept.link_name) == ("binomial", "log")
    is_unbounded = _involved(standardizer, solution.unbounded_directions)
    is_at_edge = kept.link.has_units & kept.slices.any(solution.is_degenerate)
    fields = {
        "family": sample.family,
        "link": sample.link_name,
        "params": standardizer.restore(solution.coef),
        "dispersion": dispersion,
        "power": distribution.power if isinstance(distribution, Counts | Amounts) else None,
        "scale": slices.medians(np.nan_to_num(variances / plain_variances, nan=np.inf)),
        "converged": solution.converged & ~(is_unbounded.any(axis=-1) | is_at_edge),
        "cov_root": None if root is None else standardizer.restore_root(root),
        "tuning": equations.k if isinstance(equations, QuasiLikelihood) else None,
        "has_constant": standardizer.scaling.has_intercept or _spans_a_constant(sample),
        "is_unbounded": is_unbounded,
        "left_out": slices.sums(~is_kept),
        "is_central": solution.is_central,
        "deviance": slices.inner(shares * plain_deviances, plain_deviances),
        "pearson_chi2": slices.inner(shares * pearson, pearson),
        "predictor": predictor,
        "resid": residuals / sample.trials,
        "weights": weights,
        "pearson": pearson,
        "plain_deviances": plain_deviances,
        "deviances": plain_deviances if is_plain else deviance_residuals(distribution, dispersion),
        "nobs": sample.count,
        "is_amounts": isinstance(distribution, Amounts),
        "blended": kept.slices.sums(solution.predictor > np.log(CUTOVER)) if is_blended else 0,
    }
    return GLMFits(fields, slices, cov_type == "HC")


def _involved(standardizer: Standardizer, directions: Matrix) -> Mask:
    """Mark the user's terms that have a part in any of these directions."""
    parts = np.abs(standardizer.restore_root(directions)) * standardizer.scaling.x.unit[..., None]
    return np.any(parts > _INVOLVED * parts.max(axis=-2, keepdims=True), axis=-1)


def _spans_a_constant(sample: Sample) -> BySlice:
    """Tell whether the columns add up to a constant, as all the dummies of a factor do."""
    weights = sample.leverage_weights
    coef = np.linalg.solve(sample.gram(weights), sample.total(weights)[..., None])[..., 0]
    misses = (sample.slices.product(coef, sample.columns) - 1) * weights
    return sample.slices.all(np.abs(misses) < 1e-6)
