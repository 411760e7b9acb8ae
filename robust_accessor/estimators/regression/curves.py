"""The MM-estimate of a nonlinear regression, ``y = f(theta) + s e`` with ``log(s) = Z gamma``.

Least-squares fits to random subsets start an S-estimate, the curve of least 50% M-scale. From it
the bisquare loss is minimised at that scale. If Z has terms beside a constant, that step alternates
with solving ``sum(z (rho(r / s) - b)) = 0`` for gamma, which is the M-scale's equation by term.

References
----------
Stromberg, A. J. (1993). Computation of high breakdown nonlinear regression parameters. Journal of
the American Statistical Association 88, 237-244.

Maronna, R. A. and Yohai, V. J. (2010). Correcting MM estimates for "fat" data sets. Computational
Statistics and Data Analysis 54, 3168-3173.

Yohai, V. J. (1987). High breakdown-point and high efficiency robust estimates for regression.
Annals of Statistics 15, 642-656.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from robust_accessor import _normal
from robust_accessor._checks import listing, picked
from robust_accessor._constants import SCALE_TUNING
from robust_accessor._errors import ConvergenceWarning, DegenerateDataWarning, UnfitDataError
from robust_accessor._storage import Stored
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import triangle
from robust_accessor.estimators.common.method_table import Method

Curve = Callable[[Vector], Vector]

# How many of the subsets' fits are refined; and the alternations between a fit and its scale.
_REFINED, _ROUNDS = 2, 3
# Where the fit is undetermined, one that is determined wins with up to this many times its scale.
_RIVAL_SCALE = 2.0
# Residuals under this share of the response's size are rounding, and those beyond _FAR are alike.
_EXACT, _FAR = 1e-10, 1e100
# A parameter is undetermined if the fit at an end of its interval moves under half as far as the
# linear approximation says, or over five times as far. tests/simulations/curves.py has the rates.
_LEAST_MOVE, _MOST_MOVE = 1.0, 10.0


@dataclass(frozen=True, eq=False)
class CurveFit(Stored):
    """A fitted curve.

    Attributes
    ----------
    scales, scale_params : Each row's scale, and gamma. ``scale`` is their median.
    cov_root : R, with ``R @ R.T`` the sandwich covariance of ``params``.
    steps : Those of the finite differences in each parameter.
    """

    params: Vector
    scale: float
    scales: Vector
    scale_params: Vector
    resid: Vector
    weights: Vector
    cov_root: Matrix
    steps: Vector
    converged: bool
    is_undetermined: Mask
    is_at_bound: Mask

    has_constant = False

    @property
    def rank(self) -> int:
        return len(self.params)

    def problems(self, names: Sequence[Any], response: Any) -> list[Warning]:
        """Describe what the user should know, in terms of the parameters' names."""
        told: list[Warning] = []
        if not self.converged:
            cure = "Give a closer start, or bounds."
            told.append(ConvergenceWarning(f"the curve of {response!r} did not converge. {cure}"))
        messages = {
            f"the data do not determine {listing(picked(names, self.is_undetermined))}: very "
            "different values fit as well, so the intervals do not hold. Fix a parameter, or "
            "measure where the curve depends on it.": self.is_undetermined.any(),
            f"{listing(picked(names, self.is_at_bound))} ended at a bound, where the intervals "
            "do not hold.": self.is_at_bound.any(),
            f"the curve passes exactly through most values of {response!r}, so its scale is 0 and "
            "any other row is an outlier.": self.scale == 0,
        }
        return told + [DegenerateDataWarning(text) for text, holds in messages.items() if holds]


@dataclass(frozen=True)
class CurveProblem:
    """A response, the curve as a function of the parameters, and the scale's design.

    ``order`` sorts the rows by their values, so that the subsets do not depend on their order.
    """

    curve: Curve
    y: Vector
    z: Matrix
    start: Vector
    bounds: Matrix
    order: Any

    @property
    def floor(self) -> float:
        return _EXACT * float(np.median(np.abs(self.y)) or np.abs(self.y).max() or 1)

    def residuals(self, params: Vector) -> Vector:
        """Return the residuals. A row on which the curve is undefined counts as far from it."""
        return np.nan_to_num(self.y - self.curve(params), nan=_FAR).clip(-_FAR, _FAR)

    def minimise(self, params: Vector, scale: Any, loss: Any, rows: Any = slice(None)) -> Any:
        """Minimise the sum of a loss of ``r / scale``, in units of the start's sizes."""
        units = np.where(self.start == 0, 1, np.abs(self.start))
        found = scipy.optimize.least_squares(
            lambda x: (self.residuals(x * units) / scale)[rows].clip(-1e30, 1e30),
            np.clip(params / units, *self.bounds / units),
            bounds=self.bounds / units,
            loss=loss,
            x_scale="jac",
            max_nfev=(100 if isinstance(rows, slice) else 10) * len(params),
        )
        found.x *= units
        return found

    def m_scale(self, params: Vector) -> float:
        """Solve ``sum(rho(r / s)) = (n - p) / 2`` for s."""
        sizes, target = np.abs(self.residuals(params)), (len(self.y) - len(params)) / 2

        def excess(log_scale: float) -> float:
            return float(_rho(sizes / np.exp(log_scale) / SCALE_TUNING).sum() - target)

        low = np.log(self.floor)
        if excess(low) <= 0:
            return self.floor
        return float(np.exp(scipy.optimize.brentq(excess, low, np.log(10 * sizes.max()))))


def mm(
    problem: CurveProblem, *, efficiency: float = 0.95, subsets: int = 20, seed: int = 0
) -> CurveFit:
    """Return the MM-estimate, with its covariance."""
    y = problem.y
    require_curve_rows(len(y), len(problem.start), problem.z.shape[1])
    k = _normal.bisquare_tuning(efficiency)
    with np.errstate(all="ignore"):
        if not np.isfinite(problem.curve(problem.start)).all():
            raise UnfitDataError(
                "the curve is not finite on every row at the start. Change start=."
            )
        pilot = _s_estimate(problem, subsets, np.random.default_rng(seed))
        fit = _m_estimate(problem, pilot, k)
        if not fit.is_undetermined.any() or fit.weights.min() > 0:
            return fit
        # A flexible curve can reject all the rows at one end, which were what determined it.
        least, other = (
            problem.m_scale(pilot),
            problem.minimise(problem.start, problem.m_scale(problem.start), "linear").x,
        )
        for _ in range(_ROUNDS):
            other = problem.minimise(other, k * problem.m_scale(other), _bisquare).x
        rival = _m_estimate(problem, other, k)
        is_sound = problem.m_scale(other) < _RIVAL_SCALE * least and not rival.is_undetermined.any()
        return rival if is_sound else fit


def _m_estimate(problem: CurveProblem, params: Vector, k: float) -> CurveFit:
    """Minimise the bisquare loss from a pilot fit, at the scale of its residuals."""
    y, z = problem.y, problem.z
    scale = problem.m_scale(params)
    gamma = np.linalg.lstsq(z, np.full(len(y), np.log(scale)), rcond=None)[0]
    is_exact = scale <= problem.floor
    for _ in range(_ROUNDS if np.ptp(z, axis=0).any() and not is_exact else 0):
        params = problem.minimise(params, k * np.exp(z @ gamma), _bisquare).x
        gamma = _scale_params(problem, params, gamma)
    # With few rows for each parameter the M-scale is too small, and would reject sound rows.
    # This is Maronna and Yohai's empirical correction, held to a factor of 2.
    shrinkage = np.clip(1 - (1.29 - 6.02 / len(y)) * len(params) / len(y), 0.5, 1)
    gamma = gamma - np.linalg.lstsq(z, np.full(len(y), np.log(shrinkage)), rcond=None)[0]
    scales = np.exp(z @ gamma)
    found = problem.minimise(params, k * scales, _bisquare)
    return _with_errors(problem, found, scales, gamma, k, is_exact)


def _s_estimate(problem: CurveProblem, subsets: int, rng: np.random.Generator) -> Vector:
    """Search for the least M-scale. Subsets start in turn from the start and from the best fit."""
    start, rough = problem.start, problem.m_scale(problem.start)
    fits = [start, *(problem.minimise(start, rough, loss).x for loss in ("linear", "cauchy"))]
    scales = [problem.m_scale(each) for each in fits]
    for number in range(subsets):
        rows = problem.order[rng.choice(len(problem.y), len(start) + 1, replace=False)]
        origin = fits[np.argmin(scales)] if number % 2 else start
        fits.append(problem.minimise(origin, min(scales), "linear", rows).x)
        scales.append(problem.m_scale(fits[-1]))
    best = [fits[k] for k in np.argsort(scales)[:_REFINED]]
    for _ in range(_ROUNDS):
        best = [problem.minimise(b, SCALE_TUNING * problem.m_scale(b), _bisquare).x for b in best]
    return min(best, key=problem.m_scale)


def _scale_params(problem: CurveProblem, params: Vector, gamma: Vector) -> Vector:
    """Solve the M-scale's equation for each term of Z, in an orthonormal basis."""
    residuals, z = problem.residuals(params), problem.z
    basis, share = scipy.linalg.orth(z) * np.sqrt(len(z)), (1 - len(params) / len(z)) / 2

    def equations(shift: Vector) -> Vector:
        scales = np.exp(z @ gamma + basis @ shift)
        return (_rho(residuals / scales / SCALE_TUNING) - share) @ basis

    shift = scipy.optimize.least_squares(equations, np.zeros(basis.shape[1])).x
    return gamma + np.linalg.lstsq(z, basis @ shift, rcond=None)[0]


def _with_errors(
    problem: CurveProblem, found: Any, scales: Vector, gamma: Vector, k: float, is_exact: bool
) -> CurveFit:
    """Add the sandwich ``B (sum(j j' psi^2 / (1 - h)^2)) B``, for the Jacobian's rows j.

    ``B`` is ``inv(J' W J) mean(w) / mean(psi')``, and h the leverage under the weights w.
    """
    params, residuals = found.x, problem.residuals(found.x)
    u = np.clip(residuals / scales / k, -1, 1)
    weights, slopes = (1 - u**2) ** 2, (1 - u**2) * (1 - 5 * u**2)
    steps = 1e-6 * np.maximum(np.abs(params), 1e-2 * np.where(problem.start, abs(problem.start), 1))
    design = jacobian(problem.curve, params, steps) * (np.sqrt(weights) / scales)[:, None]
    design = np.nan_to_num(design, posinf=0, neginf=0)
    lengths = np.linalg.norm(design, axis=0)
    lengths[lengths == 0] = 1
    left, singular, right = np.linalg.svd(design / lengths, full_matrices=False)
    is_spanned = singular > 1e-7 * singular[0]
    is_aliased = np.linalg.norm(right[~is_spanned], axis=0) > 1e-3
    left, bread = left[:, is_spanned], right[is_spanned].T / singular[is_spanned] / lengths[:, None]
    # A row that alone decides a parameter has no residual to measure its noise by.
    unexplained = 1 - np.sum(left**2, axis=1)
    noise = np.where(unexplained > 1e-6, k * u * np.sqrt(weights) / unexplained, 1.0)
    meat = triangle(left * noise[:, None]).T * weights.mean() / slopes.mean()
    root = np.where(is_aliased[:, None], np.nan, bread @ meat * (not is_exact))

    is_undetermined = is_aliased.copy()
    for j in np.flatnonzero(~is_aliased & (not is_exact)):
        # This step takes parameter j to the end of its interval, and the others follow. If the
        # curve were linear in them, the weighted fit would move by a length of 2.
        step = 2 * bread @ bread[j] / np.linalg.norm(bread[j])
        moves = [problem.curve(params + each) - problem.curve(params) for each in (step, -step)]
        lengths = np.linalg.norm(np.nan_to_num(moves * np.sqrt(weights) / scales), axis=1)
        is_undetermined[j] = lengths.min() < _LEAST_MOVE or lengths.max() > _MOST_MOVE
    is_at_bound = (np.abs(problem.bounds - params) < steps).any(axis=0)
    if is_exact:
        scales, residuals = 0 * scales, np.where(weights > 0, 0, residuals)
    facts = bool(found.success), is_undetermined & ~is_at_bound, is_at_bound
    scale = float(np.median(scales))
    return CurveFit(params, scale, scales, gamma, residuals, weights, root, steps, *facts)


def jacobian(curve: Curve, params: Vector, steps: Vector) -> Matrix:
    """Differentiate by central differences."""
    return np.column_stack([curve(params + h) - curve(params - h) for h in np.diag(steps)]) / (
        2 * steps
    )


def _rho(u: Vector) -> Vector:
    return 1 - (1 - np.minimum(np.abs(u), 1) ** 2) ** 3


def _bisquare(squares: Vector) -> Matrix:
    """Return the loss and its derivatives in ``u^2``. A second of 0 makes SciPy's steps IRLS."""
    rest = 1 - np.minimum(squares, 1)
    return np.array([(1 - rest**3) / 3, rest**2, np.zeros(len(rest))])


CURVE_MM = Method("mm", mm, "Nonlinear MM-estimator", "regression", 0.5, "formula")


def require_curve_rows(count: int, parameters: int, scale_terms: int) -> None:
    if count <= parameters + scale_terms:
        raise UnfitDataError(
            f"a curve of {parameters} parameters needs at least {parameters + scale_terms + 1} "
            f"complete rows here, and there are {count}."
        )
