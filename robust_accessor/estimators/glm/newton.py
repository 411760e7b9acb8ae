"""Newton's method for the coefficients beta and the dispersion phi together.

The equations are U = 0 and B = 0, in beta and t = log(phi + dispersion_unit):

    U = sum_i score_i x_i        B = log(sum_i square_i / sum_i expected_square_i)

Write H = -dU/dbeta for the Hessian, a = dU/dt, b = dB/dbeta and c = -dB/dt. Newton's step is

    dt = (B + b' H^-1 U) / (c - b' H^-1 a)        dbeta = H^-1 (U + a dt)

The derivatives are forward differences, row by row. Both steps are bounded, and dbeta is halved
until it does not overshoot the root along its own direction. A stack's slices step together,
and each leaves when it ends.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import dot, times
from robust_accessor.estimators.common.stacks import ALL, BySlice, Part, by_entry, by_term, taken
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
    dispersion: BySlice
    equations: Equations
    converged: BySlice
    is_kept: Mask | None = None
    # Whether the rows of high leverage failed Hausman's test.
    is_central: bool = False

    def at(self, part: Part, rows: Indices | slice) -> "Solution":
        """Return some slices, which have these ``rows`` among all."""
        if isinstance(part, tuple):
            return self
        own = self.coef[part], self.dispersion[part], self.equations.at(part), self.converged[part]
        return Solution(self.sample.at(part), *own, taken(self.is_kept, rows))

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
    is_free : Whether the dispersion may move, which it does not beyond a bound.
    excess : Each row's term of B, linearised.
    score_by_t, excess_by_predictor, rate : a, b and c.
    unit : The ``dispersion_unit`` in t.
    """

    is_free: BySlice
    excess: Vector
    score_by_t: Vector
    excess_by_predictor: Vector
    rate: BySlice
    unit: BySlice


def derivatives(
    sample: Sample, equations: Equations, predictor: Vector, dispersion: BySlice, terms: Terms
) -> tuple[Vector, DispersionDerivatives | None]:
    """Return each row's -d score / d eta, and the dispersion's part unless it is at a bound."""
    size = _ETA_STEP * sample.link.unit(predictor)
    # Where a response is precise, the step must be small beside its standard deviation too.
    step = (1e-3 / np.sqrt(np.abs(terms.information))).clip(1e-4 * size, size)
    moved = equations(sample, predictor + step, dispersion)
    curvatures = (terms.score - moved.score) / step
    if not equations.has_dispersion:
        return curvatures, None
    totals, (least, most) = _square_totals(sample, terms), sample.distribution.dispersions
    imbalance = _imbalance(*totals)
    is_held = ((dispersion <= least) & (imbalance <= 0)) | ((dispersion >= most) & (imbalance >= 0))
    if is_held.all():
        return curvatures, None
    unit = sample.distribution.dispersion_unit(sample.mean(predictor))
    wider = equations(sample, predictor, dispersion + _T_STEP * (dispersion + unit))
    # The rows' terms of B, to first order.
    observed, expected = map(sample.slices.by_row, (np.maximum(totals[0], 1e-300), totals[1]))
    excess, further = (t.square / observed - t.expected_square / expected for t in (terms, moved))
    rate = (imbalance - _imbalance(*_square_totals(sample, wider))) / _T_STEP
    return curvatures, DispersionDerivatives(
        ~is_held,
        excess,
        sample.total((wider.score - terms.score) / _T_STEP),
        sample.total((further - excess) / step),
        np.maximum(rate, _LEAST_RATE),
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
    if start and sample.is_unusual(~sample.has_means(start.coef)):
        start = None
    coef, shape = np.array(start.coef if start else sample.start()), sample.slices.shape
    predictor, converged = sample.predictor(coef), np.zeros(shape, bool)
    first = start.dispersion if start else _starting_dispersion(sample, equations, predictor)
    dispersion = np.full(shape, first, float)
    active: Part = ALL
    terms, radius = equations(sample, predictor, dispersion), np.full(shape, _TRUST_RADIUS)
    at = _Iterate(sample, equations, coef, predictor, dispersion, terms, radius, np.zeros(shape))
    for _ in range(_MOST_STEPS):
        at, goes_on, converged[active] = at.stepped()
        coef[active], dispersion[active] = at.coef, at.dispersion
        if not goes_on.any():
            break
        if not goes_on.all():
            at, active = at.at(np.flatnonzero(goes_on)), np.arange(*shape)[active][goes_on]
    return Solution(sample, coef, dispersion[()], equations, converged[()], is_kept)


class _Iterate(NamedTuple):
    """Where the iteration has come to, with the bound on dt and its last value."""

    sample: Sample
    equations: Equations
    coef: Vector
    predictor: Vector
    dispersion: BySlice
    terms: Terms
    radius: BySlice
    dt: BySlice

    def at(self, part: Indices) -> "_Iterate":
        rows = self.sample.slices.at(part)[1]
        return _Iterate(
            self.sample.at(part),
            self.equations.at(part),
            self.coef[part],
            self.predictor[rows],
            self.dispersion[part],
            Terms(*(each[rows] for each in self.terms)),
            self.radius[part],
            self.dt[part],
        )

    def stepped(self) -> tuple["_Iterate", Mask, Mask]:
        """Take a step. Also tells whether more must follow, and whether it has converged."""
        sample, equations, coef, predictor, dispersion, terms, _, _ = self
        slices, total, at = sample.slices, sample.total(terms.score), self
        curvatures, joint = derivatives(sample, equations, predictor, dispersion, terms)
        inverse = _inverse_hessian(sample, terms, curvatures)
        is_free = joint.is_free if joint else np.False_
        if joint:
            at, total = self._with_dispersion_moved(joint, inverse, total)
        step = times(inverse, total)
        decrement, moves = dot(step, total), slices.product(step, sample.columns)
        # Amounts have units.
        origin = slices.by_row(slices.means(predictor)) if sample.is_continuous else 0.0
        room = _TRUST_RADIUS * sample.link.unit(predictor) + np.abs(predictor - origin)
        stretch = slices.reduce(np.maximum, np.abs(moves) / room)
        is_finite = np.isfinite(decrement) & np.isfinite(at.dispersion)
        is_settled = (decrement < _STALLED) | ((decrement < _SETTLED) & (stretch < _SETTLED_MOVE))
        is_settled &= is_finite & (~is_free | (np.abs(at.dt) < _SETTLED_MOVE))
        # It may be running into a mean of 0, where the link ends.
        converged = is_settled & ~(sample.link.has_units & (stretch > _SETTLED_MOVE))
        length, moved = 1 / np.maximum(stretch, 1), predictor
        goes_on = is_searching = is_finite & ~is_settled
        for _ in range(_MOST_HALVINGS):
            if not is_searching.any():
                break
            moved = predictor + slices.by_row(length) * moves
            terms = equations(sample, moved, at.dispersion)
            # This is dbeta' U, which falls from the decrement to 0 at the root. After a change of
            # the dispersion it may be negative for a step of any length.
            ahead = slices.inner(moves, terms.score)
            is_tiny = is_free & (length * stretch < _SETTLED_MOVE) & (ahead > -np.inf)
            is_searching = is_searching & ~((ahead > -decrement / 2) | is_tiny)
            length = np.where(is_searching, length / 2, length)
        goes_on = goes_on & ~is_searching
        coef = np.where(by_term(goes_on | converged), coef + by_term(length) * step, coef)
        return at._replace(coef=coef, predictor=moved, terms=terms), goes_on, converged

    def _with_dispersion_moved(
        self, joint: DispersionDerivatives, inverse: Matrix, total: Vector
    ) -> tuple["_Iterate", Vector]:
        """Take the step dt, and return U + a dt too."""
        imbalance = _imbalance(*_square_totals(self.sample, self.terms))
        coupling = times(inverse, joint.excess_by_predictor)
        rate = np.maximum(joint.rate - dot(coupling, joint.score_by_t), _LEAST_RATE)
        wanted = (imbalance + dot(coupling, total)) / rate
        # Far from the root the linearisation fails, so a and b are taken as 0.
        is_far = (np.abs(imbalance) > 1) | (dot(total, times(inverse, total)) > self.sample.size)
        wanted = np.where(is_far, imbalance / np.maximum(joint.rate, 0.5), wanted)
        # The radius shrinks while t oscillates.
        wider = np.minimum(1.5 * self.radius, _TRUST_RADIUS)
        radius = np.where(wanted * self.dt < 0, self.radius / 2, wider)
        level = self.dispersion + joint.unit
        dispersion = level * np.exp(wanted.clip(-radius, radius)) - joint.unit
        dispersion = dispersion.clip(*self.sample.distribution.dispersions)
        dt = np.log((dispersion + joint.unit) / level)
        changes = {"dispersion": dispersion, "radius": radius, "dt": dt}
        changes = {n: np.where(joint.is_free, new, getattr(self, n)) for n, new in changes.items()}
        is_coupled = by_term(joint.is_free & ~is_far)
        total = np.where(is_coupled, total + by_term(dt) * joint.score_by_t, total)
        return self._replace(**changes), total


def _inverse_hessian(sample: Sample, terms: Terms, curvatures: Vector) -> Matrix:
    """Invert H, or the matrix of IRLS if H is not positive definite."""
    irls = terms.information * terms.weights
    # A clipped row has no curvature, so H alone is singular if a level's rows are all clipped.
    hessian = sample.gram(curvatures + 1e-3 * (irls - curvatures))
    if not (is_sound := is_positive(hessian)).all():
        hessian = np.where(by_entry(is_sound), hessian, sample.gram(irls))
    return inverse_of(hessian)


def _square_totals(sample: Sample, terms: Terms) -> tuple[BySlice, BySlice]:
    return sample.slices.sums(terms.square), sample.slices.sums(terms.expected_square)


def _imbalance(observed: BySlice, expected: BySlice) -> BySlice:
    """Return B."""
    return np.log(np.maximum(observed / expected, 1e-300))


def _starting_dispersion(sample: Sample, equations: Equations, predictor: Vector) -> BySlice:
    """Return the dispersion that makes the median Pearson residual about that of the normal."""
    least, most = sample.distribution.dispersions
    if not equations.has_dispersion:
        return least
    mean = sample.mean(predictor)
    narrow, wide = (sample.distribution.variance(mean, each) for each in (0.0, 1.0))
    wanted = (np.square(sample.residuals(mean) / NORMAL_MAD) - narrow) / (wide - narrow)
    is_known = ~np.isnan(wanted)
    if sample.is_unusual(~sample.slices.all(is_known)):
        wanted = wanted[is_known] if is_known.any() else np.zeros(1)
    return np.nan_to_num(sample.slices.medians(wanted)).clip(least, most)
