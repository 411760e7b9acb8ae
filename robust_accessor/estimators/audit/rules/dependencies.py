"""Dependencies: one column nearly determines another, as a postcode does its town."""

from collections.abc import Iterator

import numpy as np

from robust_accessor._types import Indices, Mask
from robust_accessor.estimators.audit import tuning

_FEWEST_ROWS = 4
# A key fixes a value if this share of its rows agree.
_AGREEING = 0.75
_SCREENED_PAIRS = 500


def find_dependencies(codes: Indices, is_dependent: Mask) -> Iterator[tuple[int, int, Indices]]:
    """Yield a determinant, its dependent, and for each code of the first the second's, or -1.

    ``codes`` has a row for each column, with -1 for a missing value.
    """
    for a, keys in enumerate(codes):
        for b in np.flatnonzero(is_dependent & _may_follow(keys, codes)).tolist():
            if a != b and (usual := _usual_values(keys, codes[b])) is not None:
                yield a, b, usual


def are_exceptions(values: Indices, implied: list[Indices]) -> Mask:
    """Find the values that most of their determinants contradict.

    Where a determinant is itself wrong, the others outvote it. ``implied`` is -1 for no opinion.
    """
    votes = sum((each >= 0) * np.where(each == values, -1, 1) for each in implied)
    return (values >= 0) & (votes > 0)


def _may_follow(keys: Indices, codes: Indices) -> Mask:
    """Rule out most columns cheaply, by how often two rows with one key differ in them."""
    rows = np.flatnonzero((keys >= 0) & (np.bincount(keys + 1)[keys + 1] >= _FEWEST_ROWS))
    rows = rows[np.argsort(keys[rows].astype(np.min_scalar_type(len(keys))), kind="stable")]
    pairs = np.flatnonzero(np.diff(keys[rows]) == 0)
    pairs = pairs[:: len(pairs) // _SCREENED_PAIRS + 1]
    first, second = codes[:, rows[pairs]], codes[:, rows[pairs + 1]]
    differing = np.sum((first != second) & (first >= 0) & (second >= 0), axis=1)
    return differing < 4 * tuning.EXCEPTIONS * len(pairs)


def _usual_values(keys: Indices, values: Indices) -> Indices | None:
    """Return each key's commonest value, if exceptions are few, and far fewer than without keys."""
    is_known = (keys >= 0) & (values >= 0)
    sizes = np.bincount(keys[is_known], minlength=keys.max() + 1)
    is_used = is_known & (sizes[keys] >= _FEWEST_ROWS)
    if 2 * is_used.sum() <= is_known.sum():
        return None
    keys, values, width = keys[is_used], values[is_used], values.max() + 1
    pairs, counts = np.unique(keys * width + values, return_counts=True)
    order = np.lexsort([-counts, pairs // width])
    (key, value), counts = np.divmod(pairs[order], width), counts[order]
    is_mode = np.diff(key, prepend=-1) > 0
    exceptions, without_keys = counts[~is_mode].sum(), len(values) - np.bincount(values).max()
    if exceptions >= min(tuning.EXCEPTIONS * len(values), without_keys / tuning.DEPENDENCY_GAIN):
        return None
    usual = np.full(len(sizes), -1)
    is_clear = is_mode & (counts >= _AGREEING * sizes[key])
    usual[key[is_clear]] = value[is_clear]
    # A second value that is common too is real, as with a Portland in Oregon and one in Maine.
    is_rival = ~is_mode & (counts >= np.maximum(tuning.REPEATS, tuning.EXCEPTIONS * sizes[key]))
    usual[key[is_rival]] = -1
    # If most exceptions are of that kind, the others are no surprise.
    return usual if 2 * counts[~is_mode & (usual[key] < 0)].sum() <= exceptions else None
