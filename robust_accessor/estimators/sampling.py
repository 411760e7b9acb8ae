"""Random subsets of rows, and how many of them a search needs."""

import math

import numpy as np
from numpy.random import Generator

from robust_accessor import kernels
from robust_accessor._types import Indices, Matrix, Vector

_SHARE_CLEAN = 0.6
_RISK = 1e-3


def subsets_needed(size: int, fewest: int, most: int) -> int:
    """Count the subsets that almost surely include a clean one under 40% outliers."""
    clean = _SHARE_CLEAN ** min(size, 100)
    return max(fewest, min(most, math.ceil(math.log(_RISK) / math.log1p(-clean))))


def elemental_fits(x: Matrix, y: Vector, count: int, rng: Generator) -> tuple[Matrix, Indices]:
    """Fit ``count`` random nonsingular subsets of as many rows as ``x`` has columns."""
    seeds = rng.integers(1 << 62, size=count)
    return kernels.elemental_fits(
        np.require(x, requirements="CW"), np.require(y, requirements="CW"), seeds
    )


def simplices(rows: Matrix, count: int, rng: Generator) -> Indices:
    """Draw subsets of ``p + 1`` rows that lie on no hyperplane."""
    padded = np.column_stack([np.ones(len(rows)), rows])
    return elemental_fits(padded, np.zeros(len(rows)), count, rng)[1]


def hyperplane_normals(rows: Matrix, count: int, rng: Generator) -> Matrix:
    """Draw hyperplanes through ``p`` rows, each as the ``a`` of ``a'x = 1``."""
    return elemental_fits(rows, np.ones(len(rows)), count, rng)[0]


def indicator(subsets: Indices, count: int) -> Matrix:
    """Turn subsets of ``count`` rows into rows of 0/1 weights."""
    weights = np.zeros((len(subsets), count))
    np.put_along_axis(weights, subsets, 1.0, axis=1)
    return weights
