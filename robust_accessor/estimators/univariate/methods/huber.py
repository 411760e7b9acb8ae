"""Huber's M-estimators of location and scale, with ``psi(u) = clip(u, -k, k)``.

References
----------
Huber (1964). Robust estimation of a location parameter. Ann. Math. Statist. 35, 73-101. Sections 6,
    10 and 11.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from robust_accessor import _normal, kernels, theory
from robust_accessor._constants import COUNT_INSIDE, KNOWN_WIDTH, LEAST_VARIANCE, SUM_OF_SQUARES
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.method_table import refuse
from robust_accessor.estimators.univariate.breakdown import chance_if_clean
from robust_accessor.estimators.univariate.estimate import (
    Estimate,
    effective_count,
    normalised_mad,
    sort_together,
    weighted_error,
    weighted_places,
)
from robust_accessor.estimators.univariate.sliding import Slide, Summary


def huber(
    samples: Matrix,
    weights: Matrix | None = None,
    *,
    k: float = 1.5,
    contamination: float | None = None,
    proposal: int = 2,
    scale: float | None = None,
    ddof: int = 1,
) -> Estimate:
    """Solve ``sum(psi((x - t) / s)) = 0`` for the location t.

    Unless the scale s is known, Proposal 2 sets it by ``sum(psi^2) = (n - ddof) E[psi^2]``, with
    the expectation at the normal. Proposal 1 sets it by the count of unclipped values, and
    Proposal 3 takes the ``k s`` whose estimated variance is least.
    """
    k = k if contamination is None else theory.huber_k(contamination)
    count, effective = samples.shape[1], effective_count(samples, weights)
    target: Any
    if scale is not None:
        rule, target = KNOWN_WIDTH, k * scale
    elif proposal == 2:
        rule, target = SUM_OF_SQUARES, _squares_target(count - ddof * (count / effective), k)
    elif weights is not None:
        raise TypeError(f"Proposal {proposal} counts values, and cannot take weights. Use 2.")
    elif proposal == 1:
        rule, target = COUNT_INSIDE, max(round(count * _normal.inside(k)), 2)
    else:
        rule, target = LEAST_VARIANCE, max(math.isqrt(count) + 1, 2)
    centre, width, error = _solve(samples, weights, rule, np.full(len(samples), target, float))
    spread = normalised_mad(samples) if rule == LEAST_VARIANCE else width / k
    if count == 1:
        return Estimate(
            centre, spread * (np.nan if scale is None else 1), error * np.nan, centre, centre
        )
    error *= math.sqrt(count / (count - 1))
    if weights is not None:
        residuals, bound = samples - centre[:, None], width[:, None]
        error = weighted_error(residuals.clip(-bound, bound), np.abs(residuals) <= bound, weights)
    estimate = Estimate(centre, spread, error, centre - width, centre + width)
    if rule != SUM_OF_SQUARES:
        return estimate
    mad = normalised_mad(samples, weights)
    return estimate._replace(chance=chance_if_clean(spread, mad, effective), mad=mad)


def huber_scale(
    samples: Matrix,
    weights: Matrix | None = None,
    *,
    k: float = 1.5,
    contamination: float | None = None,
    center: float | None = None,
    ddof: int = 1,
) -> Estimate:
    """Return the scale of equation (5) about a known centre, or else that of Proposal 2."""
    k = k if contamination is None else theory.huber_scale_k(contamination)
    if center is None:
        return huber(samples, weights, k=k, ddof=ddof)
    # With their mirror images the deviations have location 0, and Proposal 2 becomes (5).
    mirrored = np.hstack([samples - center, center - samples])
    if weights is None:
        return Estimate(scale=huber(np.sort(mirrored), k=k, ddof=0).scale)
    return Estimate(scale=huber(*sort_together(mirrored, np.tile(weights, 2)), k=k, ddof=0).scale)


def sliding_huber(
    slide: Slide, *, k: float = 1.5, ddof: int = 1, **others: Any
) -> tuple[Summary, Estimate] | None:
    """Return ``huber`` of each window, for Proposal 2."""
    if others.get("scale") is not None or others.get("proposal", 2) != 2:
        return None
    if others.get("contamination") is not None:
        k = theory.huber_k(others["contamination"])
    found = slide.summarise(_squares_target(slide.counts - ddof, k))
    centre, width, spread = found.centre, found.width, found.width / k
    chance = chance_if_clean(spread, found.mad, slide.counts)
    return found, Estimate(centre, spread, None, centre - width, centre + width, chance, found.mad)


def sliding_huber_scale(
    slide: Slide, *, contamination: float | None, center: float | None, ddof: int, k: float = 1.5
) -> tuple[Summary, Estimate] | None:
    """Return ``huber_scale`` of each window, if the centre is unknown."""
    k = k if contamination is None else theory.huber_scale_k(contamination)
    return sliding_huber(slide, k=k, ddof=ddof) if center is None else None


def _squares_target(dof: Vector, k: float) -> Vector:
    """Return what Proposal 2's clipped squares add up to, in units of the half-width."""
    return dof * _normal.mean_square(k) / k**2


def _solve(samples: Matrix, weights: Matrix | None, rule: int, targets: Vector) -> Matrix:
    if weights is None:
        return kernels.huber.huber_path(samples, rule, targets)
    first, medians, third = (weighted_places(weights, share) for share in (0.25, 0.5, 0.75))
    places = np.array([first[1], *medians, third[0]])
    return kernels.huber.weighted_huber_path(samples, weights, places, rule, targets)


def check_options(given: Mapping[str, Any]) -> None:
    """Refuse the options that others make meaningless."""
    if "contamination" in given:
        refuse(given, ("k",), "with contamination=, which sets it")
    if "scale" in given:
        refuse(given, ("proposal", "ddof"), "with a known scale")
    if "center" in given:
        refuse(given, ("ddof",), "with a known center")
    if given.get("proposal", 2) != 2:
        refuse(given, ("ddof",), "outside Proposal 2")
    if given.get("proposal") == 3:
        refuse(given, ("k", "contamination"), "by Proposal 3, which chooses k itself")
