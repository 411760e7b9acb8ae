"""A row of the column-wise tables, and how one is run on sorted samples."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robust_accessor._checks import listing
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.method_table import Choice, Family, Method
from robust_accessor.estimators.univariate.estimate import Estimate, normalised_mad
from robust_accessor.estimators.univariate.sliding import Summary

# Where a method has no bounds of its own, winsorize clips at this many scales, Huber's usual k.
DEFAULT_K = 1.5


@dataclass(frozen=True)
class ColumnWise(Method):
    """A column-wise method.

    Attributes
    ----------
    sliding : Takes a ``Slide`` and the options, and gives the same estimates faster, or None.
    has_smooth_scale : Whether its scale averages many deviations, where the MAD picks out one.
    weighted : The methods of its table that take weights.
    """

    sliding: Callable[..., tuple[Summary, Estimate] | None] | None = None
    has_smooth_scale: bool = False
    weighted: tuple[str, ...] = ()


def column_family(name: str, *methods: ColumnWise) -> Family:
    weighted = tuple(
        each.name for each in methods if "weights" in inspect.signature(each.function).parameters
    )
    return Family(name, *(replace(each, weighted=weighted) for each in methods))


def has_coarse_scale(choice: Choice) -> bool:
    """Tell whether the scale of rounded values can only move by whole rounding steps."""
    is_smooth = isinstance(choice.method, ColumnWise) and choice.method.has_smooth_scale
    is_known = choice.options.get("scale") is not None
    return not (is_known or (is_smooth and choice.options.get("proposal", 2) == 2))


def require_weights(method: Method) -> None:
    """Refuse weights for a column-wise method that has no weighted form."""
    able = method.weighted if isinstance(method, ColumnWise) else ()
    if method.name not in able:
        advice = f"Methods that can: {listing(able)}." if able else "Use a column-wise method."
        raise TypeError(f"method {method.name!r} cannot take weights. {advice}")


def run(choice: Choice, samples: Matrix, weights: Matrix | None, wanted: Sequence[str]) -> Estimate:
    """Estimate on sorted samples."""
    given = (samples,) if weights is None else (samples, weights)
    own = {name: each for name, each in choice.options.items() if name not in choice.method.shared}
    with np.errstate(all="ignore"):
        estimate = choice.method.function(*given, **own)
        return completed(estimate, lambda: normalised_mad(samples, weights), wanted)


def completed(estimate: Estimate, mad: Callable[[], Vector], wanted: Sequence[str]) -> Estimate:
    """Supply the scale and bounds that a location method lacks, if they are wanted."""
    needs_bounds = "lower" in wanted and estimate.lower is None
    if estimate.center is None or not (needs_bounds or "scale" in wanted):
        return estimate
    centre, scale = estimate.center, mad() if estimate.scale is None else estimate.scale
    if not needs_bounds:
        return estimate._replace(scale=scale)
    reach = DEFAULT_K * scale
    return estimate._replace(scale=scale, lower=centre - reach, upper=centre + reach)
