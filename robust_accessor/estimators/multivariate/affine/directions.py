"""Unit directions through a whitened cloud: half uniform, half at angles from its rows.

In many dimensions a uniform direction is nearly orthogonal to any cluster of outliers, and would
never see it at the angles where it does most harm.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from robust_accessor._types import Matrix
from robust_accessor.estimators.common.matrices import unit_rows

_GOLDEN = (5**0.5 - 1) / 2


class _Design(NamedTuple):
    """What the directions owe to chance: uniform ones, and the angles for their first half."""

    uniform: Matrix
    cosines: Matrix
    sines: Matrix


def draw_directions(rows: Matrix, count: int, rng: Generator) -> Matrix:
    """Draw random directions, with uniform angles from the rows."""
    return _through(rows, _design(count, rows.shape[1], rng, 1.0))


def fixed_directions(rows: Matrix, count: int, stage: int, crowding: float = 1.0) -> Matrix:
    """Return one stage's directions, which like the nodes of a quadrature owe nothing to the seed.

    The angles from the rows are uniform numbers to the power ``crowding``.
    """
    return _through(rows, _fixed_design(count, rows.shape[1], stage, crowding))


@lru_cache(maxsize=12)
def _fixed_design(count: int, dimension: int, stage: int, crowding: float) -> _Design:
    return _design(count, dimension, np.random.default_rng(stage), crowding)


def _design(count: int, dimension: int, rng: Generator, crowding: float) -> _Design:
    uniform = unit_rows(rng.standard_normal((count, dimension)))
    angles = np.pi / 2 * ((rng.random() + np.arange(count // 2)[:, None] * _GOLDEN) % 1) ** crowding
    return _Design(uniform, np.cos(angles), np.sin(angles))


def _through(rows: Matrix, design: _Design) -> Matrix:
    poles, half = unit_rows(rows), len(design.sines)
    poles, turned = poles[np.arange(half) * len(poles) // half], design.uniform[:half]
    across = unit_rows(turned - poles * np.einsum("ij,ij->i", turned, poles)[:, None])
    return np.concatenate([design.cosines * poles + design.sines * across, design.uniform[half:]])
