"""Maximum bias, minimax tuning and asymptotic variance at the normal, from the papers' formulas.

``contamination`` is the fraction of the data that may be replaced by anything.
The documentation's page on the methods has the papers in full.
"""

import math
from collections.abc import Callable
from typing import Literal

import scipy

from robust_accessor import _checks
from robust_accessor._normal import (
    density,
    find_root,
    inside,
    mean_excess,
    mean_square,
    quantile,
    tail,
)

__all__ = [
    "huber_bias",
    "huber_k",
    "huber_scale_k",
    "huber_variance",
    "kolmogorov_constants",
    "max_bias",
]


def huber_k(contamination: float) -> float:
    """Return the tuning constant of Huber's estimator that has the least worst-case variance.

    Parameters
    ----------
    contamination : float

    Returns
    -------
    float
        The k with ``2 phi(k) / k - 2 Phi(-k) = contamination / (1 - contamination)``.

    References
    ----------
    Huber (1964), Section 6.

    Examples
    --------
    >>> round(huber_k(0.05), 3)
    1.398
    """
    _checks.in_range("contamination", contamination, 0, 1, ends="[)")
    if contamination == 0:
        return math.inf
    odds = contamination / (1 - contamination)
    return find_root(lambda k: 2 * density(k) / k - 2 * tail(k) - odds, 1e-300, 40)


def huber_variance(k: float, contamination: float, *, scale_known: bool = True) -> float:
    """Return the worst asymptotic variance of Huber's estimator under symmetric contamination.

    Parameters
    ----------
    k : float
        The tuning constant. 0 gives the median.
    contamination : float
    scale_known : bool
        If not, the scale is that of Proposal 2.

    Returns
    -------
    float

    References
    ----------
    Huber (1964), Tables I and IV.

    Examples
    --------
    >>> round(huber_variance(1.5, 0.05), 3)
    1.258
    """
    _checks.in_range("k", k, 0, ends="[]")
    _checks.in_range("contamination", contamination, 0, 1, ends="[)")
    clean = 1 - contamination
    if k == 0:
        return math.pi / 2 / clean**2
    if math.isinf(k):
        return math.inf if contamination else 1.0
    if not scale_known:
        bound = (mean_square(k) / k**2 - contamination) / clean  # Equation (7).
        if bound <= 0:
            return math.inf
        k = find_root(lambda q: mean_square(q) / q**2 - bound, k / 2, 2 / math.sqrt(bound))
    return (clean * mean_square(k) + contamination * k**2) / (clean * inside(k)) ** 2


def huber_bias(k: float, contamination: float) -> float:
    """Return the worst bias of Huber's estimator with known scale.

    Parameters
    ----------
    k : float
        The tuning constant.
    contamination : float

    Returns
    -------
    float
        In standard deviations. It is reached with all outliers far to one side.

    References
    ----------
    Huber (1964), Section 7.

    Examples
    --------
    >>> round(huber_bias(1.14, 0.1), 2)
    0.17
    """
    _checks.in_range("k", k, 0)
    _checks.in_range("contamination", contamination, 0, 1, ends="[)")
    if contamination >= 0.5:
        return math.inf

    def mean_score(bias: float) -> float:
        clean = mean_excess(bias - k) - mean_excess(bias + k) - k
        return (1 - contamination) * clean + contamination * k

    return find_root(mean_score, -1, k + 40) if contamination else 0.0


def huber_scale_k(contamination: float) -> float:
    """Return the tuning constant of the minimax scale estimator, consistent at the normal.

    Parameters
    ----------
    contamination : float
        At most 0.205, up to which the paper's solution holds.

    Returns
    -------
    float
        The paper's q'.

    References
    ----------
    Huber (1964), Section 10.

    Examples
    --------
    >>> round(huber_scale_k(0.074), 1)
    1.5
    """

    def contamination_at(q: float) -> float:
        return 1 - 1 / (inside(q) + 2 * q * density(q) / (q**2 - 1))  # Equation (3).

    _checks.in_range("contamination", contamination, 1e-12, contamination_at(2**0.5), ends="[]")
    q = find_root(lambda q: contamination_at(q) - contamination, 1.4, 40)
    return find_root(lambda tuning: tuning / math.sqrt(mean_square(tuning)) - q, 1e-3, q + 1)


def kolmogorov_constants(contamination: float) -> tuple[float, float, float]:
    """Return the constants of the minimax estimator in a Kolmogorov neighbourhood of the normal.

    Parameters
    ----------
    contamination : float
        The Kolmogorov distance. At most 0.03, up to which the paper's solution holds.

    Returns
    -------
    a, b, c : float
        psi is ``c tan(c u / 2)`` up to a, then u up to b, and then b.

    References
    ----------
    Huber (1964), Section 9.

    Examples
    --------
    >>> [round(constant, 2) for constant in kolmogorov_constants(0.005)]
    [0.91, 1.95, 1.32]
    """
    _checks.in_range("contamination", contamination, 1e-8, 0.03, ends="[]")

    def c_at(a: float) -> float:
        return find_root(lambda c: c * math.tan(c * a / 2) - a, 0, (1 - 1e-12) * math.pi / a)

    def mass_removed(a: float) -> float:
        c = c_at(a)
        kept = density(a) * (a + math.sin(c * a) / c) / (2 * math.cos(c * a / 2) ** 2)
        return inside(a) / 2 - kept

    a = find_root(lambda a: mass_removed(a) - contamination, 1e-2, 2)
    b = find_root(lambda b: density(b) / b - tail(b) - contamination, 0.1, 40)
    return a, b, c_at(a)


def max_bias(
    family: Literal["location", "scatter", "regression"], method: str, contamination: float
) -> float:
    """Return a method's worst asymptotic bias at the normal.

    Parameters
    ----------
    family : {"location", "scatter", "regression"}
    method : str
        For location ``"median"``, ``"huber"`` (at its minimax k), ``"mp"`` or ``"mpm"``;
        for scatter ``"projection"``; for regression ``"mp"``. ``"lower_bound"`` is the least
        that any equivariant estimator of location or regression can have.
    contamination : float
        From 0.5 on, every bias is infinite.

    Returns
    -------
    float
        In standard deviations; for scatter, a condition number, which is 1 without bias. The
        values for ``"mpm"``, scatter and regression ``"mp"`` hold for a point mass of outliers.

    References
    ----------
    Adrover and Yohai (2010); Maronna, Stahel and Yohai (1992); Maronna and Yohai (1993).

    Examples
    --------
    >>> [round(max_bias("location", method, 0.2), 2) for method in ("mp", "mpm", "lower_bound")]
    [0.9, 0.32, 0.32]
    """
    _checks.one_of("family", family, CURVES)
    _checks.in_range("contamination", contamination, 0, 1, ends="[)")
    curves = CURVES[family]
    if method not in curves:
        raise ValueError(
            f"the papers give no formula for the maximum bias of {family} method {method!r}; "
            f"they do for {_checks.listing(curves)}."
        )
    if contamination == 0:
        return 1.0 if family == "scatter" else 0.0
    return curves[method](contamination) if contamination < 0.5 else math.inf


def _median_bias(contamination: float) -> float:
    return quantile(0.5 / (1 - contamination))


def _location_constants(contamination: float) -> tuple[float, float, float]:
    """Return d0, d1 and d2 of Adrover and Yohai (2010), equations (17) and (18)."""

    def radius(centre: float, mass: float) -> float:
        return find_root(lambda d: tail(centre - d) - tail(centre + d) - mass, 0, 40)

    most = 0.5 / (1 - contamination)
    d1 = _median_bias(contamination)
    # Past a contamination of 0.41 the supremum lies inside the interval (Remark 1).
    inner = scipy.optimize.minimize_scalar(
        lambda centre: -centre / radius(centre, 1 - most), bounds=(0, d1), method="bounded"
    )
    return max(d1 / radius(d1, 1 - most), -float(inner.fun)), d1, radius(d1, most)


def _mp_location_bias(contamination: float) -> float:
    d0, d1, d2 = _location_constants(contamination)
    return d1 + d0 * d2  # Equation (19).


def _mpm_bias(contamination: float) -> float:
    d0, d1, d2 = _location_constants(contamination)
    return d1 if d2 * (d0 - 1) < d1 else d0 * d2  # Theorem 3.


def _scatter_bias(contamination: float) -> float:
    """Maronna, Stahel and Yohai (1992), Theorem 3.3."""
    most = 0.5 / (1 - contamination)
    return 2 * (quantile((1 + most) / 2) / quantile(1 - most / 2)) ** 2 - 1


def _slope_bias(contamination: float) -> float:
    """Maronna and Yohai (1993), equation (3.21)."""
    return math.tan(math.pi * contamination / (2 * (1 - contamination)))


CURVES: dict[str, dict[str, Callable[[float], float]]] = {
    "location": {
        "mpm": _mpm_bias,
        "mp": _mp_location_bias,
        "huber": lambda contamination: huber_bias(huber_k(contamination), contamination),
        "median": _median_bias,
        "lower_bound": _median_bias,
    },
    "scatter": {"projection": _scatter_bias},
    "regression": {
        "mp": lambda contamination: 2 * _slope_bias(contamination),  # Theorem 4.1.
        "lower_bound": _slope_bias,
    },
}
