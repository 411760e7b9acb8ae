"""Decides whether an expression gives each row a value that depends on that row alone.

Only then can it be evaluated on partitions one at a time, or once for all groups.
"""

from collections.abc import Collection, Hashable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import listing
from robust_accessor._types import Indices
from robust_accessor.inputs.columns import as_floats, kind_of
from robust_accessor.inputs.formula.evaluate import Evaluator
from robust_accessor.inputs.formula.parsing import Formula
from robust_accessor.inputs.formula.scope import Scope
from robust_accessor.inputs.formula.steps import Step, column_name
from robust_accessor.inputs.formula.tracing import Doubt, Opaque, Rows, combined
from robust_accessor.inputs.formula.values import Value, are_same


def doubts(formula: Formula, scope: Scope, columns: Collection[Hashable]) -> dict[str, Doubt]:
    """Name the expressions that are not certain to work row by row. This needs no data.

    A ``"statistic"`` uses other rows, and ``"outside"`` an array with a value for each row. An
    ``"opaque"`` one does something that cannot be traced. Stateful transforms raise no doubt.
    """
    found = {
        code: _trace(Evaluator(expression, scope, columns))
        for code, expression in formula.expressions.items()
    }
    return {code: doubt for code, doubt in found.items() if doubt}


def require_row_by_row(formula: Formula, scope: Scope, columns: Collection[Hashable]) -> list[str]:
    """Refuse what partitions would get wrong. Returns the expressions that only data can decide."""
    found = doubts(formula, scope, columns)
    if statistics := [code for code, doubt in found.items() if doubt == "statistic"]:
        raise _differs(statistics)
    if outside := [code for code, doubt in found.items() if doubt == "outside"]:
        raise ValueError(
            f"{listing(outside)} uses an array from outside the frame, which cannot be matched to "
            "the rows of partitions. Make it a column first."
        )
    return list(found)


def require_same_in_parts(evaluator: Evaluator, part: pd.DataFrame, others: pd.DataFrame) -> None:
    """Refuse an expression whose values on a partition change with the company that they keep.

    The partition is evaluated alone, between ``others`` from all over the frame, and in pieces.
    """
    if not len(part):
        return
    part, others = part[evaluator.columns], others[evaluator.columns]
    alone = evaluator(part)

    def in_other_company() -> Iterator[tuple[Indices, Value]]:
        everything = np.arange(len(part))
        if len(others):
            among = evaluator(pd.concat([others, part, others]))
            yield everything, among[everything + len(others)]
        for rows in (everything[::-2], *_extreme_rows(part, alone)):
            yield rows, evaluator(part.take(rows))

    try:
        is_same = all(are_same(alone[rows], value) for rows, value in in_other_company())
    except ValueError:
        is_same = False
    if not is_same:
        raise _differs([evaluator.expression.code])


def _extreme_rows(part: pd.DataFrame, value: Value) -> list[Indices]:
    """Pick rows to stand alone. Any statistic that clips, ranks or scales shows on these."""
    numbers = [as_floats(column) for _, column in part.items() if kind_of(column) == "number"]
    numbers += list(value.T) if isinstance(value, np.ndarray) else [value.codes]
    known = [each for each in numbers if not np.isnan(each).all()]
    rows = {int(pick(each)) for each in known for pick in (np.nanargmin, np.nanargmax)}
    rows |= {int(np.argmax(column.isna())) for _, column in part.items()}
    return [np.array([row, row]) for row in sorted(rows)]  # Twice, or it may become a scalar.


def _differs(codes: list[str]) -> ValueError:
    return ValueError(
        f"{listing(codes)} would differ from partition to partition. Compute it as a column "
        "first, or use a transform such as center() or standardize()."
    )


def _trace(evaluator: Evaluator) -> Doubt | None:
    if evaluator.is_column:
        return None
    found: dict[str, Any] = evaluator.outside | {column_name(n): Rows() for n in evaluator.columns}
    try:
        for step in evaluator.steps:
            inputs = {name: found[name] for name in step.reads if name in found}
            if step.kind == "python":
                outcome = evaluator.execute(step, inputs)
                if step.is_rows and not isinstance(outcome, Rows):
                    outcome = combined(outcome) if not evaluator.columns else None
                if not isinstance(outcome, Rows):
                    listed = _combined(outcome if isinstance(outcome, list) else [])
                    return "statistic" if listed.doubt == "statistic" else "opaque"
                found[step.name] = outcome
            elif step.kind not in ("outside", "table"):
                found[step.name] = _combined(inputs.values())
                if _has_column_as_option(step, inputs) and not found[step.name].doubt:
                    return "opaque"
    except (Opaque, Exception):
        return "opaque"
    return found[evaluator.steps[-1].name].doubt


def _combined(values: Iterable[Any]) -> Rows:
    return combined(*(each for each in values if isinstance(each, Rows)))


def _has_column_as_option(step: Step, inputs: dict[str, Any]) -> bool:
    """Recognise a call such as ``bs(x, knots=z)``."""
    takes_several = step.kind == "lookup" or step.transform.endswith("__te__")
    return not takes_several and sum(isinstance(each, Rows) for each in inputs.values()) > 1
