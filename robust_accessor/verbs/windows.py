"""What the column-wise verbs mean on rolling and expanding windows.

A window with fewer than ``min_periods`` values gives NaN, and judges no value.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from robust_accessor import _checks
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._errors import warn
from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.univariate.breakdown import broken_down, is_broken_down
from robust_accessor.estimators.univariate.cutoffs import flag_limits, normal_cutoff
from robust_accessor.estimators.univariate.estimate import QUANTILES, zscores
from robust_accessor.estimators.univariate.fit import degenerate_scale, estimate_stretches
from robust_accessor.estimators.univariate.method import DEFAULT_K, has_coarse_scale
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION, SCALE
from robust_accessor.estimators.univariate.resolution import rounding_step
from robust_accessor.verbs.by_column import by_column
from robust_accessor.verbs.outliers import check_alpha
from robust_accessor.verbs.slices import Call, Unit
from robust_accessor.verbs.winsorize import choose_clipping

_STATISTICS = ("count", "location", "scale", *QUANTILES)
# The least scale, in rounding steps: that of readings which flicker between two levels.
# tests/tuning/verb_warnings.py shows what it is worth.
_LEAST_SCALE = 0.5
# The share of a column's values that missing neighbours may leave unjudged without a warning.
_MOST_UNJUDGED = 0.05


@dataclass(frozen=True)
class Windows:
    """Window ``k`` is the rows ``x[starts[k]:stops[k]]``.

    Attributes
    ----------
    positions : The row that each window belongs to. By default window ``k`` belongs to row ``k``.
    bounds : The edges of the groups or cells that lie end to end in ``x``, if there are several.
    """

    x: Matrix
    labels: Sequence[Any]
    starts: Indices
    stops: Indices
    min_periods: int
    positions: Indices | None = None
    bounds: Indices | None = None

    def at_own_rows(self, values: NDArray[Any]) -> NDArray[Any]:
        return values if self.positions is None else values[self.positions]

    @property
    def holds_own_row(self) -> Mask:
        rows = self.at_own_rows(np.arange(len(self.x)))
        return (self.starts <= rows) & (rows < self.stops)

    @property
    def is_cut_by_an_end(self) -> Mask:
        """Mark the windows that have too few rows because a series that is long enough ends."""
        bounds = np.array([0, len(self.x)]) if self.bounds is None else self.bounds
        first, last = (
            self.at_own_rows(np.repeat(edge, np.diff(bounds))) for edge in (bounds[:-1], bounds[1:])
        )
        is_short = self.stops - self.starts < self.min_periods
        is_at_end = (self.starts <= first) | (self.stops >= last)
        return is_short & is_at_end & (last - first >= self.min_periods)


@dataclass(frozen=True)
class WindowCall:
    """A verb with its checked arguments, and what a host must know to label its result.

    ``run`` gives windows by columns. ``on_slices`` is the same summary, for windows that are given
    as slices. The other attributes are as in ``Call``.
    """

    choice: Choice
    run: Callable[[Windows], NDArray[Any]]
    per: Literal["window", "row"]
    unit: Unit = "value"
    resolution: float | None = None
    statistics: tuple[str, ...] = ()
    dtype: type = float
    on_slices: Call | None = None

    def __post_init__(self) -> None:
        if self.resolution is not None:
            _checks.in_range("resolution", self.resolution, 0, ends="[)")

    @property
    def options(self) -> dict[str, Any]:
        """The method's options and any resolution but 0, which is the same in every unit."""
        return {**self.choice.options, "resolution": self.resolution or None}


def location(method: str, options: dict[str, Any]) -> WindowCall:
    """Estimate a robust counterpart of the moving ``mean``.

    Parameters
    ----------
    method : str
        A column-wise method of ``location``.

    References
    ----------
    Huber, P. J. (1964). Robust estimation of a location parameter. Annals of Mathematical
    Statistics, 35, 73-101.

    Examples
    --------
    >>> pd.Series([1, 2, 90, 4, 5]).rolling(3).robust.location("median").tolist()
    [nan, nan, 2.0, 4.0, 5.0]
    """
    return _summary(COLUMN_LOCATION.choose(method, options), "center", "value")


def scale(method: str, options: dict[str, Any]) -> WindowCall:
    """Estimate a robust counterpart of the moving ``std``.

    Parameters
    ----------
    method : {"mad", "huber", "biweight", "tau", "qn", "iqr", "std"}

    References
    ----------
    Rousseeuw, P. J. and Croux, C. (1993). Alternatives to the median absolute deviation. Journal of
    the American Statistical Association, 88, 1273-1283.

    Examples
    --------
    >>> pd.Series([1, 2, 90, 4, 5]).rolling(3).robust.scale().round(1).tolist()
    [nan, nan, 1.5, 3.0, 1.5]
    """
    return _summary(SCALE.choose(method, options), "scale", "spread")


def describe(method: str, options: dict[str, Any]) -> WindowCall:
    """Give each window's count, location, scale and quartiles.

    Parameters
    ----------
    method : str
        A column-wise method of ``location``. The scale is the method's own, or else the MAD.

    References
    ----------
    Huber, P. J. (1964). Robust estimation of a location parameter. Annals of Mathematical
    Statistics, 35, 73-101.

    Examples
    --------
    >>> pd.Series([1, 2, 90, 4, 5]).rolling(3).robust.describe("median")["max"].tolist()
    [nan, nan, 90.0, 90.0, 90.0]
    """
    choice = COLUMN_LOCATION.choose(method, options)

    def run(windows: Windows) -> Matrix:
        found = _estimate(windows, choice, ["center", "scale", *QUANTILES])
        found["location"] = found["center"]
        return np.stack([found[name] for name in _STATISTICS], axis=-1)

    return WindowCall(choice, run, "window", statistics=_STATISTICS)


def zscore(method: str, resolution: float | None, options: dict[str, Any]) -> WindowCall:
    """Subtract each window's location from the value that it belongs to, and divide by its scale.

    Parameters
    ----------
    method : str
        A column-wise method of ``location``. The scale is the method's own, or else the MAD.

    References
    ----------
    Pearson, R. K. (2002). Outliers in process modeling and identification. IEEE Transactions on
    Control Systems Technology, 10, 55-63.

    Examples
    --------
    >>> readings = pd.Series([7, 7, 7, 8, 7, 7, 7, 30, 7])
    >>> readings.rolling(5, center=True, min_periods=3).robust.zscore("median").tolist()
    [0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0, 46.0, 0.0]
    """
    choice = COLUMN_LOCATION.choose(method, options)

    def run(windows: Windows) -> Matrix:
        return _scores(windows, choice, _steps(windows, resolution))["score"]

    return WindowCall(choice, run, "row", "none", resolution)


def outliers(
    alpha: float, method: str, resolution: float | None, options: dict[str, Any]
) -> WindowCall:
    """Flag each value whose ``zscore`` in its own window is extreme: a Hampel filter.

    Parameters
    ----------
    alpha : float
        The share of clean normal values that is flagged, whatever the count in their windows.
    method : str
        A column-wise method of ``location``. Huber's withstands spikes in under a quarter of a
        window, and ``"biweight"`` and ``"median"`` in under half.

    References
    ----------
    Pearson, R. K. (2002). Outliers in process modeling and identification. IEEE Transactions on
    Control Systems Technology, 10, 55-63.

    Examples
    --------
    >>> readings = pd.Series(np.sin(np.arange(100) / 20) + np.resize([0.1, 0, -0.1], 100))
    >>> readings[[0, 40]] += 5
    >>> flags = readings.rolling(11, center=True, min_periods=1).robust.outliers(0.003)
    >>> readings.index[flags].tolist()
    [0, 40]
    """
    check_alpha(alpha)
    choice = COLUMN_LOCATION.choose(method, options)

    def run(windows: Windows) -> Mask:
        steps = _steps(windows, resolution)
        found = _scores(windows, choice, steps)
        warn(*_unjudged(windows, found["count"]))
        counts = np.where(np.isnan(found["score"]), 0, found["count"])
        limits = np.empty(counts.shape)
        # With closed="left" a value is not in its window, and its score has another distribution.
        holds_own_row = windows.holds_own_row
        for is_inside in (True, False):
            rows = holds_own_row == is_inside
            limits[rows] = flag_limits(
                choice, counts[rows], found["scale"][rows], steps[rows], alpha, is_inside=is_inside
            )
        if has_coarse_scale(choice):
            limits = np.fmax(limits, normal_cutoff(alpha) * _greatest_before_rounding(found, steps))
        return np.abs(found["score"]) > limits

    return WindowCall(choice, run, "row", "none", resolution, dtype=bool)


def winsorize(method: str, resolution: float | None, options: dict[str, Any]) -> WindowCall:
    """Clip each value where the method does in its own window.

    The default, ``k=1.5``, changes many clean values; ``method="biweight", k=3`` spares most.

    Parameters
    ----------
    method : str
        A column-wise method of ``location``.

    References
    ----------
    Huber, P. J. (1964). Robust estimation of a location parameter. Annals of Mathematical
    Statistics, 35, 73-101.

    Examples
    --------
    >>> readings = pd.Series([7, 7, 7, 8, 7, 7, 7, 30, 7])
    >>> readings.rolling(5, center=True, min_periods=3).robust.winsorize("biweight", k=3).tolist()
    [7.0, 7.0, 7.0, 8.0, 7.0, 7.0, 7.0, 8.5, 7.0]
    """
    choice = choose_clipping(method, options)

    def run(windows: Windows) -> Matrix:
        steps = _steps(windows, resolution)
        found = _estimate(windows, choice, ["center", "scale", "lower", "upper"], steps)
        warn(*_unjudged(windows, found["count"]))
        reach = np.where(found["is_floored"], found["scale"], np.nan)
        reach *= choice.options.get("k", DEFAULT_K)
        lower = np.fmin(found["lower"], found["center"] - reach)
        upper = np.fmax(found["upper"], found["center"] + reach)
        own = windows.at_own_rows(windows.x)
        return np.where(own < lower, lower, np.where(own > upper, upper, own))

    return WindowCall(choice, run, "row", "value", resolution)


def _unjudged(windows: Windows, counts: Matrix) -> list[Warning]:
    """Warn if many values pass only because their windows are short, the series' ends aside."""
    is_present = ~np.isnan(windows.at_own_rows(windows.x))
    is_unjudged, present = is_present & (counts < windows.min_periods), is_present.sum(axis=0)
    is_affected = is_unjudged.sum(axis=0) > _MOST_UNJUDGED * present
    if is_affected.any():
        is_affected = is_unjudged[~windows.is_cut_by_an_end].sum(axis=0) > _MOST_UNJUDGED * present
    if not is_affected.any():
        return []
    share = is_unjudged[:, is_affected].sum() / present[is_affected].sum()
    return [
        UserWarning(
            f"{share:.0%} of the values in "
            f"{_checks.listing(_checks.picked(windows.labels, is_affected))} were not judged: "
            f"their windows have fewer than min_periods={windows.min_periods} values that are not "
            "missing. Pass a lower min_periods with the window."
        )
    ]


def _summary(choice: Choice, field: str, unit: Unit) -> WindowCall:
    call = Call(choice, lambda table: by_column(table, choice, field)[field], "slice", unit=unit)
    return WindowCall(
        choice, lambda w: _estimate(w, choice, [field])[field], "window", unit, on_slices=call
    )


def _steps(windows: Windows, resolution: float | None) -> Matrix:
    """Return the rounding step, as windows by columns."""
    if resolution is not None:
        return np.full((len(windows.starts), windows.x.shape[1]), float(resolution))
    bounds = [0, len(windows.x)] if windows.bounds is None else windows.bounds.tolist()
    steps = np.empty(windows.x.shape)
    for start, stop in pairwise(bounds):
        steps[start:stop] = [rounding_step(series) for series in windows.x[start:stop].T]
    return windows.at_own_rows(steps)


def _greatest_before_rounding(found: dict[str, Matrix], steps: Matrix) -> Matrix:
    """Bound the MAD before rounding, in scales. Rounding can hide half a step."""
    with np.errstate(all="ignore"):
        return np.where(
            steps > 0, ~found["is_floored"] + steps / 2 / NORMAL_MAD / found["scale"], 0
        )


def _scores(windows: Windows, choice: Choice, steps: Matrix) -> dict[str, Matrix]:
    found = _estimate(windows, choice, ["center", "scale", "tie"], steps)
    own = windows.at_own_rows(windows.x)
    return found | {"score": zscores(own, found["center"], found["scale"], found["tie"])}


def _estimate(
    windows: Windows, choice: Choice, wanted: Sequence[str], steps: Matrix | None = None
) -> dict[str, Matrix]:
    """Return the wanted fields and the count, with the scale held above the rounding ``steps``."""
    each = [
        estimate_stretches(x, windows.starts, windows.stops, choice, wanted) for x in windows.x.T
    ]
    counts = _as_columns([column.count for column in each])
    is_short = counts < windows.min_periods
    found = {name: _as_columns([column[name] for column in each]) for name in each[0].fields}
    for values in found.values():
        values[is_short] = np.nan
    is_degenerate = _as_columns([column.is_degenerate for column in each]) & ~is_short
    if steps is not None:
        least = _LEAST_SCALE * steps * (choice.options.get("scale") is None)
        found["is_floored"] = found["scale"] < least
        found["scale"] = np.maximum(found["scale"], least)
        is_degenerate &= ~found["is_floored"]
    marks = {degenerate_scale: is_degenerate, broken_down: is_broken_down(found["chance"])}
    warn(*(problem(_where(windows, which)) for problem, which in marks.items() if which.any()))
    return found | {"count": counts}


def _as_columns(vectors: list[NDArray[Any]]) -> NDArray[Any]:
    return vectors[0][:, None] if len(vectors) == 1 else np.array(vectors).T


def _where(windows: Windows, which: Mask) -> str:
    count = int(which.sum())
    columns = _checks.listing(_checks.picked(windows.labels, which.any(axis=0)))
    return f"{count} window{'s' * (count > 1)} of {columns}"
