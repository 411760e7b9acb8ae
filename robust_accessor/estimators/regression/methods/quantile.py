"""Quantile regression: b minimises sum rho(y - x'b), with rho(r) = r (q - [r < 0]).

A solution fits p rows h exactly. With psi = q - [r < 0] on the other rows, it is optimal when every
entry of a = -X_h'^-1 X' psi lies in [q - 1, q]. The simplex method replaces a row of h whose entry
does not, and goes along that edge as far as the loss falls, as Barrodale and Roberts' does.

The covariance is Hendricks and Koenker's sandwich q (1 - q) H^-1 X'X H^-1, R's ``se="nid"``. Here
H = sum f_i x_i x_i', and f_i = 2 h / x_i'(b(q + h) - b(q - h)) estimates row i's own density at its
quantile, with Hall and Sheather's bandwidth h.

References
----------
Koenker and Bassett (1978). Regression quantiles. Econometrica 46, 33-50.
Koenker (2005). Quantile Regression. Cambridge University Press, Chapters 3 and 6.
Portnoy and Koenker (1997). The Gaussian hare and the Laplacian tortoise. Statist. Sci. 12, 279-300.
"""

from typing import Any

import numpy as np
import scipy

from robust_accessor._errors import UnfitDataError
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.sandwich import meat_root
from robust_accessor.estimators.regression.design.standard_form import StandardFit, StandardForm

# Where several fits are optimal, lowering q by this share picks the lowest in any order of rows.
_TILT = 1e-9
# Of an entry of a, and of a residual beside the terms that it is the difference of.
_DUAL_TOLERANCE, _ROUNDING = 1e-11, 1e-13
# Two fits meet where they are within this many scales.
_MEETING = 1e-8
# These change only the speed. Past this many rows for each term, one row in so many is fitted
# first, and the simplex gets only the rows within so many standard errors of an improved fit.
_ROWS_PER_TERM, _THINNING, _BAND = 400, 16, 2.0
_NEWTON_STEPS, _NEAREST, _REFRESH_EVERY, _PIVOTS_PER_TERM = 2, 256, 50, 1000


def quantile(standard: StandardForm, *, q: float = 0.5) -> StandardFit:
    """Return an exact minimiser of the check loss. It does not resist bad leverage points."""
    coef, converged = _minimise(standard, q)
    return StandardFit(coef, standard.median_scale(coef), converged)


def _minimise(standard: StandardForm, q: float, start: Vector | None = None) -> tuple[Vector, bool]:
    """Run the simplex, on many rows after Portnoy and Koenker's preprocessing.

    Rows far from a first fit are taken to stay on their side of it, so that they add a constant to
    the gradient. Any that the solution proves wrong are taken back in.
    """
    no_gradient = np.zeros(standard.size)
    if standard.count <= _ROWS_PER_TERM * standard.size:
        return _simplex(standard, q, no_gradient if start is None else start, no_gradient)
    if start is None:
        thinned = standard.on_rows(np.arange(0, standard.count, _THINNING))
        is_spanning = np.linalg.matrix_rank(thinned.columns @ thinned.columns.T) == standard.size
        if not is_spanning:
            return _simplex(standard, q, no_gradient, no_gradient)
        start = _minimise(thinned, q)[0]
    coef, first = _newton_steps(standard, q, start)
    lengths, was_below = np.sqrt(standard.design.squared_lengths()), first < 0
    distances = np.divide(np.abs(first, out=first), lengths.clip(1e-100, out=lengths), out=first)
    psi = q * (1 - _TILT) - was_below
    share, is_held = _BAND * np.sqrt(standard.size / standard.count), np.zeros(len(psi), bool)
    while share < 1:
        is_held |= distances <= _quantile(distances[::_THINNING], share) + standard.floor
        gradient = standard.columns @ np.multiply(psi, ~is_held, out=psi)
        held = standard.on_rows(np.flatnonzero(is_held))
        if np.linalg.matrix_rank(held.columns @ held.columns.T) < standard.size:
            break
        found, converged = _simplex(held, q, coef, gradient)
        has_crossed = ~is_held & ((standard.residuals(found) < 0) != was_below)
        if converged and not has_crossed.any():
            return found, True
        if converged and has_crossed.sum() < share * standard.count / 10:
            coef, is_held, share = found, is_held | has_crossed, share * 1.1
        else:
            share *= 2
    return _simplex(standard, q, coef, no_gradient)


def _quantile(values: Vector, q: float) -> float:
    """Return the least value that has the share q at or below it."""
    rank = max(int(np.ceil(q * len(values))) - 1, 0)
    return float(np.partition(values, rank)[rank])


def _newton_steps(standard: StandardForm, q: float, coef: Vector) -> tuple[Vector, Vector]:
    """Step while the loss falls, with a Hessian from the nearest rows. Returns residuals too."""
    columns, residuals = standard.columns, standard.residuals(coef)
    # psi is half the residual's sign, plus a constant whose part in the gradient never changes.
    halves, tilt = np.copysign(0.5, residuals), (q - 0.5) * columns.sum(axis=1)
    loss = residuals @ halves - coef @ tilt
    for _ in range(_NEWTON_STEPS):
        width = _quantile(np.abs(residuals[::_THINNING]), min(q, 1 - q) / 5) + standard.floor
        near = columns.take(np.flatnonzero((residuals <= width) & (residuals >= -width)), axis=1)
        step = np.linalg.lstsq(near @ near.T, columns @ halves + tilt, rcond=None)[0]
        trial = standard.residuals(moved := coef + 2 * width * step)
        if not (lower := trial @ np.copysign(0.5, trial, out=halves) - moved @ tilt) <= loss:
            break
        coef, residuals, loss = moved, trial, lower
    return coef, residuals


def _simplex(
    standard: StandardForm, q: float, start: Vector, gradient: Vector
) -> tuple[Vector, bool]:
    """Minimise the loss less ``gradient @ coef``. It does not converge if that has no minimum."""
    columns, y, q = standard.columns, standard.y, q * (1 - _TILT)
    sizes = np.abs(columns).max(axis=0)
    basis, noise = _first_basis(standard, start, sizes), np.random.default_rng(0).random(len(y))
    for pivot in range(_PIVOTS_PER_TERM * len(basis)):
        if pivot % _REFRESH_EVERY == 0:
            inverse = np.linalg.inv(columns[:, basis].T)
        coef = inverse @ y[basis]
        residuals = standard.residuals(coef)
        is_zero = np.abs(residuals) <= _ROUNDING * np.abs(coef).sum() * sizes + standard.floor
        if np.count_nonzero(is_zero) > len(basis):
            # Further rows on the plane could make it cycle. They get an infinitesimal noise.
            residuals[is_zero] = 1e-100 * (noise - inverse @ noise[basis] @ columns)[is_zero]
        psi = q - (residuals < 0)
        psi[basis] = residuals[basis] = 0.0
        dual = -(columns @ psi + gradient) @ inverse
        excess = np.maximum(dual - q, q - 1 - dual)
        if excess.max() <= _DUAL_TOLERANCE * np.sqrt(len(y)):
            return np.linalg.solve(columns[:, basis].T, y[basis]), True
        j = np.argmax(excess / np.linalg.norm(inverse, axis=0))  # The steepest edge.
        rates = (inverse[:, j] if dual[j] < q else -inverse[:, j]) @ columns
        if (entering := _line_search(residuals, rates, excess[j])) is None:
            break
        basis[j], row = entering, columns[:, entering] @ inverse
        edge = inverse[:, j] / row[j]
        row[j] -= 1
        inverse -= np.outer(edge, row)
    return coef, False


def _first_basis(standard: StandardForm, start: Vector, sizes: Vector) -> Indices:
    """Pick independent rows that lie near the start, by a pivoted QR decomposition."""
    distances = np.abs(standard.residuals(start))
    typical = _quantile(distances, 0.5) or 1.0
    closeness = 1 / np.clip(distances / typical, 1e-3, 1e2) / sizes.clip(1)
    weighted = standard.columns * closeness
    order = scipy.linalg.qr(weighted, mode="r", pivoting=True, check_finite=False)[1]
    return order[: standard.size].astype(np.intp)


def _line_search(residuals: Vector, rates: Vector, descent: float) -> int | None:
    """Return the row at which the loss of ``residuals - t rates`` stops falling as t grows.

    Its slope starts at ``-descent``, and rises by ``|rate|`` wherever a residual changes sign.
    """
    rows = np.flatnonzero(residuals * rates > 0)
    steps = residuals[rows] / rates[rows]
    # It seldom passes many rows, so the nearest are tried before all are sorted.
    nearest = [np.argpartition(steps, _NEAREST)[:_NEAREST]] if len(rows) > _NEAREST else []
    for tried in [*nearest, np.arange(len(rows))]:
        passed = rows[tried[np.argsort(steps[tried])]]
        if (last := np.searchsorted(np.abs(rates[passed]).cumsum(), descent)) < len(passed):
            return int(passed[last])
    return None


def sandwich_root(
    standard: StandardForm, fit: StandardFit, q: float, clusters: Indices | None
) -> Matrix:
    """Return a root of the covariance. With clusters, the meat sums psi x over each of them."""
    if standard.is_stack:
        slices = standard.slices.each()
        return np.array([sandwich_root(standard.at(k), fit.at(k), q, None) for k in slices])
    columns = standard.columns
    if clusters is None:
        meat = np.sqrt(q * (1 - q)) * meat_root(columns)
    elif (count := clusters.max() + 1) > 1:
        psi = q - (standard.residuals(fit.coef) < -standard.floor)
        meat = np.sqrt(count / (count - 1)) * meat_root(columns * psi, clusters)
    else:
        raise UnfitDataError("cov_type='cluster' needs at least 2 clusters, and there is 1.")
    if fit.scale == 0:
        return np.zeros(meat.shape)
    hessian = (columns * _densities(standard, q, fit)) @ columns.T
    unit = np.sqrt(hessian.diagonal())[:, None]
    return np.linalg.solve(hessian / unit / unit.T, meat / unit) / unit


def _densities(standard: StandardForm, q: float, fit: StandardFit) -> Vector:
    """Return the f_i. Where the two fits cross it is all but 0, as in R.

    Ties can make the fits meet. If they do on most rows the bandwidth is doubled, and any rows
    that remain, such as a level's only one, get the density that is typical of the others.
    """
    scale, (z, normal) = fit.scale, scipy.special.ndtri([q, 0.975])
    cube = 1.5 * normal**2 * np.exp(-z * z) / (2 * np.pi * (2 * z * z + 1) * standard.count)
    reach = cube ** (1 / 3)
    while reach >= min(q, 1 - q):
        reach /= 2
    while True:
        shares = max(q - reach, _TILT), min(q + reach, 1)
        lower, upper = (_minimise(standard, each, fit.coef)[0] for each in shares)
        spacings = standard.fitted(upper - lower)
        is_apart = spacings > _MEETING * scale
        if 2 * is_apart.sum() >= standard.count or reach >= 1:
            break
        reach *= 2
    span = min(q + reach, 1) - max(q - reach, 0)
    if is_apart.all():
        return span / spacings
    typical = span / (np.median(spacings[is_apart]) if is_apart.any() else scale)
    others = np.where(spacings < -_MEETING * scale, _MEETING * typical, typical)
    return np.where(is_apart, span / np.where(is_apart, spacings, 1), others)


def own_measures(
    standard: StandardForm, fit: StandardFit, q: float, constant: Vector
) -> dict[str, Any]:
    """Return the fields of a ``LinearFit`` that do not follow from the rejection of rows."""
    constant, slices = np.broadcast_to(constant, standard.y.shape), standard.slices
    rsquared = np.empty(slices.shape)
    for k in slices.each():
        rsquared[k] = _pseudo_rsquared(standard.at(k), fit.at(k), q, constant[slices.span(k)])
    is_tied = (fit.scale == 0) & (2 * slices.sums(standard.y != 0) < standard.count)
    return {"weights": np.ones(standard.y.shape), "rsquared": rsquared[()], "is_tied": is_tied}


def _pseudo_rsquared(standard: StandardForm, fit: StandardFit, q: float, constant: Vector) -> float:
    """Return Koenker and Machado's R1: the share of the loss about ``constant`` that is gone."""
    residuals, null = standard.residuals(fit.coef), standard.y
    if (constant == 1).all():
        null = null - _quantile(null, q)
    elif constant.all():  # With weights, the best constant is a weighted quantile.
        values = null / constant
        order = np.argsort(values)
        totals = constant[order].cumsum()
        null = null - constant * values[order[totals.searchsorted(q * totals[-1])]]
    loss, whole = (np.abs(each).sum() / 2 + (q - 0.5) * each.sum() for each in (residuals, null))
    return float(1 - loss / whole) if whole > 0 else np.nan
