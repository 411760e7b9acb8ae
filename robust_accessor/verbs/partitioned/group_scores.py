"""The grouped row-wise verbs in two steps: fit each group, then score rows one at a time.

Only the fit needs a group's rows together. A row's score depends on that row and its group's fit
alone, so it is the same in whatever partition, order or company the row arrives.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_accessor._errors import warn
from robust_accessor._types import Matrix
from robust_accessor.estimators.multivariate.dispatch import AnyFit, detector_of, usable_rows
from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.verbs.by_column import by_column, estimate_columns
from robust_accessor.verbs.jointly import Fitted, fit_each
from robust_accessor.verbs.outliers import in_any_column
from robust_accessor.verbs.partitioned.by_column import Estimates
from robust_accessor.verbs.partitioned.jointly import DistanceTest
from robust_accessor.verbs.skew import skew_problems
from robust_accessor.verbs.slices import Call, SlicedTable
from robust_accessor.verbs.winsorize import FOR_CLIPPING, clipped, clipping_problems, count_untied
from robust_accessor.verbs.zscore import FOR_FLAGS, FOR_SCORES, scores_of


@dataclass(frozen=True)
class TwoStepCall:
    """``call.run(table)`` as ``score(table, fit(table))``. Only ``fit`` warns."""

    call: Call
    fit: Callable[[SlicedTable], Estimates]
    score: Callable[[SlicedTable, Estimates], NDArray[Any]]


def zscore(call: Call) -> TwoStepCall:
    return TwoStepCall(call, lambda table: by_column(table, call.choice, *FOR_SCORES), scores_of)


def winsorize(call: Call) -> TwoStepCall:
    def fit(table: SlicedTable) -> Estimates:
        estimates = estimate_columns(table, call.choice, FOR_CLIPPING)
        warn(*clipping_problems(table, estimates, count_untied(table, estimates)))
        return estimates

    return TwoStepCall(call, fit, clipped)


def distances(call: Call) -> TwoStepCall:
    return _jointly(call, np.nan, lambda fit, _: fit.distances)


def outliers(call: Call, alpha: float) -> TwoStepCall:
    choice = call.choice
    if choice.method.name in SCATTER:
        steps = _jointly(
            call, False, lambda fit, x: DistanceTest(detector_of(x, fit, choice.method), x, alpha)
        )
    else:
        steps = TwoStepCall(
            call,
            lambda table: by_column(table, choice, *FOR_FLAGS),
            lambda table, estimates: in_any_column(table, choice, estimates, alpha),
        )

    def fit_and_check_skew(table: SlicedTable) -> Estimates:
        estimates = steps.fit(table)
        warn(*skew_problems(table, steps.score(table, estimates), alpha, choice.method))
        return estimates

    return TwoStepCall(call, fit_and_check_skew, steps.score)


def _jointly(call: Call, filler: float, scorer_of: Callable[[AnyFit, Matrix], Any]) -> TwoStepCall:
    """Keep a function of rows for each group that has a scatter. Other rows get ``filler``."""

    def fit(table: SlicedTable) -> Estimates:
        scorers = np.full(table.count, None, object)

        def keep(fitted: Fitted) -> None:
            for group, (own, rows) in fitted.items():
                scorers[group] = scorer_of(own, table.x[rows])

        fit_each(table, SCATTER, call.choice, keep)
        return {"scorer": scorers}

    return TwoStepCall(call, fit, partial(_score_jointly, call, filler))


def _score_jointly(
    call: Call, filler: float, table: SlicedTable, estimates: Estimates
) -> NDArray[Any]:
    scores = np.full(len(table.x), filler)
    is_usable = usable_rows(table.x, table.labels, "drop", call.choice.method)
    for scorer, members in zip(estimates["scorer"], table.members(), strict=True):
        if scorer is not None and len(rows := members[is_usable[members]]):
            scores[rows] = scorer(table.x[rows])
    return scores
