"""The accessors of whole dask frames and series, which no worker needs to hold."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from dask.dataframe import extensions

from robust_accessor import _checks, theory
from robust_accessor._errors import ConvergenceWarning, warn
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.accessors.dask.internals import layout_of
from robust_accessor.accessors.dask.regression import regress_partitions
from robust_accessor.estimators.clouds.detection import Detector, calibrate
from robust_accessor.estimators.clouds.fit import fit_joint
from robust_accessor.estimators.clouds.record import EllipsoidFit
from robust_accessor.estimators.columns.fit import estimate_rows, problems_of
from robust_accessor.estimators.columns.huber_passes import finish_huber
from robust_accessor.estimators.common.screening import (
    Missing,
    check_missing,
    complete_rows,
    on_all_rows,
    rows_where,
)
from robust_accessor.estimators.families import LOCATION
from robust_accessor.estimators.methods import Choice, Family
from robust_accessor.estimators.scatter.table import SCATTER
from robust_accessor.estimators.univariate.table import SCALE
from robust_accessor.inputs.columns import kind_of, numeric_columns
from robust_accessor.inputs.partitions import Partitioned, draw_sample
from robust_accessor.results.regression.results import RegressionResults
from robust_accessor.verbs.outliers import DEFAULT_ALPHA
from robust_accessor.verbs.regress import RegressionSettings

# The options whose other values need all rows at once.
_IN_PASSES = {"algorithm": "minimax", "reweight": False, "proposal": 2, "center": None}


@extensions.register_dataframe_accessor("robust")
class DaskFrameAccessor:
    """The default methods and Huber's, on a frame that is never gathered.

    Each searches on a sample from all partitions, then finishes with passes over every row, so
    it computes at once. Use ``groupby`` for lazy results and the other methods.
    """

    def __init__(self, frame: Any) -> None:
        self._frame = frame

    def location(
        self,
        method: Literal["mpm", "mp", "huber"] = "mpm",
        *,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.Series:
        """Return the location of the numeric columns."""
        choice = _choose(LOCATION, method, ("mpm", "mp", "huber"), options)
        if method == "huber":
            return self._huber(choice, missing)["center"].rename(None)
        fit, _, labels = self._jointly(LOCATION, choice, missing)
        return pd.Series(fit.center, labels, copy=True)

    def scale(self, method: str = "mad", *, missing: Missing = "drop", **options: Any) -> pd.Series:
        """Return each column's scale, for ``method="huber"``."""
        _choose(SCALE, method, ("huber",), options)
        if "contamination" in options:
            options["k"] = theory.huber_scale_k(options.pop("contamination"))
        return self._huber(LOCATION.choose("huber", options), missing)["scale"].rename(None)

    def scatter(
        self,
        method: Literal["projection"] = "projection",
        *,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the projection scatter of the numeric columns."""
        fit, _, labels = self._scatter(method, missing, options)
        return pd.DataFrame(fit.scatter, labels, labels)

    def corr(
        self,
        method: Literal["projection"] = "projection",
        *,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the correlations of ``scatter``."""
        fit, _, labels = self._scatter(method, missing, options)
        return pd.DataFrame(fit.corr, labels, labels)

    def distances(
        self,
        method: Literal["projection"] = "projection",
        *,
        missing: Missing = "drop",
        **options: Any,
    ) -> Any:
        """Fit the scatter now, and return each row's distance as a lazy dask Series."""
        fit, rows, _ = self._scatter(method, missing, options)
        return rows.frame.map_partitions(partial(_distances, fit), meta=("distance", float))

    def outliers(
        self,
        alpha: float = DEFAULT_ALPHA,
        *,
        method: Literal["projection"] = "projection",
        missing: Missing = "drop",
        **options: Any,
    ) -> Any:
        """Fit the scatter now, and return the flags as a lazy dask Series.

        The refit to the inliers uses the sample only.
        """
        _checks.in_range("alpha", alpha, 0, 1)
        fit, rows, _ = self._scatter(method, missing, options)
        detector = calibrate(rows.at_hand, fit, SCATTER[method])
        return rows.frame.map_partitions(partial(_flags, detector, alpha), meta=("outlier", bool))

    def regress(
        self,
        formula: str,
        method: Literal["projection"] = "projection",
        *,
        weights: None = None,
        cov_type: Literal["asymptotic"] | None = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> RegressionResults:
        """Fit the default regression. The result has inference and ``predict``, but no rows."""
        if weights is not None or cov_type not in (None, "asymptotic"):
            raise _needs_memory("weights=" if cov_type is None else f"cov_type={cov_type!r}")
        settings = RegressionSettings.of(method, options, cov_type, None, missing)
        if method != "projection":
            raise _needs_memory(f"method {method!r}", ("projection",))
        return regress_partitions(self._frame, formula, settings)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and hasattr(pd.DataFrame.robust, name):
            raise _needs_memory(repr(name))
        raise AttributeError(name)

    def _scatter(
        self, method: str, missing: Missing, options: dict[str, Any]
    ) -> tuple[EllipsoidFit, Partitioned, pd.Index]:
        return self._jointly(SCATTER, _choose(SCATTER, method, ("projection",), options), missing)

    def _jointly(
        self, family: Family, choice: Choice, missing: Missing
    ) -> tuple[EllipsoidFit, Partitioned, pd.Index]:
        numbers = self._numbers()
        family.require_columns(choice.method, len(numbers.columns))
        sample = draw_sample(numbers, partial(_complete, missing), choice.options["seed"])
        rows = Partitioned(numbers, _complete_values, _values(sample.rows), sample.usable)
        fit = fit_joint(rows, choice)
        warn(*fit.problems(numbers.columns))
        return fit, rows, numbers.columns

    def _huber(self, choice: Choice, missing: Missing) -> pd.DataFrame:
        numbers, options = self._numbers(), choice.options
        sample = draw_sample(numbers, partial(_every_row, missing), 0)
        rows = Partitioned(numbers, _values, _values(sample.rows), sample.usable)
        start = estimate_rows(rows.at_hand.T, choice, ["center", "scale"])
        warn(*problems_of(start, numbers.columns))
        centre, scale = start["center"], start["scale"]
        if not sample.is_everything:
            k = options.get("k") or theory.huber_k(options["contamination"])
            centre, scale, converged = finish_huber(rows, centre, scale, k, options["ddof"])
            if not converged:
                warn(ConvergenceWarning("Huber's equations did not converge within their passes."))
        return pd.DataFrame({"center": centre, "scale": scale}, numbers.columns)

    def _numbers(self) -> Any:
        """Select the numeric columns, looking at the first rows only if some might hide as text."""
        specimen = layout_of(self._frame, with_rows=True)
        if any(kind_of(column) == "text" for _, column in specimen.items()):
            first = self._frame.partitions[0].map_partitions(pd.DataFrame.head, 1000).compute()
            specimen = first if len(first) else specimen
        return self._frame.iloc[:, list(numeric_columns(specimen).positions)]


@extensions.register_series_accessor("robust")
class DaskSeriesAccessor:
    """Huber's location and scale of a dask Series that is never gathered."""

    def __init__(self, series: Any) -> None:
        self._frame = DaskFrameAccessor(series.to_frame())

    def location(
        self, method: Literal["huber"] = "huber", *, missing: Missing = "drop", **options: Any
    ) -> float:
        """Return Huber's location."""
        return float(self._frame.location(method, missing=missing, **options).iloc[0])

    def scale(self, method: str = "mad", *, missing: Missing = "drop", **options: Any) -> float:
        """Return the scale, for ``method="huber"``."""
        return float(self._frame.scale(method, missing=missing, **options).iloc[0])


def _choose(family: Family, name: str, able: tuple[str, ...], options: dict[str, Any]) -> Choice:
    choice = family.choose(name, options)
    if name not in able:
        raise _needs_memory(f"method {name!r}", able)
    allowed = _IN_PASSES | {"scale": "mad" if family is SCATTER else None}
    for option, value in options.items():
        if value != allowed.get(option, value):
            raise _needs_memory(f"{option}={value!r}")
    return choice


def _needs_memory(what: str, able: tuple[str, ...] = ()) -> ValueError:
    others = f" Methods that work on a whole dask frame: {_checks.listing(able)}." if able else ""
    return ValueError(
        f"{what} needs all rows in one place. Call .compute() on the frame or a sample of it "
        f"first, or group it.{others}"
    )


def _values(part: pd.DataFrame) -> Matrix:
    return numeric_columns(part).values


def _complete(missing: Missing, part: pd.DataFrame) -> tuple[Mask, list[Indices]]:
    return complete_rows(_values(part), part.columns, missing), []


def _every_row(missing: Missing, part: pd.DataFrame) -> tuple[Mask, list[Indices]]:
    """Keep all rows, and make sure that a mostly empty column is in the sample."""
    x = _values(part)
    check_missing(x, part.columns, missing)
    return np.ones(len(x), bool), [gaps.astype(np.intp) for gaps in np.isnan(x).T if gaps.any()]


def _complete_values(part: pd.DataFrame) -> Matrix:
    x = _values(part)
    return rows_where(x, np.all(np.isfinite(x), axis=1))


def _distances(fit: EllipsoidFit, part: pd.DataFrame) -> pd.Series:
    return _by_row(fit.distances, part, "distance")


def _flags(detector: Detector, alpha: float, part: pd.DataFrame) -> pd.Series:
    return _by_row(partial(detector.flags, alpha=alpha, fitted=False), part, "outlier")


def _by_row(score: Callable[[Matrix], Vector], part: pd.DataFrame, name: str) -> pd.Series:
    x = _values(part)
    is_used = complete_rows(x, part.columns, "drop")
    return pd.Series(on_all_rows(score(rows_where(x, is_used)), is_used), part.index, name=name)
