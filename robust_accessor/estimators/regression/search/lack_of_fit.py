"""Candidates for MP and CMP that leave out the regions of the predictors where a fit fails.

Outliers that bias a GM-estimate leave a lack of fit: their residuals have one sign, where the
trend of the other rows has the opposite one. A score test finds that region, and a refit without
it comes near the true coefficients, as a few hundred elemental fits seldom do. A region is a pair
of opposite cones or half-spaces, since ``(x, y)`` and ``(-x, -y)`` have the same slopes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robust_accessor import kernels
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.common.stacks import WHOLE
from robust_accessor.estimators.regression.design.standard_form import Loss, StandardForm

# tests/tuning/minimax.py shows what each of these constants is worth.
# Rows beyond this many scales are rejected.
CUTOFF = 4.0
# The tuning constant of the GM-estimates, whose loss is Huber's.
GM_TUNING = 0.5
# A region holds one of these shares of the rows.
SHARES = (0.05, 0.1, 0.15, 0.22, 0.3, 0.4)
MOST_REGIONS, SIZE_POWER = 4, 0.5
# The axes of the regions start at this many rows, and the best few are moved this many times.
AXES, MOVED_AXES, MOVES = 32, 6, 3
# A region is left out if its score statistic is above ``a + b p``, for p coefficients.
CRITICAL = (12.0, 2.0)
# The whitening weighs down rows that are this many standard deviations out, in this many rounds.
# Its axes move to the mean of this share of the rows.
OUTLYING, WHITENING_ROUNDS, TAIL = 3.0, 2, 0.1

_GM_STEPS = 20
# All rows have variances near 1 in standard form. The rows used may have none along a sparse term.
_LEAST_VARIANCE = 1e-3
# Values that differ by this share are equal but for rounding.
_TIED = 1e-9


@dataclass(frozen=True)
class Whitened:
    """The predictors as ``root' x``, whose robust scatter about the origin is the identity."""

    root: Matrix
    columns: Matrix

    @classmethod
    def of(cls, standard: StandardForm, is_used: Mask) -> "Whitened":
        """Weigh rows by their projection outlyingness, looking again after each whitening."""
        columns = standard.columns.take(standard.searched[is_used[standard.searched]], axis=1)
        # A rare level is not a leverage point, so dummies have no say in the weights.
        others = np.delete(columns, range(standard.has_intercept, standard.factors), axis=0)
        weights = np.ones(columns.shape[1])
        for _ in range(WHITENING_ROUNDS if len(others) else 0):
            outlyingness = _outlyingness(_inverse_root(others, weights).T @ others)
            weights = (OUTLYING / np.maximum(outlyingness, OUTLYING)) ** 4
        root = _inverse_root(columns, weights)
        return cls(root, root.T @ standard.columns)

    @cached_property
    def lengths(self) -> Vector:
        return np.sqrt(np.einsum("ji,ji->i", self.columns, self.columns))

    @cached_property
    def weights(self) -> Vector:
        """The leverage weights ``min(1, sqrt(p) / |x|)``."""
        return 1 / np.maximum(self.lengths / np.sqrt(len(self.columns)), 1)


@dataclass(frozen=True)
class Stage:
    """A fit that leaves out some regions, and the M-scale of the rows that it keeps."""

    standard: StandardForm
    coef: Vector
    is_kept: Mask

    @cached_property
    def residuals(self) -> Vector:
        return self.standard.residuals(self.coef)

    @cached_property
    def scale(self) -> float:
        standard, kept = self.standard, self.residuals[self.is_kept]
        dof = max(standard.dof - (standard.count - len(kept)), 1.0)
        return float(kernels.irls.m_scale(kept, dof, 0.0, standard.floor))

    @cached_property
    def is_near(self) -> Mask:
        """Marks the rows within ``CUTOFF`` scales, be they kept or not."""
        return np.abs(self.residuals) <= CUTOFF * max(self.scale, self.standard.floor)

    def refitted(self, is_kept: Mask, whitened: Whitened) -> "Stage":
        """Return the GM-estimate of those near rows that are marked, at this stage's scale."""
        standard, weights = self.standard, whitened.weights * (self.is_near & is_kept)
        weighted = replace(standard, columns=standard.columns * weights, y=standard.y * weights)
        limits = {"tolerance": 0.1 / np.sqrt(standard.count), "steps": _GM_STEPS}
        found = weighted.irls(self.coef, Loss("huber", GM_TUNING), scale=self.scale, **limits)
        return Stage(standard, found.coef, is_kept)

    def corrected(self, whitened: Whitened) -> Vector:
        """Apply the correction (4.2) to the near rows, along the gradient of least squares."""
        step = whitened.root @ (whitened.columns @ np.where(self.is_near, self.residuals, 0.0))
        residuals, moves = self.residuals[self.is_near], self.standard.fitted(step)[self.is_near]
        return self.coef + step * median_slope(residuals, moves, self.standard.floor)[0]


def median_slope(residuals: Vector, projections: Vector, floor: float) -> tuple[float, float]:
    """Return the medians of ``r / l'x`` (3.11) and of ``|l'x|``, where ``l'x`` is not 0."""
    scratch = np.empty((2, len(residuals)))
    return kernels.slopes.median_slope(residuals, residuals - projections, floor, *scratch)


def stages(standard: StandardForm, start: Vector) -> tuple[list[Stage], Whitened]:
    """Fit from a robust start, then leave out one region after another while any lacks fit."""
    first = Stage(standard, start, np.ones(standard.count, bool))
    whitened = Whitened.of(standard, first.is_near)
    found = [first.refitted(first.is_kept, whitened) if first.scale else first]
    for _ in range(MOST_REGIONS):
        last = found[-1]
        if not last.scale or (region := _worst_region(last, whitened)) is None:
            break
        found.append(last.refitted(last.is_kept & ~region, whitened))
    return found, whitened


def _worst_region(stage: Stage, whitened: Whitened) -> Mask | None:
    """Mark the region that lacks fit most, if that is significant. Half of all rows must stay.

    A region's regressor f is ``sign(v'x)`` inside it and 0 outside, for its axis v. With e and g
    the parts of the residuals and of f that the weighted predictors do not explain, its score
    statistic is ``(g'e)^2 / g'g / mean(e^2)``. Regions are ranked by that over a power of their
    size, since the many good rows beside a cluster lack fit about as significantly as the cluster.
    """
    searched = stage.standard.searched
    rows = searched[(stage.is_kept & stage.is_near)[searched]]
    x, lengths = whitened.columns.take(rows, axis=1), whitened.lengths[rows]
    critical = CRITICAL[0] + CRITICAL[1] * len(x)
    if len(rows) <= critical:  # The statistic is at most the number of rows.
        return None
    weighted, r = x * whitened.weights[rows], stage.residuals[rows]
    basis = np.linalg.qr(weighted.T)[0]
    e = r - basis @ (r @ basis)
    room = (stage.is_kept.mean() - 0.5) * len(searched)
    ranks = len(rows) - np.ceil(np.multiply(SHARES, len(rows))).astype(int)
    axes, best, region = np.vstack([weighted @ r, some_rows(x)]), 0.0, None
    for _ in range(1 + MOVES):
        projections = axes @ x
        depths = _depths(projections, lengths)
        edges = np.sort(depths)[..., ranks] * (1 - _TIED)
        is_inside = (depths[:, :, None] > edges[..., None]).reshape(len(axes), -1, len(rows))
        f = is_inside * np.sign(projections)[:, None]
        explained, scores, sizes = f @ basis, f @ e, np.einsum("kji,kji->kj", f, f) + _TIED
        effects = scores / (sizes * (1 + _TIED) - np.square(explained).sum(axis=-1))
        merits = effects * scores * (sizes <= room) / sizes**SIZE_POWER
        top = np.argsort(-merits.max(axis=1), kind="stable")[:MOVED_AXES]
        own = top, merits[top].argmax(axis=1)
        if merits[own][0] > best and (effects * scores)[own][0] > critical * np.mean(e**2):
            best, (shape, share) = merits[own][0], divmod(own[1][0], len(SHARES))
            region = axes[top[0]], shape, edges[top[0], shape, share]
        # Each axis moves to the mean of its rows, weighted by their residuals from the others' fit.
        outside = e + (effects[own][:, None] * explained[own]) @ basis.T
        axes = (is_inside[own] * outside) @ weighted.T
    if region is None:
        return None
    axis, shape, edge = region
    return _depths(axis @ whitened.columns, whitened.lengths)[shape] > edge


def _depths(projections: Matrix, lengths: Vector) -> Matrix:
    """Return how deep each row is in the cones and in the half-spaces around each axis."""
    sizes = np.abs(projections)
    return np.stack([sizes / np.where(lengths > 0, lengths, 1), sizes], axis=-2)


def some_rows(columns: Matrix) -> Matrix:
    """Return ``AXES`` evenly spaced rows, to serve as directions."""
    return columns.T[(2 * np.arange(AXES) + 1) * columns.shape[1] // (2 * AXES)]


def _inverse_root(columns: Matrix, weights: Vector) -> Matrix:
    variances, axes = np.linalg.eigh((columns * weights) @ columns.T / weights.sum())
    return axes / np.sqrt(np.maximum(variances, _LEAST_VARIANCE))


def _outlyingness(columns: Matrix) -> Vector:
    """Return each row's largest robust z-score along some axes, passing over a MAD of 0."""
    axes, rank = some_rows(columns), int((1 - TAIL) * columns.shape[1])
    for _ in range(MOVES):
        # A far cluster stands out only along an axis that points at its mean.
        projections = axes @ columns
        sizes = np.abs(projections)
        is_far = sizes > np.partition(sizes, rank)[:, rank, None] * (1 - _TIED)
        axes = np.copysign(is_far, projections) @ columns.T
    projections = axes @ columns
    medians, mads = WHOLE.medians_and_mads(projections)
    mads[mads <= _TIED * np.linalg.norm(axes, axis=1)] = np.inf
    return (np.abs(projections - medians[:, None]) * (NORMAL_MAD / mads)[:, None]).max(axis=0)
