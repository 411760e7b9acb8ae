"""The verbs, on rows cut into slices. A whole frame is one slice; groups and cells are many."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy
from numpy.typing import NDArray

from robust_accessor import _checks
from robust_accessor._errors import UnfitDataError, warn
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.clouds.detection import calibrate
from robust_accessor.estimators.clouds.fit import fit_joint
from robust_accessor.estimators.clouds.record import EllipsoidFit
from robust_accessor.estimators.columns.fit import (
    QUANTILES,
    degenerate_scale,
    estimate_stretches,
    zscores,
)
from robust_accessor.estimators.common.screening import (
    Missing,
    check_missing,
    complete_rows,
    rows_where,
)
from robust_accessor.estimators.families import LOCATION
from robust_accessor.estimators.methods import Choice, Family
from robust_accessor.estimators.scatter.table import SCATTER
from robust_accessor.estimators.univariate.table import COLUMN_LOCATION
from robust_accessor.inputs.columns import with_missing_cause
from robust_accessor.verbs.each_slice import count_slices, fit_slices

DESCRIBED = ("count", "location", "scale", *QUANTILES, "outliers")
DEFAULT_ALPHA = 0.025


@dataclass(frozen=True)
class Slices:
    """Slice ``k`` is the rows ``order[bounds[k]:bounds[k + 1]]`` of ``x``.

    Summaries come back with a first axis of slices, and row-wise results with one of rows.
    Without ``key_of`` the one slice is a whole frame, whose problems are errors.
    """

    x: Matrix
    labels: Sequence[Any]
    missing: Missing
    bounds: Indices
    order: Indices | None = None
    key_of: Callable[[int], Any] | None = None
    noun: Literal["groups", "cells"] = "groups"

    @classmethod
    def whole(cls, x: Matrix, labels: Sequence[Any], missing: Missing) -> "Slices":
        return cls(x, labels, missing, np.array([0, len(x)]))

    @property
    def count(self) -> int:
        return len(self.bounds) - 1

    def location(self, choice: Choice) -> Matrix:
        if choice.method.equivariance == "column-wise":
            return self.by_column(choice, ["center"])["center"]
        return self._summaries(LOCATION, choice, lambda fit: fit.center, axes=1)

    def scale(self, choice: Choice) -> Matrix:
        return self.by_column(choice, ["scale"])["scale"]

    def scatter(self, choice: Choice) -> Matrix:
        return self._summaries(SCATTER, choice, lambda fit: fit.scatter, axes=2)

    def corr(self, choice: Choice) -> Matrix:
        return self._summaries(SCATTER, choice, lambda fit: fit.corr, axes=2)

    def describe(self, choice: Choice) -> Matrix:
        """Return an array of slices by columns by ``DESCRIBED``."""
        found = self.by_column(choice, ["center", "scale", *QUANTILES])
        is_outlier = self._sorted(self._beyond(self._zscores(found), DEFAULT_ALPHA))
        running = np.vstack([np.zeros(self.x.shape[1]), np.cumsum(is_outlier, axis=0)])
        found |= {"location": found["center"], "outliers": np.diff(running[self.bounds], axis=0)}
        return np.stack([found[name] for name in DESCRIBED], axis=-1)

    def distances(self, choice: Choice) -> Vector:
        return self._row_values(choice, np.nan, lambda fit, x: fit.distances(x))

    def outliers(self, choice: Choice, alpha: float) -> Mask:
        """Flag rows jointly. A column-wise method flags the rows with an outlier in any column."""
        _checks.in_range("alpha", alpha, 0, 1)
        if choice.method.equivariance == "column-wise":
            per_column = -np.expm1(np.log1p(-alpha) / self.x.shape[1])  # Sidak's correction.
            return np.any(self._beyond(self.zscore(choice), per_column), axis=1)

        def flags(fit: EllipsoidFit, x: Matrix) -> Mask:
            return calibrate(x, fit, choice.method).flags(x, alpha, fitted=True)

        return self._row_values(choice, False, flags)

    def zscore(self, choice: Choice) -> Matrix:
        return self._zscores(self.by_column(choice, ["center", "scale"]))

    def winsorize(self, choice: Choice) -> Matrix:
        found = self.by_column(choice, ["lower", "upper"])
        # A row in no group has NaN bounds, and becomes NaN as under ``transform``.
        return np.clip(self.x, self._on_rows(found["lower"]), self._on_rows(found["upper"]))

    def by_column(self, choice: Choice, wanted: Sequence[str]) -> dict[str, Matrix]:
        """Run a column-wise method, and return each field as slices by columns."""
        check_missing(self.x, self.labels, self.missing)
        found = [
            estimate_stretches(
                self._sorted(column), self.bounds[:-1], self.bounds[1:], choice, wanted
            )
            for column in self.x.T
        ]
        is_degenerate = np.column_stack([each.is_degenerate for each in found])
        if is_degenerate.any():
            where = _checks.listing(_checks.picked(self.labels, is_degenerate.any(axis=0)))
            if self.key_of:
                slices = np.flatnonzero(is_degenerate.any(axis=1)).tolist()
                where += f", in {count_slices(slices, self.count, self.key_of, self.noun)}"
            warn(degenerate_scale(where))
        fields = {name: np.column_stack([each[name] for each in found]) for name in wanted}
        return fields | {"count": np.column_stack([each.count for each in found]).astype(float)}

    def fit_whole(self, family: Family, choice: Choice) -> tuple[EllipsoidFit, Mask]:
        """Fit all complete rows jointly, and return the fit with the mask of those rows."""
        family.require_columns(choice.method, self.x.shape[1])
        is_complete = complete_rows(self.x, self.labels, self.missing)
        try:
            fit = fit_joint(rows_where(self.x, is_complete), choice)
        except UnfitDataError as error:
            gaps = np.isnan(self.x).sum(axis=0)
            raise with_missing_cause(error, gaps, self.labels, is_complete) from None
        warn(*fit.problems(self.labels))
        return fit, is_complete

    def _jointly(
        self, family: Family, choice: Choice, use: Callable[[int, EllipsoidFit, Any], None]
    ) -> None:
        """Fit each slice, and pass ``use`` its number, its fit and its complete rows."""
        if self.key_of is None:
            return use(0, *self.fit_whole(family, choice))
        family.require_columns(choice.method, self.x.shape[1])
        is_complete = complete_rows(self.x, self.labels, self.missing)
        order = np.arange(len(self.x)) if self.order is None else self.order
        members = np.split(order, self.bounds[1:-1])

        def work(k: int) -> tuple[None, list[Warning]]:
            rows = members[k][is_complete[members[k]]]
            fit = fit_joint(self.x[rows], choice)
            use(k, fit, rows)
            return None, fit.problems(self.labels)

        # An empty group is no problem, and nor is a cell without data, such as land on a sea map.
        has_data = ~np.all(np.isnan(self.x), axis=1) | (self.noun == "groups")
        sizes = [int(has_data[rows].sum()) for rows in members[: self.count]]
        return warn(*fit_slices(work, sizes).warnings(self.key_of, self.noun))

    def _summaries(
        self, family: Family, choice: Choice, pick: Callable[[EllipsoidFit], Matrix], axes: int
    ) -> Matrix:
        family.require_columns(choice.method, self.x.shape[1])
        out = np.full((self.count, *[self.x.shape[1]] * axes), np.nan)
        self._jointly(family, choice, lambda k, fit, _: out.__setitem__(k, pick(fit)))
        return out

    def _row_values(
        self, choice: Choice, filler: float, score: Callable[[EllipsoidFit, Matrix], NDArray[Any]]
    ) -> NDArray[Any]:
        out = np.full(len(self.x), filler)

        def use(_: int, fit: EllipsoidFit, rows: Any) -> None:
            out[rows] = score(fit, self.x[rows])

        self._jointly(SCATTER, choice, use)
        return out

    def _zscores(self, found: dict[str, Matrix]) -> Matrix:
        return zscores(self.x, self._on_rows(found["center"]), self._on_rows(found["scale"]))

    @staticmethod
    def _beyond(scores: Matrix, alpha: float) -> Mask:
        return np.abs(scores) > -scipy.special.ndtri(alpha / 2)

    def _sorted(self, values: NDArray[Any]) -> NDArray[Any]:
        return values if self.order is None else values.take(self.order, axis=0)

    def _on_rows(self, per_slice: Matrix) -> Matrix:
        """Give each row its slice's values, and NaN if it is in no slice."""
        if self.order is None and self.count == 1:
            return per_slice
        repeated = np.repeat(per_slice, np.diff(self.bounds), axis=0)
        if self.order is None:
            return repeated
        spread = np.full(self.x.shape, np.nan)
        spread[self.order] = repeated
        return spread


def choose_detector(method: str, options: dict[str, Any]) -> Choice:
    """Choose the method of ``outliers``, which is one of scatter or a column-wise location."""
    _checks.one_of("the method of outliers", method, [*SCATTER, *COLUMN_LOCATION])
    return (SCATTER if method in SCATTER else LOCATION).choose(method, options)
