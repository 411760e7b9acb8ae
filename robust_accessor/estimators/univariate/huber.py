"""The estimators of location and scale in Huber (1964), Sections 6, 10 and 11."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from robust_accessor import _normal, kernels, theory
from robust_accessor._constants import COUNT_INSIDE, KNOWN_WIDTH, LEAST_VARIANCE, SUM_OF_SQUARES
from robust_accessor._types import Matrix
from robust_accessor.estimators.columns.estimate import Estimate, normalised_mad
from robust_accessor.estimators.methods import refuse


def huber(
    samples: Matrix,
    *,
    k: float = 1.5,
    contamination: float | None = None,
    proposal: int = 2,
    scale: float | None = None,
    ddof: int = 1,
) -> Estimate:
    """Return the mean of the values Winsorized at ``k`` scales from that same mean.

    Unless the scale is known, it is set by the count of unclipped values (Proposal 1), by
    their sum of squares (Proposal 2), or so that the estimated variance is least (Proposal 3).
    """
    k = k if contamination is None else theory.huber_k(contamination)
    count = samples.shape[1]
    if scale is not None:
        rule, target = KNOWN_WIDTH, k * scale
    elif proposal == 1:
        rule, target = COUNT_INSIDE, max(round(count * _normal.inside(k)), 2)
    elif proposal == 2:
        rule, target = SUM_OF_SQUARES, (count - ddof) * _normal.mean_square(k) / k**2
    else:
        rule, target = LEAST_VARIANCE, max(math.isqrt(count) + 1, 2)
    centre, width, error = kernels.huber.huber_path(
        samples, rule, np.full(len(samples), float(target))
    )
    spread = normalised_mad(samples) if rule == LEAST_VARIANCE else width / k
    if count == 1:
        return Estimate(
            centre, spread * (np.nan if scale is None else 1), error * np.nan, centre, centre
        )
    error *= math.sqrt(count / (count - 1))
    return Estimate(centre, spread, error, centre - width, centre + width)


def huber_scale(
    samples: Matrix,
    *,
    k: float = 1.5,
    contamination: float | None = None,
    center: float | None = None,
    ddof: int = 1,
) -> Estimate:
    """Return the scale of equation (5) about a known centre, or else that of Proposal 2."""
    k = k if contamination is None else theory.huber_scale_k(contamination)
    if center is not None:
        # With their mirror images the deviations have location 0, and Proposal 2 becomes (5).
        sizes = np.sort(np.abs(samples - center), axis=1)
        samples, ddof = np.hstack([-sizes[:, ::-1], sizes]), 0
    return Estimate(scale=huber(samples, k=k, ddof=ddof).scale)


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
        refuse(given, ("k", "contamination"), "by Proposal 3, which chooses the corner")
