"""Finds the steps to which columns were rounded. Rows and steps are in MADs."""

import numpy as np

from robust_accessor._types import Matrix, Vector

# A step of this many MADs makes medians and MADs jump by more than their noise in 500 rows.
# It is just under a fifth, which whole numbers would often equal.
_COARSE = 0.19
# A bootstrap sample repeats its typical row twice, which is no sign of rounding.
_FEWEST_REPEATS = 3
# A grid is recognised by this many of the smallest gaps, the least of which spans so many steps.
_GAPS, _MOST_STEPS, _SLIP = 16, 20, 0.01


def coarse_steps(rows: Matrix, resolution: Vector) -> Vector:
    """Return the distance between neighbouring values of each few-valued column, and 0 else.

    That of the typical row is taken, so that outliers and imputed values do not change it.
    """
    gaps = np.diff(np.sort(rows.T), axis=1)
    is_gap = gaps > resolution[:, None]
    steps = np.zeros(len(gaps))
    # Only a column in which a third of the spacings are 0 can have its typical value thrice.
    for j in (3 * is_gap.sum(axis=1) <= 2 * len(rows)).nonzero()[0]:
        repeats = np.diff(np.flatnonzero(np.r_[True, is_gap[j], True]))
        between = np.r_[np.inf, gaps[j, is_gap[j]], np.inf]
        step = np.median(np.repeat(np.minimum(between[1:], between[:-1]), repeats))
        if _COARSE < step < np.inf and np.median(np.repeat(repeats, repeats)) >= _FEWEST_REPEATS:
            steps[j] = step
    return steps


def smallest_gaps(column: Vector, resolution: float) -> Vector:
    """Return the few smallest gaps between distinct values, in order. None is under the step."""
    gaps = np.diff(np.sort(column))
    return np.sort(gaps[gaps > resolution])[:_GAPS]


def is_on_grid(gaps: Vector, resolution: float) -> bool:
    """Tell whether these gaps are multiples of one step or repeat, as those of counts do."""
    steps = gaps[:1] / np.arange(1, _MOST_STEPS + 1)
    multiples = gaps / steps[steps * _SLIP > resolution, None]
    are_multiples = (np.abs(multiples - multiples.round()) < _SLIP).all(axis=1).any()
    repeat = (np.diff(gaps) <= resolution) & (gaps[1:] * _SLIP**2 > resolution)
    return bool(are_multiples or repeat.any())
