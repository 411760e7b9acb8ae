"""Asks patsy for the names, order and contrasts of a design's columns."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from robust_accessor._errors import UnfitDataError
from robust_accessor._storage import Stored
from robust_accessor._types import Indices, Matrix
from robust_accessor.inputs.formula.parsing import Formula
from robust_accessor.inputs.formula.values import Levels, Value


@dataclass(frozen=True)
class Indicators(Stored):
    """The contrast with a 0/1 column for each level but the baseline, if there is one.

    As a matrix it would take the square of the levels.
    """

    levels: int
    baseline: int | None

    @property
    def shape(self) -> tuple[int, int]:
        return self.levels, self.levels - (self.baseline is not None)

    def columns_of(self, codes: Indices) -> Indices:
        """Return the column in which each row has its 1, or -1 for the baseline."""
        if self.baseline is None:
            return codes
        return np.where(codes == self.baseline, -1, codes - (codes > self.baseline))


# A block of columns is a product of expressions, each numeric (None) or coded by a contrast.
Block = tuple[tuple[str, Matrix | Indicators | None], ...]
Layout = tuple[tuple[str, ...], dict[str, tuple[int, int]], tuple[Block, ...]]


def lay_out(formula: Formula, values: dict[str, Value]) -> Layout:
    """Return the names of the columns, the span of each term, and the blocks."""
    predictors: dict[str, Any] = {code: values[code] for code in formula.predictors}
    if any(isinstance(value, Levels) for value in predictors.values()):
        return _ask_patsy(formula, {code: _specimen(each) for code, each in predictors.items()})
    return _numeric_layout(formula, tuple(value.shape[1] for value in predictors.values()))


@lru_cache(maxsize=256)
def _numeric_layout(formula: Formula, widths: tuple[int, ...]) -> Layout:
    specimens = zip(formula.predictors, widths, strict=True)
    return _ask_patsy(formula, {code: np.zeros((1, width)) for code, width in specimens})


def _specimen(value: Value) -> Any:
    """Return one row that shows patsy the value's kind, width and levels."""
    import patsy.builtins

    if not isinstance(value, Levels):
        return np.zeros((1, value.shape[1]))
    reference = getattr(value.contrast, "reference", None)
    contrast = _Treatment(reference) if value.is_treatment_coded else value.contrast
    return patsy.builtins.C(np.zeros(0, object), contrast, list(value.levels))


@dataclass(frozen=True)
class _Treatment:
    """patsy's ``Treatment``, with its names and only the shape of its matrix."""

    reference: Any

    def code_with_intercept(self, levels: tuple[Any, ...]) -> Any:
        return _contrast(levels, None, "")

    def code_without_intercept(self, levels: tuple[Any, ...]) -> Any:
        if self.reference is None:
            return _contrast(levels, 0, "T.")
        if self.reference in levels:
            return _contrast(levels, levels.index(self.reference), "T.")
        if isinstance(self.reference, int) and -len(levels) <= self.reference < len(levels):
            return _contrast(levels, self.reference % len(levels), "T.")
        from patsy import PatsyError

        raise PatsyError(f"specified level {self.reference!r} not found")


def _contrast(levels: tuple[Any, ...], baseline: int | None, prefix: str) -> Any:
    from patsy import ContrastMatrix

    indicators = Indicators(len(levels), baseline)
    names = [f"[{prefix}{_label(level)}]" for j, level in enumerate(levels) if j != baseline]
    contrast = ContrastMatrix(np.broadcast_to(0.0, indicators.shape), names)
    contrast.indicators = indicators
    return contrast


def _label(level: Any) -> str:
    if isinstance(level, bytes):
        return level.decode(errors="backslashreplace")
    return level if isinstance(level, str) else repr(level)


def _ask_patsy(formula: Formula, specimens: dict[str, Any]) -> Layout:
    import patsy

    terms = [patsy.Term(map(patsy.LookupFactor, term)) for term in formula.terms]
    try:
        (info,) = patsy.design_matrix_builders(
            [terms], lambda: iter([specimens]), patsy.EvalEnvironment([])
        )
    except patsy.PatsyError as error:
        raise UnfitDataError(
            f"cannot code the factors of {formula.text!r}: {error.message}."
        ) from None
    blocks = tuple(
        tuple((factor.name(), _kept(part.contrast_matrices.get(factor))) for factor in part.factors)
        for parts in info.term_codings.values()
        for part in parts
    )
    spans = {name: (span.start, span.stop) for name, span in info.term_name_slices.items()}
    return tuple(info.column_names), spans, blocks


def _kept(contrast: Any) -> Matrix | Indicators | None:
    return None if contrast is None else getattr(contrast, "indicators", contrast.matrix)
