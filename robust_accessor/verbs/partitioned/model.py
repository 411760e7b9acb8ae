"""A formula on partitions, each of which must get the values that it has in the whole frame."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor import kernels
from robust_accessor._checks import picked
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.matrices import TALL
from robust_accessor.estimators.common.method_table import Method
from robust_accessor.inputs.columns import kind_of
from robust_accessor.inputs.formula.coding import Coding
from robust_accessor.inputs.formula.design import Design, EvaluatedModel, MissingCounts, response_of
from robust_accessor.inputs.formula.evaluate import Evaluator
from robust_accessor.inputs.formula.model import Model, with_index_levels
from robust_accessor.inputs.formula.parsing import Formula
from robust_accessor.inputs.formula.row_by_row import require_same_in_parts
from robust_accessor.inputs.formula.scope import Scope
from robust_accessor.inputs.formula.transforms import Memory
from robust_accessor.inputs.formula.values import Levels, Value, is_missing
from robust_accessor.inputs.partitions import Partitions, Sample, Screened, add_up

_COMPANY_ROWS = 2000


@dataclass(frozen=True)
class PartitionedModel:
    """A formula, with what its stateful transforms have learnt from all rows."""

    formula: Formula
    scope: Scope
    memories: dict[str, Memory] = field(default_factory=dict)

    def learnt_from(self, parts: Partitions) -> "PartitionedModel":
        """Show stateful transforms their columns, a partition at a time."""
        memories, columns = {}, self.framed(parts.layout).columns
        for code, expression in self.formula.expressions.items():
            evaluator = Evaluator(expression, self.scope, columns)
            evaluator.learn(partial(self._one_by_one, parts))
            memories[code] = evaluator.memory
        return replace(self, memories=memories)

    def framed(self, part: pd.DataFrame) -> pd.DataFrame:
        return with_index_levels(part, self.formula.variables)

    def on(self, part: pd.DataFrame) -> Model:
        return Model(self.formula, self.scope, self.framed(part))

    def evaluate(self, part: pd.DataFrame, factors: Collection[str] = ()) -> EvaluatedModel:
        model = self.on(part)
        values = {
            code: evaluate_in_part(model.evaluator(code).recall(memory), model, code in factors)
            for code, memory in self.memories.items()
        }
        return EvaluatedModel(model, values, self.memories)

    def design(self, rows: pd.DataFrame, method: Method) -> Design:
        """Code the usable rows of a sample."""
        evaluated = EvaluatedModel.of(self.on(rows), self.memories, method=method)
        return evaluated.design(np.ones(len(rows), bool), method)

    def screen(self, part: pd.DataFrame) -> Screened:
        """Count each expression's missing values, infinities and lost rows, and the empty rows."""
        evaluated = self.evaluate(part)
        plain = [code for code, value in evaluated.values.items() if _is_plain(value)]
        flawed, lost = _flawed(evaluated, plain), evaluated.lost_rows()
        is_usable = _is_complete(flawed, len(part))
        empty = 0 if is_usable.all() else len(part) - MissingCounts.of(evaluated).total
        counts = [
            (*_nans_and_infinities(flawed.get(code), is_usable), lost.get(code, 0), empty)
            for code in evaluated.values
        ]
        others = (value for code, value in evaluated.values.items() if code not in plain)
        return Screened(is_usable, np.transpose(counts), list(_strata(others)))

    def without_missing(self, surveyed: Sample | None) -> list[str]:
        """List the expressions in which ``screen`` has found no missing value."""
        return picked(list(self.memories), surveyed.counts[0] == 0) if surveyed else []

    def require_same_in_parts(
        self, parts: Partitions, codes: list[str], rows: pd.DataFrame
    ) -> None:
        """Try these expressions on every partition, alone and among some of the ``rows``."""
        if codes:
            company = self.framed(rows.iloc[:: len(rows) // _COMPANY_ROWS + 1])
            add_up(parts, partial(self._try_in_company, codes, company))

    def _try_in_company(self, codes: list[str], company: pd.DataFrame, part: pd.DataFrame) -> int:
        part = self.framed(part)
        for code in codes:
            evaluator = Evaluator(self.formula.expressions[code], self.scope, part.columns)
            require_same_in_parts(evaluator.recall(self.memories[code]), part, company)
        return len(part)

    def _one_by_one(self, parts: Partitions, names: list[Any]) -> Iterator[pd.DataFrame]:
        columns = [name for name in names if name in parts.layout.columns]
        return map(self.framed, parts.one_by_one(columns))


def evaluate_in_part(evaluator: Evaluator, model: Model, is_factor: bool = False) -> Value:
    """Evaluate, but leave it to the whole frame whether a column of text really holds numbers."""
    column = model.frame[evaluator.columns[0]] if evaluator.is_column else None
    is_text = isinstance(column, pd.Series) and kind_of(column) == "text"
    return evaluator(model.frame, as_factor=is_factor or is_text)


def coded_rows(coding: Coding, part: pd.DataFrame) -> tuple[Matrix, Mask]:
    """Return a partition's usable rows ``[x, y]`` in the coding of the whole, and their mask."""
    columns, is_used = _coded_columns(coding, part)
    return np.array(columns, float).T, is_used


def usable_rows(coding: Coding, part: pd.DataFrame) -> Matrix:
    return coded_rows(coding, part)[0]


def usable_columns(coding: Coding, whole: Collection[str], part: pd.DataFrame) -> list[Vector]:
    """Return ``usable_rows`` as columns. The expressions in ``whole`` have no missing values."""
    return _coded_columns(coding, part, whole)[0]


def no_columns(coding: Coding) -> list[Vector]:
    return [np.empty(0)] * (len(coding.names) + 1)


def _coded_columns(
    coding: Coding, part: pd.DataFrame, whole: Collection[str] = ()
) -> tuple[list[Vector], Mask]:
    is_used = np.zeros(len(part), bool)
    if len(part):
        model = PartitionedModel(coding.formula, coding.scope, coding.memories)
        evaluated = model.evaluate(part, coding.levels)
        is_used = _is_complete(_flawed(evaluated, whole), len(part))
    if not is_used.any():
        return no_columns(coding), is_used
    values = coding.conform(evaluated.values_on(is_used))
    y = response_of(values, coding.formula)
    return [*coding.unjoined(values, len(y)), y], is_used


def _flawed(evaluated: EvaluatedModel, whole: Collection[str] = ()) -> dict[str, Value]:
    """Return the values that may be missing or infinite."""
    values = evaluated.values.items()
    return {code: value for code, value in values if not (code in whole or _is_finite(value))}


def _is_complete(flawed: dict[str, Value], count: int) -> Mask:
    is_complete = np.ones(count, bool)
    for value in flawed.values():
        is_complete &= ~is_missing(value)
    return is_complete


def _nans_and_infinities(value: Value | None, is_usable: Mask) -> tuple[int, int]:
    if value is None:
        return 0, 0
    is_infinite = np.False_ if isinstance(value, Levels) else np.isinf(value).any(axis=1)
    return int(is_missing(value).sum()), int((is_infinite & is_usable).sum())


def _is_plain(value: Value) -> bool:
    """Recognise in one reading a long column that is finite and nowhere zero."""
    if isinstance(value, Levels) or len(value) < TALL or value.shape[1] != 1:
        return False
    return kernels.tall.count_plain(np.ascontiguousarray(value[:, 0])) == len(value)


def _is_finite(value: Value) -> bool:
    """Tell by a sum of squares, which takes no memory."""
    with np.errstate(all="ignore"):
        return not isinstance(value, Levels) and bool(np.isfinite(np.vdot(value.T, value.T)))


def _strata(values: Iterable[Value]) -> Iterator[Indices]:
    """Tell apart a factor's levels, or a column's zeros, so that no rare one is left unsampled."""
    for value in values:
        if isinstance(value, Levels):
            yield np.maximum(value.codes, 0)
        elif (is_zero := value[:, 0] == 0).any():
            yield is_zero.astype(np.intp)
