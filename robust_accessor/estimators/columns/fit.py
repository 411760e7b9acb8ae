"""Runs a column-wise estimator over many stretches of one array: columns, groups, windows, cells.

Stretches with the same number of values are sorted and estimated together, so a result never
depends on which other stretches there are, or on the threads.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from robust_accessor._checks import listing, picked
from robust_accessor._errors import DegenerateDataWarning
from robust_accessor._storage import Stored
from robust_accessor._threads import spans, thread_each
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.columns.estimate import Estimate, normalised_mad, quantile
from robust_accessor.estimators.methods import Choice

_VALUES_PER_TASK = 100_000
# Where a method has no bounds of its own, winsorize clips at Huber's usual corner.
_DEFAULT_CORNER = 1.5
QUANTILES = {"min": 0.0, "25%": 0.25, "50%": 0.5, "75%": 0.75, "max": 1.0}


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
    values: Vector, starts: Indices, stops: Indices, choice: Choice, wanted: Sequence[str]
) -> Estimates:
    """Estimate on each ``values[start:stop]`` without its NaNs.

    ``wanted`` names fields of ``Estimate`` and of ``QUANTILES``.
    """
    if (is_missing := np.isnan(values)).any():
        position = np.concatenate([[0], np.cumsum(~is_missing)])
        values, starts, stops = values[~is_missing], position[starts], position[stops]
    counts = np.maximum(stops - starts, 0)
    fields = {name: np.full(len(counts), np.nan) for name in wanted}
    is_degenerate = np.zeros(len(counts), bool)

    def work(task: Indices) -> None:
        samples = sliding_window_view(values, counts[task[0]])[starts[task]]
        samples.sort(axis=1)
        with np.errstate(all="ignore"):
            estimate = _completed(choice.method.run(samples, choice.options), samples, wanted)
            for name, out in fields.items():
                is_quantile = name in QUANTILES
                out[task] = quantile(samples, QUANTILES[name]) if is_quantile else estimate[name]
        if estimate["scale"] is not None and samples.shape[1] > 1 and choice.method.breakdown:
            is_degenerate[task] = (estimate["scale"] == 0) | np.isinf(estimate["scale"])

    thread_each(work, _tasks(counts))
    return Estimates(fields, counts, is_degenerate)


def estimate_rows(samples: Matrix, choice: Choice, wanted: Sequence[str]) -> Estimates:
    """Estimate on each row of a matrix."""
    starts = np.arange(len(samples)) * samples.shape[1]
    return estimate_stretches(samples.ravel(), starts, starts + samples.shape[1], choice, wanted)


def zscores(values: Vector, centre: Vector, scale: Vector) -> Vector:
    """Standardise. A value at the centre scores 0 even if the scale is 0."""
    with np.errstate(all="ignore"):
        return np.where(values == centre, 0.0, (values - centre) / scale)


def degenerate_scale(where: str) -> Warning:
    return DegenerateDataWarning(
        f"the scale is 0 or infinite in {where}: too many values are tied, or infinite."
    )


def problems_of(estimates: Estimates, names: Sequence[Any]) -> list[Warning]:
    """Describe the degenerate stretches, which have these names."""
    degenerate = picked(names, estimates.is_degenerate)
    return [degenerate_scale(listing(degenerate))] if degenerate else []


def _tasks(counts: Indices) -> list[Indices]:
    """Split the stretches that have values into batches of equal counts."""
    order = np.argsort(counts, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(counts[order])) + 1)
    return [
        run[span]
        for run in runs
        if len(run) and counts[run[0]]
        for span in spans(len(run), _VALUES_PER_TASK // counts[run[0]])
    ]


def _completed(estimate: Estimate, samples: Matrix, wanted: Sequence[str]) -> dict[str, Any]:
    """Supply the scale and bounds that a location method lacks, if they are wanted."""
    fields: dict[str, Any] = estimate._asdict()
    needs_bounds = "lower" in wanted and estimate.lower is None
    if estimate.scale is None and ("scale" in wanted or needs_bounds):
        fields["scale"] = normalised_mad(samples)
    if needs_bounds:
        reach = _DEFAULT_CORNER * fields["scale"]
        fields["lower"], fields["upper"] = fields["center"] - reach, fields["center"] + reach
    return fields
