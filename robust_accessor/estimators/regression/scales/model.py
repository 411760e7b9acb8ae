"""The terms that a scale may depend on, and the fitted model ``log(scale_i / scale) = z_i' g``."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from robust_accessor import _checks
from robust_accessor._constants import LAST_BITS
from robust_accessor._storage import Stored
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import median

DEFAULT_METHOD, CHOSEN, ONE_SCALE = "projection", "auto", "1"
Shape = Literal["factor", "linear", "rank", "distance"]
# How a scale formula spells each shape of a term.
SPELLINGS: dict[Shape, str] = {"rank": "rank({})", "distance": "abs(rank({}) - 0.5)"}

# Ranks are interpolated between this many order statistics, so that new rows have one too.
_KNOTS = 17
# A gap under this share of the usual one between those is rounding error.
_ROUNDING = 1e-11
# Relative scales stay within a factor of exp(this) of 1, so that their squares are finite.
_WIDEST = 50.0


@dataclass(frozen=True, eq=False)
class ScaleTerm(Stored):
    """The columns ``start:stop`` of a matrix, as they enter the log scale.

    A ``"factor"`` or ``"linear"`` term is the columns themselves. A ``"rank"`` runs from 0 to 1,
    and a ``"distance"`` is the rank's from a half. Neither depends on the column's unit or skew.
    """

    name: str
    start: int
    stop: int
    shape: Shape = "linear"
    knots: Vector | None = None
    ranks: Vector | None = None

    @property
    def code(self) -> str:
        return SPELLINGS.get(self.shape, "{}").format(self.name)

    def columns(self, matrix: Any) -> Matrix:
        """Return the term's columns as rows. The matrix is sparse if it has fixed effects."""
        part = matrix[:, self.start : self.stop]
        return (part if isinstance(part, np.ndarray) else part.toarray()).T

    def learnt(self, matrix: Any) -> "ScaleTerm":
        """Find the knots of a rank, and their mid-ranks."""
        if self.shape not in SPELLINGS:
            return self
        ordered = np.sort(self.columns(matrix)[0])
        lower = np.arange(_KNOTS // 2 + 1) * (len(ordered) - 1) // (_KNOTS - 1)
        knots = ordered[np.sort(np.concatenate([lower, len(ordered) - 1 - lower]))]
        gaps = knots[1:] - knots[:-1]
        # Values that differ by rounding error alone share a rank.
        usual = median(gaps[gaps > 0]) if gaps.any() else 0.0
        slack = LAST_BITS * np.abs(knots) + _ROUNDING * usual
        is_apart = np.concatenate([[True], gaps > slack[1:]])
        knots, slack = knots[is_apart], slack[is_apart]
        twice = ordered.searchsorted(knots - slack) + ordered.searchsorted(knots + slack, "right")
        return replace(self, knots=knots, ranks=twice / (2 * len(ordered)))

    def features(self, matrix: Any) -> Matrix:
        columns = self.columns(matrix)
        if self.knots is None or self.ranks is None:
            return columns
        ranks = np.interp(columns, self.knots, self.ranks)
        return ranks if self.shape == "rank" else np.abs(ranks - 0.5)


class ScaleTerms(NamedTuple):
    """Given terms, which are columns of ``matrix``, or else the design's terms to choose from."""

    terms: Sequence[ScaleTerm]
    matrix: Matrix | None = None

    @classmethod
    def of_columns(cls, scale_formula: str, names: Sequence[Any]) -> "ScaleTerms | None":
        """Offer each column of a design that has no formula, unless one scale is asked for."""
        _checks.one_of("scale_formula", scale_formula, (CHOSEN, ONE_SCALE))
        terms = [ScaleTerm(str(name), j, j + 1) for j, name in enumerate(names)]
        return cls(terms) if scale_formula == CHOSEN else None


def settled_scale_formula(given: Any, method: str) -> str:
    """Check the argument. Only the default method chooses terms unasked."""
    if given is None:
        return CHOSEN if method == DEFAULT_METHOD else ONE_SCALE
    if not isinstance(given, str):
        raise TypeError(
            f"scale_formula must be 'auto', '1' or terms such as 'g + np.log(x)'; got {given!r}."
        )
    return given.strip().removeprefix("~").strip()


@dataclass(frozen=True, eq=False)
class ScaleModel(Stored):
    """Each row's scale over the median row's: ``exp((z - centre)' coef - offset)``.

    The terms are columns of the design if the model ``is_chosen``, and otherwise of the matrix of
    the given formula.
    """

    terms: tuple[ScaleTerm, ...]
    centre: Vector
    coef: Vector
    offset: float
    is_chosen: bool

    @property
    def formula(self) -> str:
        return " + ".join(term.code for term in self.terms)

    def relative_scales(self, matrix: Any) -> Vector:
        features = np.concatenate([term.features(matrix) for term in self.terms])
        return bounded_exp(self.coef @ (features - self.centre[:, None]) - self.offset)


def bounded_exp(log_scales: Vector) -> Vector:
    return np.exp(log_scales.clip(-_WIDEST, _WIDEST))
