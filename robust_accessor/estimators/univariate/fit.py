"""Runs a column-wise estimator over many stretches of one array: columns, groups, windows, cells.

Stretches with the same number of values are sorted and estimated together, so a result never
depends on the threads. Nor does it depend on the other stretches, but for the last digits of a
long window's running sums.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from robust_accessor._checks import listing, picked
from robust_accessor._errors import DegenerateDataWarning
from robust_accessor._storage import Stored
from robust_accessor._threads import spans, thread_each, thread_map
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.univariate.breakdown import (
    FEW_VALUES,
    broken_down,
    has_outlier_among_few,
    is_broken_down,
)
from robust_accessor.estimators.univariate.estimate import (
    QUANTILES,
    Estimate,
    merge_near_ties,
    quantile,
    sort_together,
)
from robust_accessor.estimators.univariate.estimate import zscores as zscores
from robust_accessor.estimators.univariate.method import ColumnWise, completed, require_weights, run
from robust_accessor.estimators.univariate.sliding import Slide, is_worth_sliding, sorted_samples

_VALUES_PER_TASK = 100_000
# A slide first fills its window, which this many lengths of it make negligible.
_WINDOWS_PER_SLIDE, _LENGTHS_PER_SLIDE = 30_000, 15


@dataclass(frozen=True, eq=False)
class Estimates(Stored):
    """The fields that were asked for, each with a value per stretch.

    A stretch is degenerate if its scale was zero or infinite although it has several values.
    """

    fields: dict[str, Vector]
    count: Indices
    is_degenerate: Mask

    def __getitem__(self, name: str) -> Vector:
        return self.fields[name]


def estimate_stretches(
    values: Vector,
    starts: Indices,
    stops: Indices,
    choice: Choice,
    wanted: Sequence[str],
    weights: Vector | None = None,
) -> Estimates:
    """Estimate on each ``values[start:stop]``, without its NaNs and its values of weight 0.

    ``wanted`` names fields of ``Estimate`` and of ``QUANTILES``; or ``"step"``, the least
    difference of unequal values; or ``"tie"``, for ``zscores``. ``"chance"`` always comes.
    Weights are finite and not negative. They do not enter the quantiles.
    """
    is_dropped = np.isnan(values)
    if weights is not None:
        require_weights(choice.method)
        is_dropped |= weights == 0
    if is_dropped.any():
        position = np.concatenate([[0], np.cumsum(~is_dropped)])
        values, starts, stops = values[~is_dropped], position[starts], position[stops]
        weights = None if weights is None else weights[~is_dropped]
    work = _Work(values, weights, starts, np.maximum(stops - starts, 0), choice, wanted)
    thread_each(work.sort, _batches(work.counts, work.slide()))
    if work.spreads is not None:
        scale, mad = work.spreads
        work.fields["chance"][has_outlier_among_few(scale, mad, work.counts)] = 0
    return Estimates(work.fields, work.counts, work.is_degenerate)


class _Work:
    """The stretches of one call, and the fields that its tasks fill in."""

    def __init__(
        self,
        values: Vector,
        weights: Vector | None,
        starts: Indices,
        counts: Indices,
        choice: Choice,
        wanted: Sequence[str],
    ) -> None:
        self.values, self.weights, self.starts, self.counts = values, weights, starts, counts
        self.choice, self.wanted = choice, wanted
        self.fields = {name: np.full(len(counts), np.nan) for name in (*wanted, "chance")}
        self.is_degenerate = np.zeros(len(counts), bool)
        has_few = ((counts > 2) & (counts <= FEW_VALUES)).any()
        self.spreads = np.full((2, len(counts)), np.nan) if has_few else None

    def sort(self, task: Indices) -> None:
        """Estimate on stretches of one count."""
        starts, count, weights = self.starts[task], self.counts[task[0]], None
        if self.weights is None:
            samples = sorted_samples(self.values, starts, count)
        else:
            rows = [sliding_window_view(x, count)[starts] for x in (self.values, self.weights)]
            samples, weights = sort_together(*rows)
            weights /= weights.max(axis=1, keepdims=True)  # Their sum might overflow.
            weights /= weights.mean(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            extras = {name: quantile(samples, QUANTILES[name]).copy() for name in self._quantiles}
            extras["tie"] = merge_near_ties(samples)
            if "step" in self.wanted:
                steps = np.diff(samples, axis=1)
                extras["step"] = steps.min(axis=1, initial=np.inf, where=steps > 0)
        self._store(task, run(self.choice, samples, weights, self.wanted), extras)

    def slide(self) -> Indices:
        """Estimate by sliding where that pays, and return the stretches that are left."""
        can_slide = self.weights is None and not {"error", "step"} & set(self.wanted)
        if not (can_slide and is_worth_sliding(self.starts, self.starts + self.counts)):
            return np.flatnonzero(self.counts)
        self.values = np.require(self.values, requirements=["C", "W"])  # One type to compile.
        size = max(_WINDOWS_PER_SLIDE, _LENGTHS_PER_SLIDE * int(self.counts.max()))
        is_left = np.concatenate(list(thread_map(self._slide, spans(len(self.counts), size))))
        return np.flatnonzero(is_left & (self.counts > 0))

    def _slide(self, task: slice) -> Mask:
        method, starts, counts = self.choice.method, self.starts[task], self.counts[task]
        sliding = method.sliding if isinstance(method, ColumnWise) else None
        slide = Slide(self.values, starts, starts + counts)
        with np.errstate(all="ignore"):
            if sliding is None or (found := sliding(slide, **self.choice.options)) is None:
                return np.ones(len(counts), bool)
            summary, estimate = found[0], completed(found[1], lambda: found[0].mad, self.wanted)
            self._store(task, estimate, summary.quantiles | {"tie": np.zeros(len(counts))})
            is_left = summary.may_be_rounding(summary.mad) | (counts == 1)
            if estimate.scale is not None:
                is_left |= summary.may_be_rounding(estimate.scale)
            return is_left

    @property
    def _quantiles(self) -> list[str]:
        return [name for name in self.wanted if name in QUANTILES]

    def _store(self, task: Indices | slice, estimate: Estimate, extras: dict[str, Vector]) -> None:
        found = estimate._asdict() | extras
        for name, out in self.fields.items():
            out[task] = np.nan if found[name] is None else found[name]
        if self.spreads is not None and estimate.mad is not None:
            self.spreads[0, task], self.spreads[1, task] = estimate.scale, estimate.mad
        if estimate.scale is not None and self.choice.method.breakdown:
            is_extreme = (estimate.scale == 0) | np.isinf(estimate.scale)
            self.is_degenerate[task] = is_extreme & (self.counts[task] > 1)


def estimate_rows(
    samples: Matrix, choice: Choice, wanted: Sequence[str], weights: Matrix | None = None
) -> Estimates:
    """Estimate on each row of a matrix. The weights may be one row for all."""
    starts = np.arange(len(samples)) * samples.shape[1]
    flat = None if weights is None else np.broadcast_to(weights, samples.shape).ravel()
    return estimate_stretches(
        samples.ravel(), starts, starts + samples.shape[1], choice, wanted, flat
    )


def degenerate_scale(where: str) -> Warning:
    return DegenerateDataWarning(
        f"the scale is 0 or infinite in {where}: too many values are tied, or infinite."
    )


def problems_of(estimates: Estimates, names: Sequence[Any]) -> list[Warning]:
    """Describe the stretches that are degenerate or broken down, which have these names."""
    marks = (estimates.is_degenerate, is_broken_down(estimates["chance"]))
    return [
        problem(listing(picked(names, which)))
        for problem, which in zip((degenerate_scale, broken_down), marks, strict=True)
        if which.any()
    ]


def _batches(counts: Indices, stretches: Indices) -> list[Indices]:
    """Split stretches into batches of equal counts."""
    if len(stretches) == 1:
        return [stretches]
    order = stretches[np.argsort(counts[stretches], kind="stable")]
    runs = np.split(order, np.flatnonzero(np.diff(counts[order])) + 1)
    return [
        equal[span]
        for equal in runs
        if len(equal)
        for span in spans(len(equal), _VALUES_PER_TASK // counts[equal[0]])
    ]
