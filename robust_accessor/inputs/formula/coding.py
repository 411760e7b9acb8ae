"""Turns evaluated expressions into a design matrix, for the rows of a fit and for new ones."""

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._storage import Stored
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.inputs.formula import outside
from robust_accessor.inputs.formula.evaluate import Evaluator, require_columns
from robust_accessor.inputs.formula.layout import Block, Indicators
from robust_accessor.inputs.formula.parsing import parse
from robust_accessor.inputs.formula.scope import Scope, is_provided
from robust_accessor.inputs.formula.transforms import Memory
from robust_accessor.inputs.formula.values import Levels, Value, is_missing, recoded


@dataclass(frozen=True)
class FactorColumns:
    """The 0/1 columns ``span`` of a design, in short.

    Row ``i`` has its 1 in column ``span.start + codes[i]``, and none if its code is -1.
    """

    codes: Indices
    span: slice


@dataclass(frozen=True, eq=False)
class Coding(Stored):
    """What builds the same design matrix from new rows. Unlike patsy's, it pickles.

    Attributes
    ----------
    by_row : The source of each outside value that went with the fitted rows, if that is known.
    """

    formula: str
    scope: Scope
    columns: tuple[Hashable, ...]
    memories: dict[str, Memory]
    levels: dict[str, tuple[Any, ...]]
    names: tuple[str, ...]
    term_spans: dict[str, tuple[int, int]]
    blocks: tuple[Block, ...]
    by_row: tuple[str, ...] | None = None

    def matrix(self, values: dict[str, Value], count: int, apart: str | None = None) -> Matrix:
        """Multiply out the blocks, but for the main effect of the factor ``apart``."""
        blocks = self._blocks_without(apart)
        x = np.ones((count, sum(_width(block, values) for block in blocks)), order="F")
        columns = iter(x.T)
        with np.errstate(over="ignore", invalid="ignore"):
            for block in blocks:
                _fill(columns, block, values)
        return x

    def factor_columns(self, values: dict[str, Value], apart: str) -> FactorColumns:
        """Return the columns that ``matrix`` leaves out. The factor must have indicators."""
        (((_, indicators),),) = (block for block in self.blocks if _codes(block) == [apart])
        factor = values[apart]
        assert isinstance(indicators, Indicators) and isinstance(factor, Levels)
        return FactorColumns(indicators.columns_of(factor.codes), slice(*self.term_spans[apart]))

    def is_factor(self, values: dict[str, Value], apart: str | None = None) -> Mask:
        """Mark the columns of ``matrix`` that are made of factors alone."""
        blocks = self._blocks_without(apart)
        marks = np.array([all(coded is not None for _, coded in block) for block in blocks], bool)
        return np.repeat(marks, [_width(block, values) for block in blocks])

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
        values, is_known = self._known_values(frame)
        x = np.full((len(frame), len(self.names)), np.nan)
        if is_known.any():
            x[is_known] = self._checked_matrix(values, is_known, None)
        return x

    def predict(self, frame: pd.DataFrame, params: Vector) -> Vector:
        """Return ``new_rows(frame) @ params``, without the columns of the largest factor.

        A coefficient that is NaN counts as 0.
        """
        values, is_known = self._known_values(frame)
        predictions, params = np.full(len(frame), np.nan), np.nan_to_num(params)
        if not is_known.any():
            return predictions
        apart, effects = self._largest_factor(), np.zeros(1)
        x = self._checked_matrix(values, is_known, apart)
        if apart is not None:
            factor = self.factor_columns(values, apart)
            effects = np.append(params[factor.span], 0.0)[factor.codes]
            params = np.delete(params, factor.span)
        with np.errstate(over="ignore", invalid="ignore"):
            predictions[is_known] = x @ params + effects
        return predictions

    def without_rows(self) -> "Coding":
        """Return a copy that predicts the same, and holds no outside values of the fitted rows."""
        if not self.scope.packed:
            return self
        scope, by_row = outside.without_rows(
            parse(self.formula), self.scope, self.columns, self.by_row
        )
        return replace(self, scope=scope, by_row=by_row)

    def _blocks_without(self, apart: str | None) -> list[Block]:
        return [block for block in self.blocks if _codes(block) != [apart]]

    def _largest_factor(self) -> str | None:
        single = (block[0] for block in self.blocks if len(block) == 1)
        sizes = {
            code: coded.levels
            for code, coded in single
            if isinstance(coded, Indicators) and code in self.term_spans
        }
        return max(sizes, key=sizes.__getitem__, default=None)

    def _known_values(self, frame: pd.DataFrame) -> tuple[dict[str, Value], Mask]:
        codes = parse(self.formula).predictors
        values = self.conform({code: self._evaluate(code, frame) for code in codes})
        is_known = np.ones(len(frame), bool)
        for value in values.values():
            is_known &= ~is_missing(value)
        return {code: value[is_known] for code, value in values.items()}, is_known

    def _evaluate(self, code: str, frame: pd.DataFrame) -> Value:
        expression = parse(self.formula).expressions[code]
        require_columns(frame, (name for name in expression.variables if name in self.columns))
        # As in statsmodels, a column of the new data hides a variable of the caller's.
        columns = [
            name
            for name in expression.variables
            if name in self.columns or (name in frame.columns and not self._is_function(name))
        ]
        evaluator = Evaluator(expression, self.scope, columns).recall(self.memories[code])
        return outside.on_new_rows(
            evaluator, frame, self.by_row or (), as_factor=code in self.levels
        )

    def _is_function(self, name: Any) -> bool:
        is_outside = name in (self.by_row or ()) or name in self.scope.names
        return name == "np" or (is_provided(name) and not is_outside)

    def _checked_matrix(
        self, values: dict[str, Value], is_known: Mask, apart: str | None
    ) -> Matrix:
        if (width := sum(_width(block, values) for block in self.blocks)) != len(self.names):
            raise ValueError(
                f"the formula gives {width} columns on the new data, and gave {len(self.names)} in "
                "the fit. Write a factor as C(name), so that its levels are remembered."
            )
        return self.matrix(values, int(is_known.sum()), apart)


def _codes(block: Block) -> list[str]:
    return [code for code, _ in block]


def _shapes(block: Block, values: dict[str, Any]) -> Sequence[int]:
    return [(values[code] if coded is None else coded).shape[1] for code, coded in block]


def _width(block: Block, values: dict[str, Value]) -> int:
    return math.prod(_shapes(block, values))


def _fill(columns: Any, block: Block, values: dict[str, Any]) -> None:
    """Fill the next columns. As in patsy, the leftmost expression varies fastest."""
    ones = {
        code: coded.columns_of(values[code].codes)
        for code, coded in block
        if isinstance(coded, Indicators)
    }
    for choice in itertools.product(*map(range, reversed(_shapes(block, values)))):
        column = next(columns)
        for (code, coded), k in zip(block, reversed(choice), strict=True):
            if coded is None:
                column *= values[code][:, k]
            elif isinstance(coded, Indicators):
                column *= ones[code] == k
            else:
                column *= coded[:, k][values[code].codes]
