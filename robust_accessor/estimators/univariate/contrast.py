"""Standard errors and tests for comparing the locations of independent samples.

References
----------
Welch, B. L. (1947). The generalization of "Student's" problem when several different population
variances are involved. Biometrika 34, 28-35.

Yuen, K. K. (1974). The two-sample trimmed t for unequal population variances. Biometrika 61,
165-170.

Hall, P. and Martin, M. A. (1988). Exact convergence rate of bootstrap quantile variance estimator.
Probability Theory and Related Fields 80, 261-268.

Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of
Statistics 6, 65-70.
"""

import math

import numpy as np

from robust_accessor._types import Vector
from robust_accessor.estimators.common.bootstrap import RESAMPLES, replicate_deviations
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.univariate.estimate import Estimate, effective_count
from robust_accessor.estimators.univariate.fit import estimate_rows
from robust_accessor.estimators.univariate.method import run
from robust_accessor.estimators.univariate.methods.moments import kept_ranks

# A longer sample is resampled at this size, and its error is scaled back by the root of the ratio.
_LONGEST_RESAMPLE = 2000


def error_and_dof(x: Vector, weights: Vector | None, choice: Choice) -> tuple[float, float]:
    """Return the standard error of a sample's location, and its degrees of freedom.

    ``x`` has no missing values, and the weights are positive. With them, n is Kish's count.
    """
    if len(x) < 2:
        return math.nan, math.nan
    order = np.argsort(x) if weights is None else np.lexsort([weights, x])
    sample, name, options = x[None, order], choice.method.name, choice.options
    shares = None if weights is None else weights[None, order] / weights.max()
    shares = None if shares is None else shares / shares.mean()
    n = float(effective_count(sample, shares)[0])
    is_proposal_2 = name == "huber" and options["proposal"] == 2 and options["scale"] is None
    if not (is_proposal_2 or name in ("mean", "trimmed")):
        # A bootstrap variance is noisier than a sample variance: the median's has a relative
        # variance of 4 / sqrt(pi n) (Hall and Martin). tests/simulations/contrast.py has the sizes.
        dof = math.sqrt(math.pi * n) / 2 if name == "median" else (n - 1) / 2
        return _bootstrap_error(sample[0], None if shares is None else shares[0], choice), dof
    estimate = run(choice, sample, shares, ["center", "error"])
    assert estimate.error is not None
    error = float(estimate.error[0])
    if name == "trimmed":  # Yuen's variance is the Winsorized sum of squares over h (h - 1).
        h = len(kept_ranks(len(x), options["proportion"]))
        return (error * math.sqrt((n - 1) * h / (n * (h - 1))), h - 1) if h > 1 else (math.nan, 0)
    if is_proposal_2 and 0 < error < math.inf:
        error = _proposal_2_error(sample[0], 1.0 if shares is None else shares[0], estimate, n)
    return error, n - 1


def _proposal_2_error(x: Vector, weights: Vector | float, estimate: Estimate, n: float) -> float:
    """Return the sandwich error of Huber's location, allowing for the estimation of its scale.

    With ``z = (x - t) / (k s)`` and psi clipping at 1, the equations are ``E[psi] = 0`` and
    ``E[chi] = 0``, where ``chi = psi^2 - E[psi^2]``. If ``m_j = E[z^j; |z| < 1]``, the influence of
    a value on t is ``k s (m_2 psi - m_1 chi / 2) / (m_0 m_2 - m_1^2)``. Huber's own formula takes
    ``m_1 = 0``, which holds only for symmetric data.
    """
    assert estimate.center is not None and estimate.upper is not None
    width = estimate.upper[0] - estimate.center[0]
    with np.errstate(all="ignore"):
        psi = np.clip((x - estimate.center[0]) / width, -1, 1)
        m0, m1, m2 = (np.mean(weights * (np.abs(psi) < 1) * psi**j) for j in range(3))
        chi = psi**2 - np.mean(weights * psi**2)
        influence = (m2 * psi - m1 * chi / 2) / (m0 * m2 - m1**2)
        return float(width * np.sqrt(np.mean((weights * influence) ** 2) / len(x) * n / (n - 1)))


def _bootstrap_error(x: Vector, weights: Vector | None, choice: Choice) -> float:
    size = min(len(x), _LONGEST_RESAMPLE)
    rows = np.random.default_rng(choice.options["seed"]).integers(len(x), size=(RESAMPLES, size))
    drawn = None if weights is None else weights[rows]
    centres = estimate_rows(x[rows], choice, ["center"], drawn)["center"]
    return float(np.hypot.reduce(replicate_deviations(centres)) * math.sqrt(size / len(x)))


def welch(errors: Vector, dof: Vector) -> tuple[Vector, Vector]:
    """Return the errors of differences, with Welch's degrees of freedom. Each row is a pair."""
    with np.errstate(all="ignore"):
        combined = np.hypot.reduce(errors, axis=1)
        return combined, 1 / np.sum((errors / combined[:, None]) ** 4 / dof, axis=1)


def holm(p_values: Vector) -> Vector:
    """Adjust p-values for the number of tests, among which a NaN does not count."""
    order, count = np.argsort(p_values), np.count_nonzero(~np.isnan(p_values))
    adjusted = np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * (count - np.arange(len(order))))
    return np.minimum(adjusted, 1)
