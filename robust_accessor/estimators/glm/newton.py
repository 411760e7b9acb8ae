"""Newton's method for the coefficients beta and the dispersion phi together.

The equations are U = 0 and B = 0, in beta and t = log(phi + dispersion_unit):

    U = sum_i score_i x_i        B = log(sum_i square_i / sum_i expected_square_i)

Write H = -dU/dbeta for the Hessian, a = dU/dt, b = dB/dbeta and c = -dB/dt. Newton's step is

    dt = (B + b' H^-1 U) / (c - b' H^-1 a)        dbeta = H^-1 (U + a dt)

The derivatives are forward differences, row by row. Both steps are bounded, and dbeta is halved
until it does not overshoot the root along its own direction.
"""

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
# The steps of the forward differences, in eta and in t.
_ETA_STEP, _T_STEP = 1e-6, 1e-4
# A step moves t by at most this, and a row's eta by this plus its own size. A clipped score is flat
# far out, so a longer step could land where the Hessian is 0.
_TRUST_RADIUS = 2.0
# Bounds on the Newton decrement U' H^-1 U, the squared step in standard errors. The first ends a
# fit whose predictors have settled too, and the second one that runs off under separation.
_SETTLED, _STALLED = 1e-3, 1e-12
_SETTLED_MOVE = 1e-3
# A floor under c, which is 1 without clipping and 0 if every residual is clipped.
_LEAST_RATE = 0.02


@dataclass(frozen=True)
class Solution:
    """The root of estimating equations. ``is_kept`` marks its rows among all, if any are out."""

    sample: Sample
    coef: Vector
    dispersion: float
    equations: Equations
    converged: bool
    is_kept: Mask | None = None
    # Whether the rows of high leverage failed Hausman's test.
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
    def is_degenerate(self) -> Mask:
        return self.sample.is_degenerate(self.mean)

    @cached_property
    def unbounded_directions(self) -> Matrix:
        return self.sample.unbounded_directions(self.is_degenerate)


class DispersionDerivatives(NamedTuple):
    """What the dispersion's equation adds to the Jacobian.

    Attributes
    ----------
    excess : Each row's term of B, linearised.
    score_by_t, excess_by_predictor, rate : a, b and c.
    unit : The ``dispersion_unit`` in t.
    """

    excess: Vector
    score_by_t: Vector
    excess_by_predictor: Vector
    rate: float
    unit: float


def derivatives(
    sample: Sample, equations: Equations, predictor: Vector, dispersion: float, terms: Terms
) -> tuple[Vector, DispersionDerivatives | None]:
    """Return each row's -d score / d eta, and the dispersion's part unless it is at a bound."""
    size = _ETA_STEP * sample.link.unit(predictor)
    # Where a response is precise, the step must be small beside its standard deviation too.
    step = np.clip(1e-3 / np.sqrt(np.abs(terms.information)), 1e-4 * size, size)
    moved = equations(sample, predictor + step, dispersion)
    curvatures = (terms.score - moved.score) / step
    if not equations.has_dispersion:
        return curvatures, None
    imbalance, (least, most) = _imbalance(terms), sample.distribution.dispersions
    if (dispersion <= least and imbalance <= 0) or (dispersion >= most and imbalance >= 0):
        return curvatures, None
    unit = sample.distribution.dispersion_unit(sample.mean(predictor))
    wider = equations(sample, predictor, dispersion + _T_STEP * (dispersion + unit))
    excess = _excess(terms, terms)
    return curvatures, DispersionDerivatives(
        excess,
        sample.columns @ ((wider.score - terms.score) / _T_STEP),
        sample.columns @ ((_excess(moved, terms) - excess) / step),
        max((imbalance - _imbalance(wider)) / _T_STEP, _LEAST_RATE),
        unit,
    )


def solve(
    whole: Sample,
    equations: Equations,
    start: Solution | None = None,
    is_kept: Mask | None = None,
) -> Solution:
    """Solve the equations on the kept rows, from ``start`` if it gives them all a mean."""
    sample = whole if is_kept is None else whole.on_rows(is_kept)
    coef = sample.start() if start is None else start.coef
    predictor = sample.predictor(coef)
    if not np.isfinite(sample.mean(predictor).value).all():
        return solve(whole, equations, None, is_kept)
    dispersion = (
        _starting_dispersion(sample, equations, predictor) if not start else start.dispersion
    )
    terms, radius, dt = equations(sample, predictor, dispersion), _TRUST_RADIUS, 0.0
    for _ in range(_MOST_STEPS):
        curvatures, joint = derivatives(sample, equations, predictor, dispersion, terms)
        inverse, total = _inverse_hessian(sample, terms, curvatures), sample.columns @ terms.score
        if joint:
            wanted, total_by_t = _dispersion_step(terms, joint, inverse, total)
            # The radius shrinks while t oscillates.
            radius = radius / 2 if wanted * dt < 0 else min(1.5 * radius, _TRUST_RADIUS)
            level = dispersion + joint.unit
            dispersion = level * np.exp(np.clip(wanted, -radius, radius)) - joint.unit
            dispersion = float(np.clip(dispersion, *sample.distribution.dispersions))
            dt = np.log((dispersion + joint.unit) / level)
            total = total + dt * total_by_t
        step = inverse @ total
        decrement, moves = float(step @ total), step @ sample.columns
        if not np.isfinite([decrement, dispersion]).all():
            break
        origin = np.mean(predictor) if sample.is_continuous else 0.0  # Amounts have units.
        room = _TRUST_RADIUS * sample.link.unit(predictor) + np.abs(predictor - origin)
        stretch = float(np.max(np.abs(moves) / room))
        is_settled = decrement < _STALLED or (decrement < _SETTLED and stretch < _SETTLED_MOVE)
        if is_settled and (not joint or abs(dt) < _SETTLED_MOVE):
            if sample.link.has_units and stretch > _SETTLED_MOVE:
                break  # It is running into a mean of 0, where the link ends.
            coef = coef + step / max(stretch, 1)
            return Solution(sample, coef, dispersion, equations, converged=True, is_kept=is_kept)
        length = 1 / max(stretch, 1)
        for _ in range(_MOST_HALVINGS):
            terms = equations(sample, predictor + length * moves, dispersion)
            ahead = (
                moves @ terms.score
            )  # dbeta' U, which falls from the decrement to 0 at the root.
            # After a change of the dispersion it may be negative for a step of any length.
            is_tiny = joint and length * stretch < _SETTLED_MOVE and ahead > -np.inf
            if ahead > -decrement / 2 or is_tiny:
                break
            length /= 2
        else:
            break
        coef, predictor = coef + length * step, predictor + length * moves
    return Solution(sample, coef, dispersion, equations, converged=False, is_kept=is_kept)


def _inverse_hessian(sample: Sample, terms: Terms, curvatures: Vector) -> Matrix:
    """Invert H, or the matrix of IRLS if H is not positive definite."""
    irls = terms.information * terms.weights
    # A clipped row has no curvature, so H alone is singular if a level's rows are all clipped.
    hessian = sample.gram(curvatures + 1e-3 * (irls - curvatures))
    return inverse_of(hessian if is_positive(hessian) else sample.gram(irls))


def _dispersion_step(
    terms: Terms, joint: DispersionDerivatives, inverse: Matrix, total: Vector
) -> tuple[float, Vector]:
    """Return dt and a. Far from the root the linearisation fails, so a and b are taken as 0."""
    imbalance = _imbalance(terms)
    if abs(imbalance) > 1 or total @ inverse @ total > len(total):
        return imbalance / max(joint.rate, 0.5), np.zeros(len(total))
    coupling = inverse @ joint.excess_by_predictor
    rate = max(joint.rate - coupling @ joint.score_by_t, _LEAST_RATE)
    return (imbalance + coupling @ total) / rate, joint.score_by_t


def _excess(terms: Terms, base: Terms) -> Vector:
    """Return the rows' terms of B, to first order about ``base``."""
    observed, expected = max(base.square.sum(), 1e-300), base.expected_square.sum()
    return terms.square / observed - terms.expected_square / expected


def _imbalance(terms: Terms) -> float:
    """Return B."""
    return float(np.log(max(terms.square.sum() / terms.expected_square.sum(), 1e-300)))


def _starting_dispersion(sample: Sample, equations: Equations, predictor: Vector) -> float:
    """Return the dispersion that makes the median Pearson residual about that of the normal."""
    least, most = sample.distribution.dispersions
    if not equations.has_dispersion:
        return least
    mean = sample.mean(predictor)
    narrow, wide = (sample.distribution.variance(mean, each) for each in (0.0, 1.0))
    wanted = (np.square(sample.residuals(mean) / NORMAL_MAD) - narrow) / (wide - narrow)
    return float(np.clip(np.nan_to_num(np.nanmedian(wanted)), least, most))
