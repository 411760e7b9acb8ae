"""Runs any fit over many slices of the rows, so that no estimator knows about groups or cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Generic, TypeVar

import pandas as pd

from robust_accessor._checks import listing
from robust_accessor._errors import (
    ConvergenceWarning,
    DegenerateDataWarning,
    UnfitDataError,
    collected_warnings,
    warn,
)
from robust_accessor._threads import serial, single_blas, spans, thread_map, with_progress
from robust_accessor._types import Vector
from robust_accessor.estimators.common.method_table import integer_seed
from robust_accessor.inputs.columns import numeric_columns
from robust_accessor.inputs.grouping import Grouping

Fit = TypeVar("Fit")

_KEYS_SHOWN = 5
_MOST_PER_TASK, _FEWEST_TASKS = 16, 64


@dataclass(frozen=True)
class Outcomes(Generic[Fit]):
    """Each slice's fit, or None, and the problems that it met."""

    fits: list[Fit | None]
    problems: list[Sequence[Exception]]

    def warnings(self, key_of: Callable[[int], Any], noun: str) -> list[Warning]:
        """Sum up the problems in at most one warning of each class."""

        def tell(kind: type[Exception], what: str) -> str:
            found = [(k, p) for k, met in enumerate(self.problems) for p in met if type(p) is kind]
            if not found:
                return ""
            slices = list(dict.fromkeys(k for k, _ in found))
            which = count_slices(slices, len(self.fits), key_of, noun)
            return f"{which} {what}. In the first, {found[0][1]}"

        unfit = tell(UnfitDataError, "could not be fitted, and got NaN")
        degenerate = " ".join(
            filter(None, [unfit, tell(DegenerateDataWarning, "had degenerate data")])
        )
        unconverged = tell(ConvergenceWarning, "did not converge")
        pairs = ((DegenerateDataWarning, degenerate), (ConvergenceWarning, unconverged))
        return [kind(message) for kind, message in pairs if message]


def count_slices(slices: Sequence[int], total: int, key_of: Callable[[int], Any], noun: str) -> str:
    """Write "3 of 40 groups ('a', 'b', 'c')"."""
    keys = listing(key_of(k) for k in slices[:_KEYS_SHOWN])
    return f"{len(slices)} of {total} {noun} ({keys}{', ...' * (len(slices) > _KEYS_SHOWN)})"


def fit_slices(
    fit: Callable[[int], tuple[Fit, Sequence[Exception]]],
    sizes: Sequence[int],
    *,
    threaded_from: int = 0,
) -> Outcomes[Fit]:
    """Fit every slice. One that is empty or unfit never stops the others.

    The slices go to all threads if they have at least ``threaded_from`` rows on average.
    """

    filled = [k for k, size in enumerate(sizes) if size]
    tasks = spans(len(filled), min(_MOST_PER_TASK, len(filled) // _FEWEST_TASKS))
    return fit_batches(
        lambda batch: [attempted(fit, k) for k in batch],
        [filled[task] for task in tasks],
        len(sizes),
        is_threaded=sum(sizes) >= threaded_from * len(filled),
    )


def fit_batches(
    fit: Callable[[list[int]], Sequence[tuple[Fit | None, Sequence[Exception]]]],
    batches: Sequence[list[int]],
    total: int,
    *,
    is_threaded: bool = True,
) -> Outcomes[Fit]:
    """Fit lists of slices, and put their outcomes in order among all ``total``."""

    def work(batch: list[int]) -> Sequence[tuple[Fit | None, Sequence[Exception]]]:
        with serial(is_threaded and total > 1):
            return fit(batch)

    outcomes: Outcomes[Fit] = Outcomes([None] * total, [()] * total)
    with single_blas:
        done = thread_map(work, batches) if is_threaded else map(work, with_progress(batches))
        for k, outcome in zip(chain(*batches), chain.from_iterable(done), strict=True):
            outcomes.fits[k], outcomes.problems[k] = outcome
    return outcomes


def attempted(
    fit: Callable[[int], tuple[Fit, Sequence[Exception]]], k: int
) -> tuple[Fit | None, Sequence[Exception]]:
    try:
        return fit(k)
    except UnfitDataError as error:
        return None, [UnfitDataError(str(error))]  # Without the traceback, which holds arrays.


def results_by_group(
    grouping: Grouping,
    fit: Callable[..., Any],
    row_weights: Vector | None = None,
    /,
    **arguments: Any,
) -> pd.Series:
    """Return ``fit`` of each group's numeric columns by its key, None where there is no fit."""
    numbers = grouping.values.iloc[:, numeric_columns(grouping.values).positions]
    if "seed" in arguments:
        arguments["seed"] = integer_seed(arguments["seed"])

    def work(k: int) -> tuple[Any, list[Warning]]:
        rows = grouping.rows(k)
        own = {} if row_weights is None else {"weights": row_weights[rows]}
        with collected_warnings() as problems:
            return fit(numbers.take(rows), **own, **arguments), problems

    outcomes = fit_slices(work, grouping.sizes.tolist())
    warn(*outcomes.warnings(grouping.keys.__getitem__, "groups"))
    return pd.Series(outcomes.fits, grouping.keys, dtype=object)
