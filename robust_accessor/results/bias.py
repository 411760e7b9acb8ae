"""How far ``conf_int(contamination=)`` widens the intervals of each method that allows it."""

from collections.abc import Collection
from typing import Any

import numpy as np

from robust_accessor import _checks, theory
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.bias_bounds import largest_sd, least_biases
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.regression.linear_fit import LinearFit
from robust_accessor.estimators.univariate.fit import estimate_rows
from robust_accessor.estimators.univariate.methods import SCALE
from robust_accessor.inputs.formula.design import Design
from robust_accessor.results.roots import errors_of

_LOCATIONS = ("median", "huber", "mp", "mpm")
# The maximum bias over the least possible. Maronna and Yohai (1993) have 2 in Theorem 4.1, and at
# most 1.2 in Table 1. ``python -m tests.papers regression_bias`` measures ours up to this share.
_REGRESSIONS, _MOST_MEASURED = {"minimax": 1.2, "cmp": 1.2, "mp": 2.0}, 0.3
# Two standard errors, and a half for the radius of ``minimax``.
_NOISE_ERRORS = 2.5
# Each term's bound costs as much as a regression on all terms.
_MOST_TERMS = 200


def no_bound(what: str) -> ValueError:
    return ValueError(
        f"contamination needs a bound on the bias, and none is known for {what}. The regressions "
        f"{_checks.listing(_REGRESSIONS)} have one, and the locations "
        f"{_checks.listing(_LOCATIONS)}."
    )


def location_bias(
    choice: Choice, x: Matrix, weights: Vector | None, fit: Any, contamination: float
) -> Vector:
    """Return each column's maximum bias, at the largest standard deviation that its MAD allows."""
    _require_bound(choice, _LOCATIONS)
    mad = NORMAL_MAD * estimate_rows(x.T, SCALE.choose("mad", {}), ["scale"], weights)["scale"]
    sd = largest_sd(mad, contamination)
    if choice.method.name != "huber":
        margin = _margin(contamination, np.maximum(np.sum(~np.isnan(x), axis=0), 1))
        return margin * sd * theory.max_bias("location", choice.method.name, contamination)
    widths = (fit["upper"] - fit["lower"]) / 2
    return np.array([_huber_bias(*pair, contamination) for pair in zip(widths, sd, strict=True)])


def _huber_bias(width: float, sd: float, contamination: float) -> float:
    """Whatever rule set its scale, the estimate is that of a known scale with this clipping."""
    if not 0 < width < np.inf:
        return width
    sd = max(sd, 1e-6 * width)
    return sd * theory.huber_bias(width / sd, contamination) if sd < np.inf else sd


def regression_bias(choice: Choice, design: Design, fit: LinearFit, contamination: float) -> Vector:
    """Return each coefficient's maximum bias: a multiple of the least that its design allows."""
    _require_bound(choice, _REGRESSIONS)
    if contamination > _MOST_MEASURED:
        raise ValueError(
            f"contamination must be at most {_MOST_MEASURED} for a regression, which is as far as "
            f"its bias has been measured; got {contamination}."
        )
    if fit.rank > _MOST_TERMS:
        raise ValueError(f"contamination takes up to {_MOST_TERMS} terms; there are {fit.rank}.")
    roots = np.ones(len(design.y)) if design.weights is None else np.sqrt(design.weights)
    roots = roots if fit.relative_scales is None else roots / fit.relative_scales
    biases, is_estimated = np.full(len(fit.params), np.nan), ~np.isnan(fit.params)
    biases[is_estimated] = least_biases(design.x[:, is_estimated] * roots[:, None], contamination)
    sd = largest_sd(np.median(np.abs(fit.resid * roots)), contamination)
    np.multiply(biases, sd, biases, where=biases < np.inf)
    bounds, count = _REGRESSIONS[choice.method.name] * biases, len(roots)
    if fit.cov_root is None or choice.method.name != "minimax":
        return bounds * _margin(contamination, count)
    # A cluster close to the fit passes for information, so the formula's errors are made up to
    # those of a median of slopes, whose bias and noise both come from a shift of its rank.
    noise = biases * (1 - contamination) / contamination / np.sqrt(count)
    return bounds + _NOISE_ERRORS * np.fmax(noise - errors_of(fit.cov_root), 0)


def _margin(contamination: float, count: Any) -> Any:
    """Allow for two standard deviations of the share of wrong rows in a random sample.

    A tight cluster can pin a median, and so hide its noise from the bootstrap.
    """
    return 1 + 2 * np.sqrt((1 - contamination) / contamination / count)


def _require_bound(choice: Choice, able: Collection[str]) -> None:
    if choice.method.name not in able:
        raise no_bound(f"method {choice.method.name!r}")
    for option, value in {"algorithm": "subsample", "reweight": True}.items():
        if choice.options.get(option) == value:
            raise no_bound(f"{option}={value!r}")
