"""A preliminary robust whitening, after which uniform directions suit the regular rows.

With the Stahel-Donoho outlyingness r_i = max_u |u'x_i - med(u'x)| / MAD(u'x), and r its h-th
smallest value for h = (n + p + 1) // 2, the rows are whitened with weights min(1, r / r_i)^4.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.common.matrices import spread_out, unit_rows, with_ones
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.common.stacks import (
    MOST_STACKED_ROWS,
    Slices,
    Stack,
    by_entry,
    by_term,
    on_usual,
    taken,
)
from robust_accessor.estimators.common.subsets import hyperplane_normals
from robust_accessor.estimators.multivariate.affine.hyperplanes import OnHyperplane, classify
from robust_accessor.estimators.multivariate.affine.projections import project_sample
from robust_accessor.estimators.multivariate.affine.sample import (
    ScaledRows,
    WhitenedSample,
    deterministic_samples,
)

_ROUNDS = 3
# The number of rows whose own directions are tried.
_POLES = 32
_POWER_STEPS = 4
# From this many columns on, too few random hyperplanes are free of outliers.
_MANY_COLUMNS = 7
# At the normal E[clip(u'z, -1, 1) z] = 0.68 u, most of which is taken off to speed the iteration.
# Squared projections are capped at a value that the larger of two groups stays under.
_BIMODAL_STEPS, _NORMAL_PART, _CAP = 15, 0.6, 2.5
_CONCENTRATION_STEPS = 25
# Steps of under this many MADs across a hyperplane come from the rounding of its normal.
_INVOLVED = 1e-6


def deterministic_pilot(data: ScaledRows) -> WhitenedSample:
    """Return the whitened sample of the estimators that no seed should move."""
    return data.pilot or pilot_whitening(data.deterministic_sample(), deterministic=True)


def deterministic_pilots(tables: Mapping[int, Matrix], choice: Choice) -> dict[int, WhitenedSample]:
    """Find it in one stack for those tables of rows that are small, if the method needs it."""

    def work(keys: Indices, x: Matrix, slices: Stack) -> Iterator[WhitenedSample]:
        samples = deterministic_samples(x, slices, [choice.generator() for _ in keys])
        return map(pilot_whitening(samples, deterministic=True).at, range(len(keys)))

    if choice.method.name not in ("projection", "mpm") or choice.options["algorithm"] != "minimax":
        return {}
    small = {
        k: x
        for k, x in tables.items()
        if 1 < x.shape[1] < _MANY_COLUMNS and 3 * x.shape[1] <= len(x) <= MOST_STACKED_ROWS
    }
    return on_usual(work, small)


def pilot_whitening(sample: WhitenedSample, *, deterministic: bool = False) -> WhitenedSample:
    """Whiten in a few rounds, with new directions in each.

    Only the first round is random. If ``deterministic``, its outlyingness sets no later weight.
    Raises ``OnHyperplane`` on finding more than half of the rows on one.
    """
    slices, by_round = sample.slices, np.empty((_ROUNDS, len(sample.z)))
    most = (slices.counts(by_round) + sample.dimension + 1) // 2
    for turn in range(_ROUNDS):
        directions = _search_directions(sample, with_normals=turn == 0)
        if deterministic and turn == 0 and sample.dimension >= _MANY_COLUMNS:
            directions = np.concatenate([directions, _bimodal_directions(sample.z)])
        by_round[turn] = project_sample(sample, directions)[1]
        outlyingness = by_round[1 if deterministic and turn else 0 : turn + 1].max(axis=0)
        limit = slices.by_row(*slices.of_ranks(outlyingness, most - 1))
        sample = sample.whitened((limit / np.maximum(outlyingness, limit)) ** 4)
    _require_no_hyperplane(sample, by_round.max(axis=0))
    return sample


def _search_directions(sample: WhitenedSample, *, with_normals: bool) -> Matrix:
    rows, slices = sample.z, sample.slices
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    poles = unit_rows(rows[_poles(lengths, slices)])
    bounded = rows / np.maximum(1.0, lengths / (3 * np.sqrt(sample.dimension)))[:, None]
    bounded -= slices.by_row(slices.sums(bounded.T) / by_term(slices.counts(lengths))).T
    parts = [poles, _skewness_and_kurtosis_directions(bounded.T, poles[..., ::2, :], slices)]
    if with_normals:
        count = 10 * min(sample.dimension, 10) + 50
        parts.append(hyperplane_normals(rows, count, sample.rng, slices))
    return unit_rows(np.concatenate(parts, axis=-2))


def _poles(lengths: Vector, slices: Slices) -> Indices:
    """List evenly spaced rows, and then the longest. The first row pads a stack's lists."""
    if not isinstance(slices, Stack):
        return np.append(spread_out(np.arange(len(lengths)), _POLES), lengths.argmax())
    counts, places = slices.counts()[:, None], np.arange(_POLES + 1)
    listed = np.minimum(counts, _POLES)
    poles = np.where(places < listed, places * (counts - 1) // (listed - 1), 0)
    is_longest = lengths == slices.by_row(slices.reduce(np.maximum, lengths))
    poles[places == listed] = slices.reduce(np.maximum, slices.places * is_longest)
    return poles + slices.starts[:, None]


def _skewness_and_kurtosis_directions(columns: Matrix, starts: Matrix, slices: Slices) -> Matrix:
    """Iterate u <- E[(u'z)^2 z] and u <- E[(u'z)^3 z] - 3 E[(u'z)^2] E[zz'] u, to find clusters."""
    # The two iterations share each array, skewness in its upper half, to halve the calls.
    directions, half = np.concatenate([starts, starts], axis=-2), starts.shape[-2]
    normal_part = by_entry(3 / slices.counts(columns)) * slices.inner(columns, columns)
    for _ in range(_POWER_STEPS):
        projected = slices.product(directions, columns)
        powers = projected * projected
        expected = slices.sums(powers[half:])[..., None] * (directions[..., half:, :] @ normal_part)
        powers[half:] *= projected[half:]
        directions = slices.inner(powers, columns)
        directions[..., half:, :] -= expected
        directions = unit_rows(directions)
    return directions


def _bimodal_directions(rows: Matrix) -> Matrix:
    """Iterate toward directions along which classically whitened rows fall into two groups.

    In small samples single rows dominate the moments, which then miss a cluster of 25% to 45%.
    These iterations use bounded functions: one for even groups, and one for uneven ones.
    """
    even = uneven = unit_rows(spread_out(rows, _POLES))
    for _ in range(_BIMODAL_STEPS):
        even = unit_rows(np.clip(even @ rows.T, -1, 1) @ rows - _NORMAL_PART * len(rows) * even)
        uneven = unit_rows(np.minimum(np.square(uneven @ rows.T), _CAP) @ rows)
    return np.concatenate([even, uneven])


def _require_no_hyperplane(sample: WhitenedSample, outlyingness: Vector) -> None:
    """Raise for a hyperplane that holds most rows, unless steps explain it as a coincidence."""
    try:
        _concentrate(sample, sample.z, outlyingness)
    except OnHyperplane as found:
        if sample.steps is None or np.abs(found.normal) @ sample.steps < _INVOLVED:
            raise
        if not classify(found, sample.standard, sample.coordinates.units.resolution).thickness:
            raise
        # It may have hidden a relation among the other columns.
        if np.count_nonzero(is_fine := sample.steps == 0) > 1:
            _concentrate(sample, sample.standard[:, is_fine], outlyingness, sample.steps)


def _concentrate(
    sample: WhitenedSample, rows: Matrix, outlyingness: Vector, steps: Vector | None = None
) -> None:
    """Run C-steps on the closest majority, which collapses if a hyperplane holds one."""
    slices, subset, columns = sample.slices, np.zeros(len(rows)), with_ones(rows)
    is_flat = np.zeros(slices.shape, bool)
    for k in slices.each():
        own, span = subset[slices.span(k)], slices.span(k)
        majority = len(own) // 2 + 1
        own[np.argsort(outlyingness[span], kind="stable")[:majority]] = 1.0
        objective = kernels.concentration.concentrate(
            taken(columns, span), own, 1, majority, _CONCENTRATION_STEPS
        )
        is_flat[k] = objective == -np.inf
    if slices.only_alone(is_flat):
        replace(sample, steps=steps).whitened(subset)
