"""Random subsets of rows: how many a search needs, drawing them, and concentrating them."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from robust_accessor import kernels
from robust_accessor._threads import spans, thread_map
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import columns_of, kernel_ready, with_ones
from robust_accessor.estimators.common.stacks import WHOLE, BySlice, Slices

_SHARE_CLEAN = 0.6
_RISK = 1e-3
_WEIGHTS_PER_BATCH = 100_000
_FINALISTS, _FINALIST_ROWS = 10, 20_000
# Each step lowers the objective, so concentration ends by itself long before this.
_STEPS = 1000


def subsets_needed(size: int, fewest: int, most: int) -> int:
    """Count the subsets that almost surely include a clean one under 40% outliers."""
    clean = _SHARE_CLEAN ** min(size, 100)
    return max(fewest, min(most, math.ceil(math.log(_RISK) / math.log1p(-clean))))


def concentration_starts(count: int) -> int:
    """Return FAST-MCD's 500 starts, and more on few rows, where they cost little."""
    return min(max(500, 200_000 // count), 3000)


def elemental_fits(
    x: Matrix, y: Vector, count: int, rng: BySlice, slices: Slices = WHOLE
) -> tuple[Matrix, Indices]:
    """Fit ``count`` random nonsingular subsets of as many rows as ``x`` has columns.

    Returns the fits and the subsets, padded with -1 if rows run out. Each slice of a stack has its
    own generator.
    """
    size = x.shape[-1]
    # These are the draws of ``integers(1 << 62)``, at a fifth of the cost.
    draws = [each.bit_generator.random_raw(count) for each in (rng if slices.shape else [rng])]
    seeds = (np.array(draws) >> np.uint64(2)).view(np.int64)
    fits, subsets = np.zeros((*seeds.shape, size)), np.full((*seeds.shape, size), -1)
    rows = columns_of(x), kernel_ready(y), slices.offsets(y)
    kernels.subsets.fill_elemental_fits(
        *rows, seeds, fits, subsets, np.arange(len(y)), np.empty((size, size))
    )
    return (fits, subsets) if slices.shape else (fits[0], subsets[0])


def simplices(rows: Matrix, count: int, rng: Generator) -> Indices:
    """Draw subsets of ``p + 1`` rows that lie on no hyperplane."""
    return elemental_fits(with_ones(rows).T, np.zeros(len(rows)), count, rng)[1]


def simplex_ellipsoids(rows: Matrix, count: int, rng: Generator) -> tuple[Matrix, Matrix]:
    """Return the means of random simplices, and the roots of their sums of squares."""
    vertices = rows[simplices(rows, count, rng)]
    centres = vertices.mean(axis=1)
    return centres, np.asarray(np.linalg.qr(vertices - centres[:, None], mode="r"))


def hyperplane_normals(rows: Matrix, count: int, rng: BySlice, slices: Slices = WHOLE) -> Matrix:
    """Draw hyperplanes through ``p`` rows, each as the ``a`` of ``a'x = 1``."""
    return elemental_fits(rows, np.ones(len(rows)), count, rng, slices)[0]


def concentrated(
    columns: Matrix, subsets: Indices, first: int, keep: int, steps: int
) -> Iterator[tuple[Matrix, Vector]]:
    """Concentrate subsets a batch at a time, yielding their 0/1 weights and their objectives.

    The variables from ``first`` on are regressed on the earlier ones; see the kernel.
    """

    def work(batch: slice) -> tuple[Matrix, Vector]:
        weights = np.zeros((len(subsets[batch]), columns.shape[1]))
        np.put_along_axis(weights, subsets[batch], 1.0, axis=1)
        return weights, kernels.concentration.concentrate_all(columns, weights, first, keep, steps)

    return thread_map(work, spans(len(subsets), _WEIGHTS_PER_BATCH // columns.shape[1]))


def optimal_subset(
    sample: Matrix, everything: Matrix, subsets: Indices, guess: Mask, first: int, keep: int
) -> tuple[Vector, float]:
    """Search as FAST-MCD and FAST-LTS do, and return the best subset's weights and objective.

    Every start takes three steps on the sample and the best few converge there, beside one
    ``guess``. The winner converges on ``everything``, of which the sample is the first rows.
    """
    count = sample.shape[1]
    share = max(keep * count // everything.shape[1], len(sample))
    finalists = max(_FINALISTS, _FINALIST_ROWS // count)
    best, objectives = np.empty((0, count)), np.empty(0)
    for weights, values in concentrated(sample, subsets, first, share, 3):
        objectives = np.concatenate([objectives, values])
        order = np.unique(objectives.astype(np.float32), return_index=True)[1][:finalists]
        best, objectives = np.vstack([best, weights])[order], objectives[order]
    best = np.vstack([best, guess])
    objectives = kernels.concentration.concentrate_all(sample, best, first, share, _STEPS)
    winner = np.zeros((1, everything.shape[1]))
    winner[0, :count] = best[np.argmin(objectives.astype(np.float32))]
    return winner[0], kernels.concentration.concentrate_all(
        everything, winner, first, keep, _STEPS
    )[0]
