"""A column as its distinct values, so that work on text is done once for each."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust_accessor._types import Indices, Mask, Vector

_SAMPLE = 200


class Levels(NamedTuple):
    """Distinct values as objects, and the place among them of each row's, or -1 if missing."""

    values: Vector
    codes: Indices

    @classmethod
    def of(cls, column: pd.Series) -> "Levels":
        try:
            codes, values = pd.factorize(column)
        except TypeError:  # Lists and other values that cannot be hashed.
            codes, values = pd.factorize(column.map(repr, na_action="ignore"))
        return cls(values.to_numpy(object), codes)

    @property
    def counts(self) -> Indices:
        return np.bincount(self.codes + 1, minlength=len(self.values) + 1)[1:]

    def by_row(self, by_level: Vector, missing: object) -> Vector:
        return np.append(by_level, np.array([missing], by_level.dtype))[self.codes]

    def merged(self, values: Vector) -> "Levels":
        """Replace the values by others, which may repeat or be None."""
        codes, distinct = pd.factorize(values)
        return Levels(distinct, self.by_row(codes, -1))

    def sample(self, is_wanted: Mask) -> list[str]:
        """Draw the text of some rows, whatever their order."""
        texts, counts = self.values[is_wanted], self.counts[is_wanted]
        order = np.argsort(hashes(texts))
        ends = np.cumsum(counts[order])
        rows = np.linspace(0, counts.sum(), min(counts.sum(), _SAMPLE), endpoint=False)
        return [str(text).strip() for text in texts[order[ends.searchsorted(rows, "right")]]]


def as_index(values: Iterable[Any]) -> pd.Index:
    return pd.Index(values, object, tupleize_cols=False)


def places_among(known: Iterable[Any], values: Vector) -> Indices:
    """Find values among distinct known ones, with -1 for any that is not."""
    return as_index(known).get_indexer(as_index(values))


def hashes(values: Vector) -> Indices:
    """Hash values by their text. Missing values turn whole numbers to floats, so 7.0 is 7."""
    texts = [v if type(v) is str else str(v).removesuffix(".0") for v in values]
    return pd.util.hash_array(np.array(texts, object), categorize=False)
