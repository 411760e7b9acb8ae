"""The column-wise verbs on partitions. Their answers do not depend on the sample."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_accessor._errors import warn
from robust_accessor._types import Matrix
from robust_accessor.estimators.common.method_table import Family
from robust_accessor.estimators.common.screening import Missing, check_missing
from robust_accessor.estimators.univariate.estimate import QUANTILES
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION, SCALE
from robust_accessor.estimators.univariate.passes import METHODS_IN_PASSES, estimate_in_passes
from robust_accessor.inputs.partitions import Partitions
from robust_accessor.verbs.by_column import count_in_slices, problems_in
from robust_accessor.verbs.outliers import DEFAULT_ALPHA, in_any_column
from robust_accessor.verbs.partitioned.limits import require_passes
from robust_accessor.verbs.partitioned.numeric_columns import Scoring, Summary, Table, read_table
from robust_accessor.verbs.slices import Call, SlicedTable
from robust_accessor.verbs.winsorize import FOR_CLIPPING, clipped, clipping_problems, count_untied
from robust_accessor.verbs.zscore import FOR_FLAGS, FOR_SCORES, is_extreme, scores_of

# Arrays by name, whose first axis runs over the slices.
Estimates = dict[str, NDArray[Any]]


def location(call: Call, parts: Partitions, missing: Missing) -> Summary:
    table, found = _fit(call, parts, missing, ["center"])
    return Summary(call, table, found["center"][0])


def scale(call: Call, parts: Partitions, missing: Missing) -> Summary:
    # The passes bracket quantiles of the values, not of their distances from a given centre.
    require_passes(call.choice, able_methods(SCALE), center=None)
    table, found = _fit(call, parts, missing, ["scale"], SCALE)
    return Summary(call, table, found["scale"][0])


def describe(call: Call, parts: Partitions, missing: Missing) -> Summary:
    table, found = _fit(call, parts, missing, [*FOR_FLAGS, *QUANTILES])
    outliers = table.rows.total(_on_values(table, _count_extreme, call, found))
    found |= {"location": found["center"], "outliers": outliers}
    return Summary(call, table, np.stack([found[name][0] for name in call.statistics], axis=-1))


def zscore(call: Call, parts: Partitions, missing: Missing) -> Scoring:
    table, found = _fit(call, parts, missing, FOR_SCORES)
    return Scoring(call, table, _on_values(table, scores_of, found))


def winsorize(call: Call, parts: Partitions, missing: Missing) -> Scoring:
    table, found = _estimate(call, parts, missing, FOR_CLIPPING, COLUMN_LOCATION)
    untied = table.rows.total(_on_values(table, count_untied, found))
    warn(*clipping_problems(table.subsample, found, untied))
    return Scoring(call, table, _on_values(table, clipped, found))


def outliers(call: Call, parts: Partitions, missing: Missing, alpha: float) -> Scoring:
    table, found = _fit(call, parts, missing, FOR_FLAGS)
    return Scoring(call, table, _on_values(table, in_any_column, call.choice, found, alpha))


def able_methods(family: Family) -> list[str]:
    return [name for name in family if name in METHODS_IN_PASSES]


def _fit(
    call: Call,
    parts: Partitions,
    missing: Missing,
    wanted: Sequence[str],
    family: Family = COLUMN_LOCATION,
) -> tuple[Table, Estimates]:
    table, found = _estimate(call, parts, missing, wanted, family)
    warn(*problems_in(table.subsample, found))
    return table, found


def _estimate(
    call: Call, parts: Partitions, missing: Missing, wanted: Sequence[str], family: Family
) -> tuple[Table, Estimates]:
    """Return the table, and what ``estimate_columns`` would find on all of its rows."""
    require_passes(call.choice, able_methods(family))
    table = read_table(parts, missing, jointly=False)
    check_missing(table.subsample.x, table.labels, missing)
    estimates = estimate_in_passes(table.rows, call.choice, wanted)
    counts = {"count": estimates.count.astype(float), "is_degenerate": estimates.is_degenerate}
    return table, {name: each[None] for name, each in (estimates.fields | counts).items()}


def _on_values(table: Table, step: Callable[..., Any], *arguments: Any) -> Callable[[Matrix], Any]:
    """Make a step of a verb into a function of a partition's values."""
    return partial(_step, table.labels, step, arguments)


def _step(labels: Sequence[Any], step: Callable[..., Any], arguments: Any, x: Matrix) -> Any:
    return step(SlicedTable.whole(x, labels, "drop"), *arguments)


def _count_extreme(table: SlicedTable, call: Call, found: Estimates) -> Any:
    return count_in_slices(table, is_extreme(table, call.choice, found, DEFAULT_ALPHA))
