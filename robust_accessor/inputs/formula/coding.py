"""Names and builds the design's columns from evaluated expressions, for a fit and new rows."""

import itertools
import math
import operator
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import pandas as pd
import scipy

from robust_accessor._errors import UnfitDataError
from robust_accessor._storage import Stored
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.inputs.formula import outside
from robust_accessor.inputs.formula.evaluate import Evaluator, require_columns
from robust_accessor.inputs.formula.limits import MANY_LEVELS
from robust_accessor.inputs.formula.parsing import Formula
from robust_accessor.inputs.formula.scope import Scope, is_provided
from robust_accessor.inputs.formula.transforms import Memory
from robust_accessor.inputs.formula.values import Levels, Value, is_missing, recoded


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


@dataclass(frozen=True)
class FactorColumns:
    """The indicator columns ``span`` of an absorbed factor, held as one code for each row.

    Row ``i`` has its 1 in column ``span.start + codes[i]``, and none if its code is -1.
    """

    codes: Indices
    span: slice

    def joined(self, x: Matrix, is_known: Mask | bool = True) -> Any:
        """Return the whole design as a sparse matrix, given its other columns."""
        first, stop, width = self.span.start, self.span.stop, x.shape[1] + 1
        total = x.shape[1] + stop - first
        places = np.tile(np.r_[: first + 1, stop:total], (len(x), 1))
        places[:, first] += np.maximum(self.codes, 0)
        entries = np.insert(x, first, np.where(is_known, self.codes >= 0, np.nan), axis=1)
        starts = np.arange(len(x) + 1) * width
        return scipy.sparse.csr_array((entries.ravel(), places.ravel(), starts), (len(x), total))


@dataclass(frozen=True, eq=False)
class Coding(Stored):
    """What builds the same design matrix from new rows: patsy's ``DesignInfo``, but picklable.

    Attributes
    ----------
    columns : Those of the frame that the formula uses.
    memories, levels : What each expression's transforms learnt, and each factor's levels.
    names, term_spans : The design's columns, and the span of them that each term has.
    by_row : The source of each outside value that went with the fitted rows, if that is known.
    in_days : The terms that are a date or a duration, or its ``center``.
    """

    formula: Formula
    scope: Scope
    columns: tuple[Hashable, ...]
    memories: dict[str, Memory]
    levels: dict[str, tuple[Any, ...]]
    names: tuple[str, ...]
    term_spans: dict[str, tuple[int, int]]
    blocks: tuple[Block, ...]
    by_row: tuple[str, ...] | None = None
    in_days: tuple[str, ...] = ()

    def matrix(self, values: dict[str, Value], count: int, apart: str | None = None) -> Matrix:
        """Multiply out the blocks, but for the main effect of the factor ``apart``."""
        blocks = self._blocks_without(apart)
        x = np.empty((count, sum(_width(block, values) for block in blocks)), order="F")
        with np.errstate(over="ignore", invalid="ignore"):
            for out, column in zip(x.T, _columns(blocks, values), strict=True):
                out[:] = column
        return x

    def unjoined(self, values: dict[str, Value], count: int) -> list[Vector]:
        """Return the columns of ``matrix``. A plain term is not copied, and a dummy is boolean."""
        with np.errstate(over="ignore", invalid="ignore"):
            return [np.broadcast_to(column, count) for column in _columns(self.blocks, values)]

    def rows(self, values: dict[str, Value], count: int) -> Any:
        """Return the design matrix to multiply by. It is sparse if a factor has many levels."""
        apart = self._absorbed_factor()
        x = self.matrix(values, count, apart)
        return x if apart is None else self.factor_columns(values, apart).joined(x)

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

    def new_rows(self, frame: pd.DataFrame) -> Any:
        """Return the ``rows`` of new data. One that has a missing value gives NaN in a product."""
        values, is_known = self._known_values(frame)
        apart = self._absorbed_factor()
        span = slice(*self.term_spans[apart]) if apart else slice(0, 0)
        x = np.full((len(frame), len(self.names) - (span.stop - span.start)), np.nan)
        codes = np.full(len(frame), -1)
        if is_known.any():
            x[is_known] = self._checked_matrix(values, is_known, apart)
            codes[is_known] = self.factor_columns(values, apart).codes if apart else -1
        return FactorColumns(codes, span).joined(x, is_known) if apart else x

    def predict(self, frame: pd.DataFrame, params: Vector) -> Vector:
        """Return the terms' sum for new rows. A coefficient that is NaN counts as 0."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self.new_rows(frame) @ np.nan_to_num(params)

    def without_rows(self) -> "Coding":
        """Return a copy that predicts the same, and holds no outside values of the fitted rows."""
        if not self.scope.packed:
            return self
        scope, by_row = outside.without_rows(self.formula, self.scope, self.columns, self.by_row)
        return replace(self, scope=scope, by_row=by_row)

    def _blocks_without(self, apart: str | None) -> list[Block]:
        return [block for block in self.blocks if _codes(block) != [apart]]

    def _absorbed_factor(self) -> str | None:
        single = (block[0] for block in self.blocks if len(block) == 1)
        sizes = {
            code: coded.levels
            for code, coded in single
            if isinstance(coded, Indicators) and code in self.term_spans
            if coded.levels >= MANY_LEVELS
        }
        return max(sizes, key=sizes.__getitem__, default=None)

    def _known_values(self, frame: pd.DataFrame) -> tuple[dict[str, Value], Mask]:
        codes = self.formula.predictors
        values = self.conform({code: self._evaluate(code, frame) for code in codes})
        is_known = np.ones(len(frame), bool)
        for value in values.values():
            is_known &= ~is_missing(value)
        return {code: value[is_known] for code, value in values.items()}, is_known

    def _evaluate(self, code: str, frame: pd.DataFrame) -> Value:
        expression = self.formula.expressions[code]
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


def _columns(blocks: Sequence[Block], values: dict[str, Value]) -> Iterator[Vector | float]:
    return (column for block in blocks for column in _multiplied(block, values))


def _multiplied(block: Block, values: dict[str, Any]) -> Iterator[Vector | float]:
    """Yield a block's columns. As in patsy, the leftmost expression varies fastest."""
    ones = {
        code: coded.columns_of(values[code].codes)
        for code, coded in block
        if isinstance(coded, Indicators)
    }

    def multiplier(code: str, coded: Any, k: int) -> Vector:
        if coded is None:
            return values[code][:, k]
        return ones[code] == k if code in ones else coded[:, k][values[code].codes]

    for choice in itertools.product(*map(range, reversed(_shapes(block, values)))):
        picks = zip(block, reversed(choice), strict=True)
        multipliers = [multiplier(*coded, k) for coded, k in picks]
        yield reduce(operator.mul, multipliers) if multipliers else 1.0
