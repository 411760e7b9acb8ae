"""The z-score that a share ``alpha`` of clean normal values exceed, in a sample of any size.

In a few values the scale is so noisy that the normal's cut-off flags several times too many.
The null distribution of a z-score depends on the method and its options, so it is simulated, with
a fixed seed, when first needed.
"""

from typing import Any

import numpy as np
import scipy

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.univariate.estimate import zscores
from robust_accessor.estimators.univariate.method import run

# From this count on, 1 / cut-off is close to linear in 1 / count, for odd and even counts apart.
_LINEAR_FROM = 32
_VALUES_DRAWN = 250_000
# The tested value's tail probability is a uniform to this power, so that far tails get draws.
_TAIL_POWER = 4
_SHARES_KEPT = 400
_simulated: dict[tuple[Any, ...], tuple[Vector, Vector]] = {}


def cutoffs(choice: Choice, counts: Indices, alpha: float, *, is_inside: bool = True) -> Vector:
    """Return the limit of ``|z|`` for a value inside a sample of each count, or outside it."""
    counts = np.asarray(counts, dtype=np.intp)
    simulated = np.where(counts < _LINEAR_FROM, counts, _LINEAR_FROM + counts % 2)
    limits = np.full(_LINEAR_FROM + 2, np.inf)
    for count in np.flatnonzero(np.bincount(simulated.ravel())).tolist():
        if count - is_inside >= 2:  # With fewer others, no value stands out.
            log_shares, scores = _null_distribution(choice, count, is_inside)
            limits[count] = np.interp(np.log(alpha), log_shares, scores)
    nearness = simulated / np.maximum(counts, 1)
    with np.errstate(divide="ignore"):
        limit = 1 / (nearness / limits[simulated] + (1 - nearness) / normal_cutoff(alpha))
    return np.where(counts > 0, limit, np.inf)


def normal_cutoff(alpha: float) -> float:
    return float(-scipy.special.ndtri(alpha / 2))


def flag_limits(
    choice: Choice,
    counts: Indices,
    scale: Vector,
    step: Vector,
    alpha: float,
    *,
    is_inside: bool = True,
) -> Vector:
    """Return the cut-offs, raised where values rounded to ``step`` would reach them too easily.

    A scale that grows with the tested value bounds its score, and 5, 5, 6 reaches that bound. So
    a cut-off below the normal's counts only for a value that is also that many steps away.
    """
    limits = cutoffs(choice, counts, alpha, is_inside=is_inside)
    if choice.options.get("scale") is not None:
        return limits
    with np.errstate(all="ignore"):
        return np.maximum(limits, normal_cutoff(alpha) * np.fmin(step / scale, 1.0))


def _null_distribution(choice: Choice, count: int, is_inside: bool) -> tuple[Vector, Vector]:
    """Return rising log tail probabilities, and the ``|z|`` that each belongs to."""
    has_known_scale = choice.options.get("scale") is not None
    options = {name: each for name, each in choice.options.items() if name != "seed"}
    options |= {"scale": 1.0} if has_known_scale else {}
    key = (choice.method.name, repr(options), count, is_inside)
    if key not in _simulated:
        others, tested, weights = _draw(count - is_inside, has_known_scale)
        samples = np.column_stack([others, tested]) if is_inside else others
        found = run(Choice(choice.method, options), np.sort(samples), None, ["center", "scale"])
        scores = np.abs(zscores(tested, found.center, found.scale))
        order = np.argsort(-scores)
        log_shares = np.log(np.cumsum(weights[order]) - weights[order] / 2)
        kept = np.linspace(log_shares[0], 0, _SHARES_KEPT)
        _simulated[key] = kept, np.interp(kept, log_shares, scores[order])
    return _simulated[key]


def _draw(count: int, has_known_scale: bool) -> tuple[Matrix, Vector, Vector]:
    """Draw normal samples, one more value for each, and the weight of each draw.

    That value's t statistic is independent of the others' pattern, so it can be put on a grid.
    """
    draws = _VALUES_DRAWN // (count + 8)
    others = np.random.default_rng(count).normal(size=(draws, count))
    grid = (np.arange(draws) + 0.5) / draws
    tails, weights = grid**_TAIL_POWER / 2, _TAIL_POWER * grid ** (_TAIL_POWER - 1) / draws
    if has_known_scale:
        distance = scipy.special.ndtri(tails)
    else:
        distance = scipy.special.stdtrit(count - 1, tails) * others.std(axis=1, ddof=1)
    return others, others.mean(axis=1) - distance * np.sqrt(1 + 1 / count), weights
