"""Tells when a regression's rejected rows are part of the data's own pattern, and not errors.

The fit then describes the other rows, which may not be the question that was asked. Gross outliers
lie apart from the bulk. A long tail, or a curve that the model lacks, reaches the rejected rows
through a *shoulder*: an excess of residuals of 2 to 4 scales. ``tests/tuning/misfit.py`` measures
the false alarms, and what each constant is worth.
"""

from collections.abc import Hashable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import scipy

from robust_accessor._checks import listing
from robust_accessor._types import Mask, Vector
from robust_accessor.estimators.common.matrices import median
from robust_accessor.results.regression.fitted_model import RegressionRecord
from robust_accessor.results.regression.predictors import Predictor, own_columns, predictors_of

# The sizes of residuals in the shoulder, in scales.
SHOULDER = (2.0, 4.0)
# The sign test of a tail starts lower, since a skewed distribution's short side ends early.
SIGN_TEST_FROM = 1.5
# A bend's rejected residuals start under this size, and have this rank correlation with x.
RAMP_START, RAMP_CORRELATION = 5.0, 0.5
# The levels of the tests: over all the subsets of a kind, and for one side's tail.
CHANCE, TAIL_CHANCE = 0.001, 0.005
# The least share of rows rejected that is worth a warning: on one side, and of a level or an end.
TAIL_SHARE, SUBSET_SHARE = 0.05, 0.25
# The share of the rejected rows that a tail must have on its side.
ONE_SIDED = 0.75
# The shoulder's excess must be this many times the rejected rows, and the rows of the next band.
OF_REJECTED, OF_NEXT_BAND = 0.2, 0.75
# Rejected residuals with a smaller interquartile range, in scales, are a cluster and no tail.
TIGHT = 0.5
# The shares of the rows that count as an end of a predictor.
ENDS = (0.1, 0.25)
# A row lies apart from the fit beyond this many standard errors of prediction, and apart along a
# predictor beyond a gap of this many times any other.
APART, GAP = 12.0, 4.0
# The least lag-1 autocorrelation worth a note. It makes standard errors 23% too small.
LEAST_CORRELATION = 0.25
# These save time. Ends are sought if this share of the rows is rejected at under this size, and are
# placed on this many rows.
_NEAR_SHARE, _NEAR_SIZE = 0.005, 8.0
_SORTED_ROWS = 5000
# These fit the half of smallest scale, and so by chance reject one side of a clean sample.
_INEFFICIENT = ("s", "lts", "lms")


def misfit(record: RegressionRecord) -> str | None:
    """Describe a subset that is much rejected, and any long tail, each with its cure."""
    is_rejected = record.fit.weights == 0
    if np.count_nonzero(is_rejected) < 2 or record.fit.scale == 0 or record.method in _INEFFICIENT:
        return None
    scores = np.clip(record.standardised, -1e100, 1e100)
    # Where the rejected rows all lie far off, most fits need not have their predictors read.
    has_near = np.mean(is_rejected & (np.abs(scores) < _NEAR_SIZE)) > _NEAR_SHARE
    has_curve = any(own_columns(record, name) > 1 for name in record.coding.columns)
    if not (has_near or has_curve or record.coding.levels):
        return None
    predictors = list(predictors_of(record).values())
    subsets = chain(
        _rejected_level([each for each in predictors if each.is_factor], scores, is_rejected),
        _loose_curve(record, [each for each in predictors if each.is_curved], scores, is_rejected),
        _rejected_end([p for p in predictors if has_near and not p.is_factor], scores, is_rejected),
    )
    found = next(subsets, None), next(_long_tail(record, scores, is_rejected), None)
    return " Over all rows, ".join(filter(None, found)) or None


def serial_correlation(record: RegressionRecord) -> tuple[Hashable, float] | None:
    """Return a predictor that is a time, and the residuals' lag-1 autocorrelation if it matters."""
    time = next((each for each in predictors_of(record).values() if each.is_time), None)
    if time is None or record.fit.scale == 0:
        return None
    # Clipping keeps a few outliers from hiding the correlation, or a run of them from making it.
    scores = np.where(
        record.fit.weights > 0, np.clip(record.standardised, -SHOULDER[0], SHOULDER[0]), 0
    )
    if time.values.is_unique:  # Else these are several series, which the rows' order tells apart.
        scores = scores[np.argsort(time.places(time.values))]
    scores -= scores.mean()
    correlation = float(scores[1:] @ scores[:-1] / max(scores @ scores, 1e-300))
    by_chance = -scipy.special.ndtri(CHANCE) / np.sqrt(len(scores))
    is_clear = correlation > max(LEAST_CORRELATION, by_chance)
    return (time.values.name, correlation) if is_clear else None


def _long_tail(record: RegressionRecord, scores: Vector, is_rejected: Mask) -> Iterator[str]:
    for sign, side in ((1, "above"), (-1, "below")):
        is_tail = is_rejected & (sign * scores > 0)
        rejected = np.count_nonzero(is_tail)
        if rejected < max(TAIL_SHARE * len(scores), ONE_SIDED * np.count_nonzero(is_rejected)):
            continue
        # Symmetric errors put a residual of any size on either side with equal chances.
        own, mirrored = (_shoulder(each * scores, SIGN_TEST_FROM) for each in (sign, -sign))
        is_uneven = scipy.special.bdtrc(own - 1, own + mirrored, 0.5) < TAIL_CHANCE
        excess = _shoulder(sign * scores) - _shoulder(-sign * scores)
        if not (is_uneven and _leads_on(sign * scores, is_tail, excess)):
            continue
        y, name = record.fitted + record.fit.resid, record.response
        is_amount = sign > 0 and y.min() >= 0 and np.isfinite(y.sum())
        held = f", and hold {y[is_tail].sum() / y.sum():.0%} of its total" if is_amount else ""
        gamma = ", or glm(formula, 'gamma', 'ml')" * bool(is_amount and y.min() > 0)
        yield (
            f"the fit rejects {rejected / len(scores):.0%} of the rows, which lie {side} it in a "
            f"long tail of {name!r}{held}. It therefore describes the bulk, and not the mean. For "
            f"means or totals use method 'ols' with cov_type='HC'{gamma}; or transform the "
            "response, as by its logarithm."
        )


def _rejected_level(factors: list[Predictor], scores: Vector, is_rejected: Mask) -> Iterator[str]:
    for predictor in factors:
        try:
            codes, levels = pd.factorize(predictor.values, use_na_sentinel=False)
        except TypeError:  # A column of lists, which some function reads, has no levels.
            continue
        sizes, rejected = np.bincount(codes), np.bincount(codes, is_rejected)
        chances = _chances_of_share(sizes, rejected, is_rejected)
        if chances[worst := chances.argmin()] * len(levels) >= CHANCE:
            continue
        if np.quantile(np.abs(scores[is_rejected & (codes == worst)]), 0.25) < APART:
            yield (
                f"the fit rejects {rejected[worst] / sizes[worst]:.0%} of the rows where "
                f"{predictor.values.name!r} is {listing([levels[worst]])}, so it describes only "
                "the rest of that level. If those rows are sound, the level is more variable or "
                "mixes two kinds of row: give it its own scale with scale_formula=, add the term "
                "that tells them apart, or use method 'huber'."
            )


def _rejected_end(numeric: list[Predictor], scores: Vector, is_rejected: Mask) -> Iterator[str]:
    sizes = np.abs(scores)
    level = CHANCE / max(2 * len(ENDS) * len(numeric), 1)
    rejected_rows = np.flatnonzero(is_rejected)
    for predictor in numeric:
        values = predictor.places(predictor.values)
        rising = np.sort(values[:: len(values) // _SORTED_ROWS + 1])
        of_rejected = values[rejected_rows]
        for end, sign in (("highest", -1), ("lowest", 1)):
            ordered = sign * rising[::sign]
            for share in ENDS:
                limit = ordered[int(share * (len(ordered) - 1))]
                rows = rejected_rows[sign * of_rejected <= limit]
                if (rejected := len(rows)) < SUBSET_SHARE * share * len(values) - 1:
                    continue
                is_end = values <= limit if sign > 0 else values >= -limit
                count, x = np.count_nonzero(is_end), sign * values[rows]
                chance = _chances_of_share(count, rejected, is_rejected)
                if chance >= level or _lie_apart(ordered, x):
                    continue
                usual = _shoulder(sizes[~is_end]) / max(len(values) - int(count), 1)
                excess = _shoulder(sizes[is_end]) - usual * count
                is_ramp = _is_ramp(x, sizes[rows])
                if is_ramp or _leads_on(sizes[is_end], is_rejected[is_end], excess):
                    yield (
                        f"the fit rejects {rejected} of the {count} rows with the {end} "
                        f"{predictor.values.name!r}, so it does not describe that end. If those "
                        "rows are sound, the relation bends or the variance grows there: add a "
                        "curve such as bs(x, df=4), transform the response, or give scale_formula=."
                    )


def _loose_curve(
    record: RegressionRecord, curved: list[Predictor], scores: Vector, is_rejected: Mask
) -> Iterator[str]:
    """Find a spline or polynomial that has let go of its last rows, and runs free there."""
    for predictor in curved:
        for end, x in _ends(predictor):
            is_end = x <= np.partition(x, 1)[1]
            if not is_rejected[is_end].all() or _lie_apart(np.sort(x), x[is_end]):
                continue
            # The variance of the fit at those rows, in squared scales, is their leverage.
            design = record.design(apart=True).x
            weighted = design * np.sqrt(record.fit.weights)[:, None]
            unit = np.maximum(np.abs(weighted).max(axis=0), 1e-300)
            leverages = np.square(design[is_end] / unit @ np.linalg.pinv(weighted / unit)).sum(1)
            if leverages.max() > 1 and (abs(scores[is_end]) < APART * np.sqrt(1 + leverages)).all():
                yield (
                    f"the fit rejects the rows with the {end} {predictor.values.name!r}, and its "
                    "curve is an extrapolation there. With so few rows it cannot tell outliers "
                    "from a bend. If those rows are sound, use method 'huber'."
                )


def _lie_apart(ordered: Vector, low: Vector) -> bool:
    """Tell whether low values are leverage points, beyond a gap that dwarfs those inside it."""
    gaps = np.diff(ordered[(ordered >= median(low)) & (ordered <= median(ordered))])
    gaps = gaps[gaps > 0]
    inner = gaps[gaps.argmax() + 1 :] if len(gaps) else gaps
    return len(inner) > 0 and bool(gaps.max() > max(GAP * inner.max(), inner.sum()))


def _ends(predictor: Predictor) -> list[tuple[str, Vector]]:
    """Return the predictor's values with each end lowest."""
    x = predictor.places(predictor.values)
    return [("highest", -x), ("lowest", x)]


def _shoulder(scores: Vector, start: float = SHOULDER[0]) -> int:
    return int(np.count_nonzero((scores > start) & (scores <= SHOULDER[1])))


def _leads_on(scores: Vector, is_rejected: Mask, excess: float) -> bool:
    """Tell whether residuals thin out from a shoulder as a tail does, and unlike a cluster."""
    beyond, rejected = _shoulder(scores - (SHOULDER[1] - SHOULDER[0])), scores[is_rejected]
    is_tight = np.ptp(np.quantile(rejected, [0.25, 0.75], method="nearest")) < TIGHT
    return excess > max(OF_REJECTED * len(rejected), OF_NEXT_BAND * beyond, 2) and not is_tight


def _is_ramp(x: Vector, sizes: Vector) -> bool:
    """Tell whether rejected residuals start at the shoulder and grow as x falls, as at a bend."""
    if sizes.min() > RAMP_START or np.ptp(x) == 0:
        return False
    spearman = pd.DataFrame({"x": x, "size": sizes}).corr("spearman").iloc[0, 1]
    return bool(
        spearman < min(-RAMP_CORRELATION, scipy.special.ndtri(TAIL_CHANCE) / np.sqrt(len(x) - 1))
    )


def _chances_of_share(sizes: Any, rejected: Any, is_rejected: Mask) -> Any:
    """Return the chance that subsets hold so many rejected rows, or 1 where those are few."""
    count, total = len(is_rejected), int(np.count_nonzero(is_rejected))
    elsewhere = (total - rejected) / np.maximum(count - sizes, 1)
    is_high = rejected >= np.maximum(SUBSET_SHARE, 2 * elsewhere) * sizes
    return np.where(is_high, scipy.special.bdtrc(rejected - 1, total, sizes / count), 1.0)
