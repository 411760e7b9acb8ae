"""Tells whether a hyperplane that holds most rows is an exact linear relation, or a coincidence.

Continuous measurements never satisfy a relation by chance. Counts and rounded values do, and they
also miss a true relation by their rounding. The rows off the hyperplane tell which case it is.
"""

from typing import NamedTuple

import numpy as np

from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.multivariate.affine.grids import (
    coarse_steps,
    is_on_grid,
    smallest_gaps,
)

# A row is off a hyperplane when it misses it by this many times the arithmetic's error.
_OFF_PLANE = 30.0
_NEGLIGIBLE_COEFFICIENT = 1e-6
# Data errors are few, and most are gross. So a hyperplane is a coincidence if over 5% of the rows
# miss it by under 3 MADs, or over 25% by any amount.
_MOST_SLIPS, _ORDINARY, _MOST_ERRORS = 0.05, 3.0, 0.25
# Rounding is at work if it explains this share of the misses. A lone small one may be luck.
_ROUNDED_SHARE = 0.1


class OnHyperplane(Exception):
    """More than half of the rows satisfy ``normal @ row == offset``, in standard units."""

    def __init__(self, normal: Vector, offset: float) -> None:
        self.normal, self.offset = normal, offset


class Relation(NamedTuple):
    """How far a row may miss an exact relation, or the spread across a coincidence."""

    slack: float
    thickness: float = 0.0


def lies_on(plane: OnHyperplane, rows: Matrix, resolution: Vector) -> Mask:
    """Mark the standardised rows that are exactly on a hyperplane."""
    return np.abs(rows @ plane.normal - plane.offset) <= _exactness(plane, resolution)


def classify(plane: OnHyperplane, rows: Matrix, resolution: Vector) -> Relation:
    """Classify a hyperplane that holds most of these standardised rows."""
    exact = _exactness(plane, resolution)
    misses = np.abs(rows @ plane.normal - plane.offset)
    if len(misses := misses[misses > exact]) == 0:
        return Relation(exact)
    sizes = np.abs(plane.normal)
    involved = np.flatnonzero(sizes > _NEGLIGIBLE_COEFFICIENT * sizes.max())
    gaps = {j: smallest_gaps(rows[:, j], resolution[j]) for j in involved}
    rounding = exact + sum(sizes[j] * gaps[j][:1].sum() / 2 for j in involved)
    ordinary = _ORDINARY * float(np.linalg.norm(sizes))
    rounded_share = np.mean(misses <= rounding)
    is_coarse = coarse_steps(rows[:, involved], resolution[involved]).any()
    # The step of a few-valued column is much of its spread, so to miss by it is to break the rule.
    breaks = misses if is_coarse else misses[misses > rounding]
    is_often_broken = (
        np.count_nonzero(breaks <= ordinary) > _MOST_SLIPS * len(rows)
        or len(breaks) > _MOST_ERRORS * len(rows)
        or (is_coarse and rounded_share >= 0.5)
    )
    if is_often_broken and (is_coarse or all(is_on_grid(gaps[j], resolution[j]) for j in involved)):
        bounded = np.minimum(misses, min(_ORDINARY * np.median(breaks), ordinary))
        return Relation(np.inf, float(np.sqrt(bounded @ bounded / len(rows))))
    return Relation(float(rounding) if rounded_share > _ROUNDED_SHARE else exact)


def _exactness(plane: OnHyperplane, resolution: Vector) -> float:
    return _OFF_PLANE * float(np.abs(plane.normal) @ resolution)
