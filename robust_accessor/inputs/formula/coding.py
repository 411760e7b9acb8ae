"""Turns evaluated expressions into a design matrix, with patsy's coding and names."""

import itertools
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._errors import UnfitDataError
from robust_accessor._storage import Stored
from robust_accessor._types import Mask, Matrix
from robust_accessor.inputs.formula.evaluate import (
    Evaluator,
    Levels,
    Memory,
    Value,
    is_missing,
    recoded,
    require_columns,
)
from robust_accessor.inputs.formula.parsing import parse
from robust_accessor.inputs.formula.scope import Scope

# A block of columns is a product of expressions, each numeric (None) or coded by a contrast.
Block = tuple[tuple[str, Matrix | None], ...]
Layout = tuple[tuple[str, ...], dict[str, tuple[int, int]], tuple[Block, ...]]


@dataclass(frozen=True, eq=False)
class Coding(Stored):
    """What builds the same design matrix from new rows. Unlike patsy's, it pickles."""

    formula: str
    scope: Scope
    columns: tuple[Hashable, ...]
    memories: dict[str, Memory]
    levels: dict[str, tuple[Any, ...]]
    names: tuple[str, ...]
    term_spans: dict[str, tuple[int, int]]
    blocks: tuple[Block, ...]

    def matrix(self, values: dict[str, Value], count: int) -> Matrix:
        """Multiply out the blocks. As in patsy, the leftmost expression varies fastest."""
        x = np.ones((count, len(self.names)), order="F")
        with np.errstate(over="ignore", invalid="ignore"):
            for j, (block, choice) in enumerate(self._columns(values)):
                for (code, contrast), k in zip(block, choice, strict=True):
                    value: Any = values[code]
                    x[:, j] *= value[:, k] if contrast is None else contrast[:, k][value.codes]
        return x

    def is_factor(self, values: dict[str, Value]) -> Mask:
        """Mark the columns that are made of factors alone."""
        blocks = (block for block, _ in self._columns(values))
        return np.array([all(coded is not None for _, coded in block) for block in blocks], bool)

    def conform(self, values: dict[str, Value]) -> dict[str, Value]:
        """Express new factor values in the levels of the fit, refusing a level that it lacks."""
        conformed = dict(values)
        for code, value in values.items():
            if isinstance(value, Levels) != (code in self.levels):
                kind = "a factor" if code in self.levels else "numeric"
                raise ValueError(f"{code!r} was {kind} in the fit, and is not in the new data.")
            if isinstance(value, Levels):
                conformed[code] = recoded(value, self.levels[code], repr(code))
        return conformed

    def new_rows(self, frame: pd.DataFrame) -> Matrix:
        """Return the design matrix of new rows, all NaN in a row that has a missing value."""
        codes = parse(self.formula).predictors
        values = self.conform({code: self._evaluate(code, frame) for code in codes})
        is_known = np.ones(len(frame), bool)
        for value in values.values():
            is_known &= ~is_missing(value)
        x = np.full((len(frame), len(self.names)), np.nan)
        if is_known.any():
            x[is_known] = self.matrix({c: v[is_known] for c, v in values.items()}, is_known.sum())
        return x

    def _evaluate(self, code: str, frame: pd.DataFrame) -> Value:
        evaluator = Evaluator(parse(self.formula).expressions[code], self.scope, self.columns)
        require_columns(frame, evaluator.columns)
        return evaluator.recall(self.memories[code])(frame, as_factor=code in self.levels)

    def _columns(self, values: dict[str, Value]) -> Iterator[tuple[Block, tuple[int, ...]]]:
        for block in self.blocks:
            parts: list[Any] = [values[code] if coded is None else coded for code, coded in block]
            for choice in itertools.product(*(range(part.shape[1]) for part in reversed(parts))):
                yield block, choice[::-1]


def lay_out(formula: str, values: dict[str, Value], most_columns: int) -> Layout:
    """Ask patsy for the names, terms and contrasts of a formula on these values."""
    for term in parse(formula).terms:
        width = math.prod(max(_width(values[code]), 1) for code in term)
        if width > most_columns:  # Checked first, since a contrast takes the square of it.
            raise UnfitDataError(
                f"the term {':'.join(term)!r} needs {width:,} columns, and the method takes at "
                f"most {most_columns:,}. Is it an identifier, or can its levels be pooled?"
            )
    predictors = [(code, values[code]) for code in parse(formula).predictors]
    if any(isinstance(value, Levels) for _, value in predictors):
        return _ask_patsy(formula, {code: _specimen(value) for code, value in predictors})
    return _numeric_layout(formula, tuple(_width(value) for _, value in predictors))


@lru_cache(maxsize=256)
def _numeric_layout(formula: str, widths: tuple[int, ...]) -> Layout:
    specimens = zip(parse(formula).predictors, widths, strict=True)
    return _ask_patsy(formula, {code: np.zeros((1, width)) for code, width in specimens})


def _width(value: Value) -> int:
    return len(value.levels) - 1 if isinstance(value, Levels) else value.shape[1]


def _specimen(value: Value) -> Any:
    """Return one row that shows patsy the value's kind, width and levels."""
    import patsy.builtins

    if isinstance(value, Levels):
        return patsy.builtins.C(np.zeros(0, object), value.contrast, list(value.levels))
    return np.zeros((1, value.shape[1]))


def _ask_patsy(formula: str, specimens: dict[str, Any]) -> Layout:
    import patsy

    terms = [patsy.Term(map(patsy.LookupFactor, term)) for term in parse(formula).terms]
    try:
        (info,) = patsy.design_matrix_builders(
            [terms], lambda: iter([specimens]), patsy.EvalEnvironment([])
        )
    except patsy.PatsyError as error:
        raise UnfitDataError(f"cannot code the factors of {formula!r}: {error.message}.") from None
    blocks = tuple(
        tuple(
            (factor.name(), getattr(part.contrast_matrices.get(factor), "matrix", None))
            for factor in part.factors
        )
        for parts in info.term_codings.values()
        for part in parts
    )
    spans = {name: (span.start, span.stop) for name, span in info.term_name_slices.items()}
    return tuple(info.column_names), spans, blocks
