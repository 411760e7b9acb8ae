"""Column-wise estimates on rows that do not fit in memory, usually in two passes.

Between the points at which it ranks or clips, an estimator needs only counts, sums and squares.
The first pass makes a digest of each column, and so finds those points roughly. The next keeps
the values near them exactly. The biweight and tau, which weigh smoothly, are right to third order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.common.rows import Rows
from robust_accessor.estimators.univariate.breakdown import chance_if_clean
from robust_accessor.estimators.univariate.digest import Digest, Grid, StandIn
from robust_accessor.estimators.univariate.estimate import (
    QUANTILES,
    Estimate,
    effective_count,
    merge_near_ties,
    normalised_mad,
)
from robust_accessor.estimators.univariate.fit import Estimates, estimate_rows
from robust_accessor.estimators.univariate.method import completed, run
from robust_accessor.estimators.univariate.methods.moments import kept_ranks

# These have a weighted form, which runs on a digest's weighted points. The others need ranks.
_BY_WEIGHTS = ("huber", "biweight", "median", "mean", "mad", "tau", "std")
_BY_RANKS = ("winsorized", "trimmed", "iqr")
METHODS_IN_PASSES = (*_BY_WEIGHTS, *_BY_RANKS)
_SMOOTH, _SMOOTH_CUTS, _TAU_REACH = ("biweight", "tau"), 12, 3.0
_RANKS_FOR_TIES = 4097


def estimate_in_passes(rows: Rows, choice: Choice, wanted: Sequence[str]) -> Estimates:
    """Return what ``estimate_rows`` would for the columns of all rows."""
    if len(rows.subsample) == rows.count:
        return estimate_rows(rows.subsample.T, choice, wanted)
    grids = {j: Grid.of(column) for j, column in enumerate(rows.subsample.T)}
    fields = {name: np.full(len(grids), np.nan) for name in (*wanted, "chance")}
    counts, is_degenerate = np.zeros(len(grids), np.intp), np.zeros(len(grids), bool)
    while grids:  # Each pass opens cells, of which there are only so many.
        for j, digest in rows.total(partial(_Digests.of, dict(grids))).by_column.items():
            column = digest.stand_in(grid := grids.pop(j))
            if column.count == 0:
                continue
            with np.errstate(all="ignore"):
                found, cuts = _estimate(column, choice, wanted)
            if len(cells := column.closed_beside(cuts)):
                grids[j] = grid.opened(cells)
            for name, out in fields.items():
                out[j] = found.get(name, np.nan)
            counts[j] = column.count
            is_degenerate[j] = choice.method.breakdown and found.get("scale") in (0, np.inf)
    return Estimates(fields, counts, is_degenerate & (counts > 1))


@dataclass(frozen=True)
class _Digests:
    by_column: dict[int, Digest]

    @classmethod
    def of(cls, grids: dict[int, Grid], x: Matrix) -> "_Digests":
        return cls({j: grid.digest(x[:, j]) for j, grid in grids.items()})

    def __add__(self, other: "_Digests") -> "_Digests":
        return _Digests({j: own + other.by_column[j] for j, own in self.by_column.items()})


def _estimate(
    column: StandIn, choice: Choice, wanted: Sequence[str]
) -> tuple[dict[str, float], Vector]:
    """Return the fields, and the points near which they depend on single values."""
    found = {name: column.quantile(share) for name, share in QUANTILES.items()}
    cuts = [found[name] for name in QUANTILES if name in wanted or name == "50%"]
    column, found["tie"] = _with_near_ties_merged(column)
    steps = np.diff(column.values)
    found["step"] = steps.min(initial=np.inf, where=steps > 0)
    # A constant column is one value here, which a method would take for a sample of one.
    copies = 2 if len(column.values) == 1 < column.count else 1
    samples, weights = (np.repeat(each, copies)[None] for each in (column.values, column.weights))
    weights = weights / weights.mean()
    mad = normalised_mad(samples, weights)
    reaches = [NORMAL_MAD]
    if choice.method.name in _SMOOTH:  # No wide cell may lie where the weights still vary.
        reaches += list(np.linspace(0, choice.options.get("k", _TAU_REACH) + 1, _SMOOTH_CUTS))
    cuts += list(found["50%"] + np.outer([-1, 1], reaches).ravel() * mad)
    if choice.method.name in _BY_RANKS:
        estimate = completed(_by_ranks(column, choice), lambda: mad, wanted)
    else:
        estimate = _by_weights(samples, weights, column.count, choice, wanted)
    if estimate.chance is not None and estimate.scale is not None:
        chance = chance_if_clean(estimate.scale, mad, np.array([float(column.count)]))
        estimate = estimate._replace(chance=chance)
    found |= {name: each[0] for name, each in estimate._asdict().items() if each is not None}
    return found, np.array([*cuts, found.get("lower", np.nan), found.get("upper", np.nan)])


def _by_weights(
    samples: Matrix, weights: Matrix, count: int, choice: Choice, wanted: Sequence[str]
) -> Estimate:
    if "ddof" in choice.options:
        # A method counts ``ddof`` against the effective number of weights, not against their sum.
        ddof = choice.options["ddof"] * effective_count(samples, weights)[0] / count
        choice = Choice(choice.method, choice.options | {"ddof": ddof})
    return run(choice, samples, weights, wanted)


def _by_ranks(column: StandIn, choice: Choice) -> Estimate:
    if choice.method.name == "iqr":
        low, high = (np.array([column.quantile(share)]) for share in (0.25, 0.75))
        return Estimate(scale=(high - low) / (2 * NORMAL_MAD), lower=low, upper=high)
    kept = kept_ranks(column.count, choice.options["proportion"])
    low, high = column.at(np.array([[kept[0]], [kept[-1]]]))
    if choice.method.name == "winsorized":
        weights = column.weights
    else:
        reached = np.clip(np.cumsum(column.weights), kept.start, kept.stop)
        weights = np.diff(reached, prepend=kept.start)
    mean = np.clip(column.values, low, high)[weights > 0] @ (weights[weights > 0] / weights.sum())
    return Estimate(np.where(low == high, low, mean), lower=low, upper=high)


def _with_near_ties_merged(column: StandIn) -> tuple[StandIn, float]:
    """Merge as in memory, judging by evenly spaced order statistics, and give the ties' width."""
    before = column.at(np.linspace(0, column.count - 1, min(_RANKS_FOR_TIES, column.count)).round())
    after, values = before.copy(), column.values.copy()
    width = merge_near_ties(after[None])[0]
    for merged in np.unique(after[after != before]):
        run = before[after == merged]
        values[values.searchsorted(run[0]) : values.searchsorted(run[-1], "right")] = merged
    return replace(column, values=values), float(width)
