"""The default regression on a whole dask frame."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import listing
from robust_accessor._errors import warn
from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.linear.passes import fit_in_passes
from robust_accessor.inputs.formula.coding import Coding
from robust_accessor.inputs.formula.design import EvaluatedModel, Model, response_of
from robust_accessor.inputs.formula.evaluate import Evaluator, Levels, Memory, Value
from robust_accessor.inputs.formula.parsing import parse
from robust_accessor.inputs.formula.scope import Scope, capture_scope
from robust_accessor.inputs.partitions import Partitioned, draw_sample, one_by_one
from robust_accessor.results.regression.record import RegressionRecord
from robust_accessor.results.regression.results import RegressionResults
from robust_accessor.verbs.regress import RegressionSettings


def regress_partitions(frame: Any, formula: str, settings: RegressionSettings) -> RegressionResults:
    """Learn the transforms from all rows, search on a sample, and finish with passes of sums."""
    parsed = parse(formula)
    scope = capture_scope(parsed, frame.columns)
    columns = [name for name in parsed.variables if name in frame.columns]
    frame, memories = frame[columns], {}
    for code, expression in parsed.expressions.items():
        evaluator = Evaluator(expression, scope, columns)
        evaluator.learn(partial(one_by_one, frame))
        memories[code] = evaluator.memory
    screen = partial(_screen, formula, scope, memories, settings.missing)
    sample = draw_sample(frame, screen, settings.choice.options["seed"])
    evaluated = EvaluatedModel.of(Model(formula, scope, sample.rows), memories)
    _require_same_in_every_partition(evaluated)
    design = evaluated.design(np.ones(len(sample.rows), bool), settings.choice.method)
    at_hand = np.column_stack([design.x, design.y])
    rows = Partitioned(frame, partial(_table, design.coding), at_hand, sample.usable)
    fit, flagged = fit_in_passes(rows, design.is_factor, settings.choice)
    warn(*fit.problems(design.coding.names, parsed.response))
    record = RegressionRecord(
        method=settings.choice.method.name,
        options=settings.choice.options,
        cov_type=settings.cov_type,
        nobs=sample.usable,
        coding=design.coding,
        fit=fit,
        dropped=sample.total - sample.usable,
        flagged=flagged,
        clusters=None,
        model=None,
        is_used=np.empty(0, bool),
        fitted=np.empty(0),
    )
    return RegressionResults(record)


def _screen(
    formula: str, scope: Scope, memories: dict[str, Memory], missing: Missing, part: pd.DataFrame
) -> tuple[Mask, list[Indices]]:
    if len(part) == 0:
        return np.empty(0, bool), []
    evaluated = EvaluatedModel.of(Model(formula, scope, part), memories)
    return evaluated.usable_rows(missing), list(map(_strata, evaluated.values.values()))


def _strata(value: Value) -> Indices:
    """Tell apart a factor's levels, or a column's zeros, so that no rare one is left unsampled."""
    return value.codes if isinstance(value, Levels) else (value[:, 0] == 0).astype(np.intp)


def _table(coding: Coding, part: pd.DataFrame) -> Matrix:
    """Return a partition's usable rows, in the coding of the whole."""
    if len(part):
        evaluated = EvaluatedModel.of(Model(coding.formula, coding.scope, part), coding.memories)
        values = coding.conform(evaluated.values_on(evaluated.usable_rows("drop")))
        if count := len(values[parse(coding.formula).response]):
            return np.column_stack(
                [coding.matrix(values, count), response_of(values, coding.formula)]
            )
    return np.empty((0, len(coding.names) + 1))


def _require_same_in_every_partition(evaluated: EvaluatedModel) -> None:
    """Refuse an expression such as ``x - x.mean()``, whose values depend on the other rows."""
    model = evaluated.model
    some = np.arange(len(model.frame) // 3, len(model.frame), 2)
    if len(some) == 0:
        return
    again = EvaluatedModel.of(replace(model, frame=model.frame.take(some)), evaluated.memories)
    if unstable := [
        code
        for code, value in evaluated.values.items()
        if not _same(value[some], again.values[code])
    ]:
        raise ValueError(
            f"{listing(unstable)} would differ from partition to partition. Compute it as a "
            "column first, or use a transform such as center() or standardize()."
        )


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, Levels):
        return bool(first.pruned().levels == second.pruned().levels) and np.array_equal(
            first.pruned().codes, second.pruned().codes
        )
    return np.allclose(first, second, rtol=1e-12, atol=0, equal_nan=True)
