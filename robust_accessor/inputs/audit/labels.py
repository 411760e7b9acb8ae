"""What the audit remembers of columns of labels: their vocabularies and their dependencies."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from robust_accessor._storage import Stored
from robust_accessor._types import Indices, Mask, Vector
from robust_accessor.estimators.audit.rules.dependencies import are_exceptions, find_dependencies
from robust_accessor.estimators.audit.rules.placeholders import are_placeholders
from robust_accessor.estimators.audit.rules.variants import find_variants
from robust_accessor.estimators.audit.sampling import LEVEL_ROWS
from robust_accessor.inputs.audit.levels import Levels, hashes, places_among


@dataclass(frozen=True, eq=False)
class Vocabulary(Stored):
    """A column's sound levels: the common ones by falling count, and hashes of the rare ones.

    ``is_words`` is False for identifiers and other labels that have no spelling to check.
    """

    common: Vector
    counts: Indices
    rare: Indices
    is_words: bool

    @classmethod
    def of(cls, levels: Levels, *, is_words: bool) -> "Vocabulary":
        values, counts = levels.values, levels.counts
        is_sound = ~are_placeholders(values, among_labels=True)
        places = np.flatnonzero(is_sound & (counts >= LEVEL_ROWS))
        places = np.array(sorted(places, key=lambda k: (-counts[k], str(values[k]))), np.intp)
        if is_words:
            is_sound &= find_variants(values, counts, values[places], counts[places]) < 0
        places, rare = places[is_sound[places]], values[is_sound & (counts < LEVEL_ROWS)]
        return cls(values[places], counts[places], np.sort(hashes(rare)), is_words)

    def look_up(self, levels: Levels, is_blank: Mask) -> tuple[Vector, Mask]:
        """Return each variant's usual spelling, with None for other levels, and which are new."""
        is_new = ~is_blank & (places_among(self.common, levels.values) < 0)
        is_new[is_new] = ~np.isin(hashes(levels.values[is_new]), self.rare)
        usual = np.full(len(is_new), None, object)
        if self.is_words and is_new.any():
            texts = np.array(list(map(str, levels.values[is_new])), object)
            found = find_variants(texts, np.ones(len(texts), np.intp), self.common, self.counts)
            usual[is_new] = Levels(self.common, found).by_row(self.common, None)
            is_new[is_new] = found < 0
        return usual, is_new


def mended(levels: Levels, is_blank: Mask, usual: Vector) -> Levels:
    """Make the placeholders missing, and give the variants their usual spellings."""
    return levels.merged(np.where(is_blank | pd.notna(usual), usual, levels.values))


@dataclass(frozen=True, eq=False)
class Dependency(Stored):
    """Each of ``keys`` in one column implies one of ``values`` in another."""

    determinant: int
    dependent: int
    keys: Vector
    values: Vector


def learn_dependencies(columns: dict[int, Levels], dependents: list[int]) -> tuple[Dependency, ...]:
    """Find the dependencies among columns, which come by their positions."""
    if not dependents:
        return ()
    positions, levels = list(columns), list(columns.values())
    codes = np.array([each.codes for each in levels])
    return tuple(
        Dependency(
            positions[a], positions[b], levels[a].values[k >= 0], levels[b].values[k[k >= 0]]
        )
        for a, b, k in find_dependencies(codes, np.isin(positions, dependents))
    )


def exceptions(
    dependencies: tuple[Dependency, ...], columns: dict[int, Levels]
) -> Iterator[tuple[int, Indices, Vector, Indices]]:
    """Yield each dependent, its wrong rows, the values implied there and the columns that do so."""
    for j in sorted({each.dependent for each in dependencies}):
        # Those that rest on the most keys come first, and so are the ones that are named.
        own = sorted((d for d in dependencies if d.dependent == j), key=lambda d: -len(d.keys))
        every = np.concatenate([columns[j].values, *(d.values for d in own)])
        known = Levels(every, columns[j].codes).merged(every)
        implied = []
        for d in own:
            keys = columns[d.determinant]
            places = places_among(d.keys, keys.values)
            implied.append(
                keys.by_row(np.append(places_among(known.values, d.values), -1)[places], -1)
            )
        rows = np.flatnonzero(are_exceptions(known.codes, implied))
        said = np.array([each[rows] for each in implied])
        first = ((said >= 0) & (said != known.codes[rows])).argmax(axis=0)
        determinants = np.array([d.determinant for d in own])[first]
        yield j, rows, known.values[said[first, np.arange(len(rows))]], determinants
