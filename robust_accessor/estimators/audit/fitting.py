"""Fits the audit's model to a table that has wrong values in it.

The steps are those of docs/audit.md. Like DDC, the audit predicts each cell from the rest of its
row. Like cellMCD, it treats the suspect cells as missing and fits by EM.

References
----------
Rousseeuw and Van den Bossche (2018). Detecting deviating data cells. Technometrics 60, 135-145.
Raymaekers and Rousseeuw (2024). The cellwise minimum covariance determinant estimator.
JASA 119, 2610-2621.
"""

from dataclasses import replace

import numpy as np
import scipy

from robust_accessor._errors import UnfitDataError
from robust_accessor._threads import single_blas
from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.estimators.audit import tuning
from robust_accessor.estimators.audit.clusters import detached_cells, in_subgroups
from robust_accessor.estimators.audit.hints import column_totals, is_total
from robust_accessor.estimators.audit.margins import (
    FEWEST_ROWS,
    RAW,
    STRAIGHT,
    Margins,
    fit_margins,
    varying_columns,
)
from robust_accessor.estimators.audit.mixture import Mixture, first_guess, fit_mixture
from robust_accessor.estimators.audit.model import AuditModel, RowModel
from robust_accessor.estimators.audit.predictors import Predictors, fit_predictors
from robust_accessor.estimators.audit.ranges import Ranges
from robust_accessor.estimators.audit.repeats import Screen
from robust_accessor.estimators.audit.rules.shifts import bin_edges
from robust_accessor.estimators.audit.rules.subgroups import find_subgroup
from robust_accessor.estimators.audit.sampling import Table, sample_rows
from robust_accessor.estimators.audit.scoring import Judge, Judgement, WholeRows

# The quantile of the absolute errors that sets the spreads, pass by pass. Starting low keeps wrong
# values from masking each other; ending high keeps a heavy tail from being taken for errors.
_ROUGH_PASSES, _FINE_PASSES = (0.75, 0.85), (0.9, 0.95)
# Steps of EM that wear off the start's ridge, which would hide a broken identity such as a sum.
_WARM_UPS = 2


def fit_audit(table: Table, alpha: float) -> AuditModel:
    """Fit a model that flags at most about ``alpha`` of clean normal rows."""
    count = int(np.isfinite(table.numbers).any(axis=1).sum())
    is_numeric = table.numbers.shape[1] > 0 and table.codes.size + table.covariates.size == 0
    if (usable := count if is_numeric else len(table)) < FEWEST_ROWS:
        raise UnfitDataError(
            f"an audit needs at least {FEWEST_ROWS} rows with values, to learn what is usual; got "
            f"{usable} sample{'s' * (usable != 1)}. For a few values use outliers(method='median')."
        )
    screen = Screen.of(table.numbers)
    screened = screen.applied(table)
    sample = sample_rows(screened)
    part = table.take(sample)
    judged = varying_columns(screened.numbers[sample])
    # Sidak's correction for a row's many cells.
    per_cell = -np.expm1(np.log1p(-alpha) / max(len(judged), 1))
    learnt = min(max(count, FEWEST_ROWS), len(sample))
    cutoff = _cutoff(per_cell, learnt, len(judged))
    edges = bin_edges(part.numbers)
    if len(judged) == 0:
        return AuditModel(judged, cutoff, None, screen.decided(part, [], None, cutoff), edges)
    with single_blas:
        rows = _fit_rows(screened, screened.numbers[:, judged], sample)
    columns, tails = judged.tolist(), rows.judge.tails.copy()
    screen = screen.decided(part, columns, rows.judge.margins, cutoff)
    for repeat in screen.repeats:
        if repeat.is_real and repeat.is_set_aside and repeat.column in columns:
            # The rest of a zero-inflated column is a small sample, and its largest values are most
            # of its total. So it is flagged at a level that falls with its share.
            rest = np.isfinite(screened.numbers[sample, repeat.column]).sum()
            own = _cutoff(per_cell * (1 - repeat.share), int(rest), len(judged))
            tails[..., columns.index(repeat.column)] *= max(own / cutoff, 1)
    ranges = screen.widened(rows.possible_values(), columns)
    rows = replace(rows, judge=replace(rows.judge, tails=tails), ranges=ranges)
    return AuditModel(judged, cutoff, rows, screen, edges)


def _cutoff(level: float, rows: int, columns: int) -> float:
    """Return a two-sided quantile of Student's t, which allows for estimated spreads."""
    dof = tuning.TAIL_EFFICIENCY * rows**2 / (rows + columns)
    return -float(scipy.special.stdtrit(dof, level / 2))


def _fit_rows(table: Table, numbers: Matrix, sample: Indices) -> RowModel:
    """Fit one normal to find the gross errors, then the margins and a mixture without them."""
    x, part = numbers[sample], table.take(sample)
    margins = fit_margins(x)
    scaled = margins.scaled(x)
    labels = part.labels(x[:, ~margins.has_shape])

    def unexplained(is_odd: Mask) -> Mask:
        return is_odd & ~in_subgroups(is_odd, scaled[STRAIGHT], labels)

    def coded(margins: Margins) -> tuple[Predictors, Matrix]:
        predictors = fit_predictors(table, numbers, margins, sample)
        return predictors, predictors.beside(margins.scaled(x), part)

    is_unfit = unexplained(detached_cells(scaled, margins, scaled[STRAIGHT]))
    is_unfit |= is_total(x, column_totals(numbers)) & margins.has_shape
    margins = fit_margins(x, is_unfit) if is_unfit.any() else margins
    _, rows = coded(margins)
    judged = rows[..., : x.shape[1]]
    sizes = np.where(unexplained(np.abs(judged[STRAIGHT]) > tuning.OUT_OF_START), np.inf, 0)
    judge, found = _refine(margins, rows, is_unfit | ~np.isfinite(x), sizes, is_fine=False)

    sizes, errors = np.abs(found.scores), judged - found.forecast.centres
    # The errors of a coarse or much tied column fall into clusters by themselves.
    is_smooth = margins.floor <= tuning.FLOOR
    is_unfit |= unexplained(detached_cells(errors, margins, judged[STRAIGHT]) & is_smooth)
    margins = fit_margins(x, is_unfit | (sizes > tuning.OUT_OF_MARGINS))
    predictors, rows = coded(margins)
    judge, found = _refine(margins, rows, is_unfit | ~np.isfinite(x), sizes, is_fine=True)

    sizes = np.abs(found.scores)
    is_clean = ~(is_unfit | (sizes > tuning.OUT_OF_TAILS)).any(axis=1)
    whole = WholeRows.fit(sizes[is_clean], rows[STRAIGHT, is_clean], margins)
    ranges = Ranges.of(numbers, np.where(is_unfit | (sizes > tuning.SUSPECT), np.nan, x), margins)
    is_sound = is_clean & ~(sizes > tuning.SUSPECT).any(axis=1)
    raw, known = rows[RAW, is_sound, : x.shape[1]], [each[is_sound] for each in labels]
    subgroup = find_subgroup(x[is_sound], raw, margins.has_shape & is_smooth, known)
    return RowModel(predictors, judge, whole, ranges, subgroup)


def _refine(
    margins: Margins, rows: Matrix, is_unfit: Mask, sizes: Matrix, *, is_fine: bool
) -> tuple[Judge, Judgement]:
    """Alternate between fitting without the suspect cells, and scoring each row as if left out.

    ``sizes`` are the cells' absolute scores so far.
    """
    judged = is_unfit.shape[1]

    def hiding(cells: Mask) -> Mask:
        is_hidden = np.isnan(rows[STRAIGHT])
        is_hidden[:, :judged] |= is_unfit | cells
        return is_hidden

    is_hidden = hiding(sizes > tuning.SUSPECT)
    mixture = first_guess(rows, is_hidden)
    noise = 1 / np.diagonal(mixture.precisions[:, 0], axis1=1, axis2=2)
    for _ in range(_WARM_UPS if is_fine else 0):
        mixture, _, _, noise = _step(mixture, rows, is_hidden, noise, may_split=False)
    for share in _FINE_PASSES if is_fine else _ROUGH_PASSES:
        is_hidden = hiding(sizes > tuning.SUSPECT)
        mixture, shares, z, noise = _step(mixture, rows, is_hidden, noise, may_split=is_fine)
        z = np.where(is_unfit | (sizes > tuning.OUT_OF_TAILS), np.nan, z[..., :judged])
        judge = Judge(margins, mixture, _tails(z, share, is_fine))
        # A suspect cell was not in the fit, so there is nothing of it to take out.
        shares[(sizes > tuning.SUSPECT).any(axis=1)] = 0
        found = judge(rows, hiding(is_unfit), shares)
        sizes = np.abs(found.scores)
    return judge, found


def _step(
    mixture: Mixture, rows: Matrix, is_hidden: Mask, noise: Matrix, *, may_split: bool
) -> tuple[Mixture, Matrix, Matrix, Matrix]:
    """Take a step of EM.

    Also return the rows' weights in each component's covariance, their leave-one-out z-scores,
    and each column's residual variance (``noise``).
    """
    count, width = is_hidden.shape
    filled, is_partial = rows.copy(), is_hidden.any(axis=1)
    known = mixture.predict(rows[:, is_partial], is_hidden[is_partial])
    filled[:, is_hidden] = known.centres[:, is_hidden[is_partial]]
    # A ridge in proportion to each column's own noise steadies a wide table, and yet leaves an
    # identity between columns exact.
    extra = known.uncertainty * is_partial.mean() + width / count * noise[:, None] * np.eye(width)
    mixture, shares = fit_mixture(filled, extra, may_split=may_split)
    left_out = mixture.predict(rows, is_hidden, shares)
    z = (rows - left_out.centres) / np.sqrt(left_out.variances)
    # Weighing by precision keeps the large errors of incomplete rows from ruling the mean.
    precisions = np.sum(1 / left_out.variances, axis=1, where=~is_hidden, initial=1e-9)
    noise = np.square(np.where(is_hidden, 0, z)).sum(axis=1) / precisions
    return mixture, shares, z, noise


def _tails(z: Matrix, share: float, is_fine: bool) -> Matrix:
    """Return the tail factors: quantiles of z over the normal's, by side, scale and column."""
    normal = scipy.special.ndtri((1 + share) / 2)
    both = _quantiles(np.abs(z), [share]) / normal
    if not is_fine:
        return np.concatenate([both, both]).clip(tuning.LEAST_ROUGH_TAIL)
    below, above = _quantiles(z, [(1 - share) / 2, (1 + share) / 2]) / normal
    sides = np.stack([-below, above]).clip(0)
    # A tail is at least normal, with an allowance for the slopes that were estimated.
    least = 1 + z.shape[2] / sum(z.shape[1:])
    return np.sqrt(np.maximum(tuning.OWN_SIDE * sides**2 + (1 - tuning.OWN_SIDE) * both**2, least))


def _quantiles(z: Matrix, levels: list[float]) -> Matrix:
    """Return quantiles over rows, skipping NaN. NumPy's would loop over columns in Python."""
    ordered, columns = np.nan_to_num(np.sort(z, axis=1)), np.arange(z.shape[2])
    places = np.multiply.outer(levels, (np.sum(~np.isnan(z[STRAIGHT]), axis=0) - 1).clip(0))
    lower, upper = (ordered[:, f(places).astype(int), columns] for f in (np.floor, np.ceil))
    return (lower + (upper - lower) * (places % 1)).swapaxes(0, 1)
