"""Solves estimating equations for the coefficients and the dispersion together."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.glm.distributions import Mean
from robust_accessor.estimators.glm.equations import Equations, Terms
from robust_accessor.estimators.glm.grams import inverse_of, is_positive
from robust_accessor.estimators.glm.sample import Sample

_MOST_STEPS, _MOST_HALVINGS = 200, 40
# The steps of the forward differences, in the predictor and in the logarithm of the dispersion.
_NUDGE, _DISPERSION_NUDGE = 1e-6, 1e-4
# A step moves the dispersion's logarithm by at most this, and a predictor by this plus its own
# size. A clipped score is flat far out, where a longer step would get lost.
_REACH = 2.0
# Squared steps, in standard errors. The first ends a fit whose predictors have settled too, and the
# second one that is running off along a separating direction.
_SETTLED, _STALLED = 1e-3, 1e-12
_SETTLED_MOVE = 1e-3
# The least rate at which the dispersion's equation is taken to fall, where Pearson's falls at 1.
_LEAST_RATE = 0.02


@dataclass(frozen=True)
class StandardGLMFit:
    """The root of some equations on a sample. ``is_kept`` marks its rows, if it has not all."""

    sample: Sample
    coef: Vector
    dispersion: float
    equations: Equations
    converged: bool
    is_kept: Mask | None = None
    # Whether the rows of high leverage were left out as a group.
    is_central: bool = False

    @cached_property
    def predictor(self) -> Vector:
        return self.sample.predictor(self.coef)

    @cached_property
    def mean(self) -> Mean:
        return self.sample.mean(self.predictor)

    @cached_property
    def terms(self) -> Terms:
        return self.equations(self.sample, self.predictor, self.dispersion)

    @cached_property
    def information(self) -> Matrix:
        return self.sample.gram(self.terms.information)

    @cached_property
    def is_certain(self) -> Mask:
        return self.sample.is_certain(self.mean)

    @cached_property
    def open_directions(self) -> Matrix:
        return self.sample.open_directions(self.is_certain)


class DispersionTerms(NamedTuple):
    """The dispersion's equation for each row, and its derivatives.

    The dispersion is measured by the logarithm of its sum with ``doubling``.
    """

    excess: Vector
    excess_by_predictor: Vector
    score_by_dispersion: Vector
    rate: float
    doubling: float


def slopes_at(
    sample: Sample, equations: Equations, predictor: Vector, dispersion: float, terms: Terms
) -> tuple[Vector, DispersionTerms | None]:
    """Return how fast each score falls, and the dispersion's part unless it is held at a bound."""
    unit = sample.link.unit(predictor)
    # Where a response is precise, a nudge must be small beside its spread too.
    nudge = np.clip(1e-3 / np.sqrt(np.abs(terms.information)), 1e-4 * _NUDGE * unit, _NUDGE * unit)
    moved = equations(sample, predictor + nudge, dispersion)
    slopes = (terms.score - moved.score) / nudge
    if not equations.has_dispersion:
        return slopes, None
    balance, (least, most) = _imbalance(terms), sample.distribution.dispersions
    if (dispersion <= least and balance <= 0) or (dispersion >= most and balance >= 0):
        return slopes, None
    doubling = sample.distribution.doubling(sample.mean(predictor))
    wider = equations(sample, predictor, dispersion + _DISPERSION_NUDGE * (dispersion + doubling))
    return slopes, DispersionTerms(
        _excess(terms, terms),
        (_excess(moved, terms) - _excess(terms, terms)) / nudge,
        (wider.score - terms.score) / _DISPERSION_NUDGE,
        max((balance - _imbalance(wider)) / _DISPERSION_NUDGE, _LEAST_RATE),
        doubling,
    )


def solve(
    whole: Sample,
    equations: Equations,
    start: StandardGLMFit | None = None,
    is_kept: Mask | None = None,
) -> StandardGLMFit:
    """Take Newton's steps, each shortened until it does not overshoot."""
    sample = whole if is_kept is None else whole.on_rows(is_kept)
    coef = sample.start() if start is None else start.coef
    predictor = sample.predictor(coef)
    if not np.isfinite(sample.mean(predictor).value).all():
        return solve(whole, equations, None, is_kept)
    dispersion = _first_dispersion(sample, equations, predictor) if not start else start.dispersion
    terms, reach, growth = equations(sample, predictor, dispersion), _REACH, 0.0
    for _ in range(_MOST_STEPS):
        slopes, wide = slopes_at(sample, equations, predictor, dispersion, terms)
        inverse, totals = _inverse_curvature(sample, terms, slopes), sample.columns @ terms.score
        if wide:
            wanted, pull = _dispersion_step(sample, terms, wide, inverse, totals)
            reach = reach / 2 if wanted * growth < 0 else min(1.5 * reach, _REACH)
            level = dispersion + wide.doubling
            dispersion = level * np.exp(np.clip(wanted, -reach, reach)) - wide.doubling
            dispersion = float(np.clip(dispersion, *sample.distribution.dispersions))
            growth = np.log((dispersion + wide.doubling) / level)
            totals = totals + growth * pull
        step = inverse @ totals
        gain, moves = float(step @ totals), step @ sample.columns
        if not np.isfinite([gain, dispersion]).all():
            break
        origin = np.mean(predictor) if sample.family == "gamma" else 0.0  # Amounts have units.
        room = _REACH * sample.link.unit(predictor) + np.abs(predictor - origin)
        stretch = float(np.max(np.abs(moves) / room))
        is_settled = gain < _STALLED or (gain < _SETTLED and stretch < _SETTLED_MOVE)
        if is_settled and (not wide or abs(growth) < _SETTLED_MOVE):
            if sample.link.has_units and stretch > _SETTLED_MOVE:
                break  # It is running into a mean of 0, where the link ends.
            coef = coef + step / max(stretch, 1)
            return StandardGLMFit(
                sample, coef, dispersion, equations, converged=True, is_kept=is_kept
            )
        length = 1 / max(stretch, 1)
        for _ in range(_MOST_HALVINGS):
            terms = equations(sample, predictor + length * moves, dispersion)
            # After a change of the dispersion, the scores may point the other way from the start.
            ahead = moves @ terms.score
            if ahead > -gain / 2 or (wide and length * stretch < _SETTLED_MOVE and ahead > -np.inf):
                break
            length /= 2
        else:
            break
        coef, predictor = coef + length * step, predictor + length * moves
    return StandardGLMFit(sample, coef, dispersion, equations, converged=False, is_kept=is_kept)


def _inverse_curvature(sample: Sample, terms: Terms, slopes: Vector) -> Matrix:
    """Invert the observed curvature, or that of reweighted least squares if it is not convex."""
    reweighted = terms.information * terms.weights
    # A clipped row has no slope, so a little of the other keeps a level of such rows in hand.
    curvature = sample.gram(slopes + 1e-3 * (reweighted - slopes))
    return inverse_of(curvature if is_positive(curvature) else sample.gram(reweighted))


def _dispersion_step(
    sample: Sample, terms: Terms, wide: DispersionTerms, inverse: Matrix, totals: Vector
) -> tuple[float, Vector]:
    """Return the step of the dispersion, and the change of the totals for each unit of it."""
    pull, balance = sample.columns @ wide.score_by_dispersion, _imbalance(terms)
    if abs(balance) > 1 or totals @ inverse @ totals > sample.size:  # Too far for a forecast.
        return balance / max(wide.rate, 0.5), np.zeros(sample.size)
    response = inverse @ (sample.columns @ wide.excess_by_predictor)
    return (balance + response @ totals) / max(wide.rate - response @ pull, _LEAST_RATE), pull


def _excess(terms: Terms, base: Terms) -> Vector:
    """Return the rows' parts in ``_imbalance``, to first order about ``base``."""
    observed, expected = max(base.square.sum(), 1e-300), base.expected_square.sum()
    return terms.square / observed - terms.expected_square / expected


def _imbalance(terms: Terms) -> float:
    return float(np.log(max(terms.square.sum() / terms.expected_square.sum(), 1e-300)))


def _first_dispersion(sample: Sample, equations: Equations, predictor: Vector) -> float:
    """Return the dispersion that makes the median Pearson residual about that of the normal."""
    least, most = sample.distribution.dispersions
    if not equations.has_dispersion:
        return least
    mean = sample.mean(predictor)
    narrow, wide = (sample.distribution.variance(mean, each) for each in (0.0, 1.0))
    wanted = (np.square(sample.errors(mean) / NORMAL_MAD) - narrow) / (wide - narrow)
    return float(np.clip(np.nan_to_num(np.nanmedian(wanted)), least, most))
