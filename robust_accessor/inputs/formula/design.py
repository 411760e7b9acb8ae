"""From a model to the arrays that a regression is fitted to."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._errors import UnfitDataError
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.common.method_table import Method
from robust_accessor.estimators.common.screening import (
    Missing,
    infinite_values,
    many_rows_lost,
    missing_values,
)
from robust_accessor.estimators.regression.fitting import require_rows
from robust_accessor.estimators.regression.methods import REGRESSION
from robust_accessor.inputs.columns import with_missing_cause
from robust_accessor.inputs.formula import limits
from robust_accessor.inputs.formula.coding import Coding, FactorColumns, lay_out
from robust_accessor.inputs.formula.dates import is_dates
from robust_accessor.inputs.formula.evaluate import Evaluator
from robust_accessor.inputs.formula.model import Model
from robust_accessor.inputs.formula.parsing import Formula
from robust_accessor.inputs.formula.terms import MOST_TERMS
from robust_accessor.inputs.formula.transforms import Memory
from robust_accessor.inputs.formula.values import Levels, Value, is_missing

# A spline basis with fewer entries is cheap, so it is built before its width is checked.
_FEW_VALUES = 100_000


@dataclass(frozen=True)
class Design:
    """The usable rows as arrays. ``is_used`` marks them among all rows.

    ``is_factor`` marks the columns that are made of factors alone. An absorbed ``factor`` is kept
    apart as codes, and ``x`` and ``is_factor`` lack its columns. ``scale`` is the design of
    a given scale formula, on the same rows.
    """

    x: Matrix
    y: Vector
    weights: Vector | None
    clusters: Indices | None
    is_factor: Mask
    is_used: Mask
    coding: Coding
    extras: dict[str, Vector] = field(default_factory=dict)
    factor: FactorColumns | None = None
    scale: "Design | None" = None

    def rows(self) -> Any:
        """Return the whole design matrix to multiply by, which is sparse if a factor is apart."""
        return self.x if self.factor is None else self.factor.joined(self.x)

    def of_x(self, by_term: Any) -> Any:
        """Select, from a value for each term, those of the columns of ``x``."""
        return by_term if self.factor is None else np.delete(by_term, self.factor.span)


@dataclass(frozen=True)
class EvaluatedModel:
    """A model's expressions on every row, before any is dropped."""

    model: Model
    values: dict[str, Value]
    memories: dict[str, Memory]
    scale: "EvaluatedModel | None" = None

    @classmethod
    def of(
        cls, model: Model, learnt: dict[str, Memory] | None = None, *, method: Method | None = None
    ) -> "EvaluatedModel":
        """Evaluate each expression. Stateful transforms learn from the frame, unless ``learnt``.

        What is plainly too wide for the ``method`` is refused before it is built.
        """
        parsed = model.formula
        values: dict[str, Any] = {}
        if method is not None:
            REGRESSION.require_columns(method, len(parsed.terms))
        evaluators = {code: model.evaluator(code) for code in parsed.expressions}
        splines = {code: each for code, each in evaluators.items() if each.has_spline}
        for code in sorted(evaluators, key=splines.__contains__):
            if learnt is not None:
                evaluators[code].recall(learnt[code])
            else:
                if code == next(iter(splines), None):
                    _require_narrow_splines(model, splines, values, method)
                evaluators[code].learn(lambda _: [model.frame])
            values[code] = evaluators[code](model.frame)
        values = {code: values[code] for code in evaluators}
        memories = {code: each.memory for code, each in evaluators.items()}
        if model.success is not None:
            code = model.formula.response
            is_success = [level == model.success for level in values[code].levels]
            values[code] = np.array([*is_success, np.nan])[values[code].codes, None]
        return cls(model, values, memories, cls.of(model.of_scale) if model.of_scale else None)

    @property
    def _all_values(self) -> dict[str, Value]:
        return self.values | self.scale.values if self.scale else self.values

    def missing_masks(self) -> dict[str, Mask]:
        """Mark the missing values of each expression, and of the weights and clusters."""
        extras = {"weights": self.model.weights, "groups": self.model.clusters, **self.model.extras}
        return {code: is_missing(value) for code, value in self._all_values.items()} | {
            f"{name}=": np.isnan(values) for name, values in extras.items() if values is not None
        }

    def usable_rows(self, missing: Missing) -> Mask:
        """Mark the complete rows of positive weight, and refuse an infinity among them."""
        _checks.one_of("missing", missing, ("drop", "raise"))
        masks = self.missing_masks()
        if missing == "raise" and (named := [name for name, mask in masks.items() if mask.any()]):
            raise missing_values(named)
        is_used = ~reduce(np.logical_or, masks.values())
        if self.model.weights is not None:
            is_used &= self.model.weights > 0
        numeric = {code: v for code, v in self._all_values.items() if not isinstance(v, Levels)}
        if named := [c for c, v in numeric.items() if (np.isinf(v).any(axis=1) & is_used).any()]:
            raise infinite_values(named)
        return is_used

    def problems(self, rows: Indices | slice = slice(None)) -> list[Warning]:
        """Report the rows that a transform lost, and whether many of these ``rows`` are missing."""
        return lost_row_problems(self.lost_rows()) + MissingCounts.of(self, rows).problems()

    def lost_rows(self) -> dict[str, int]:
        """Count the rows where an expression is undefined, as the log of a negative number is."""
        frame, lost = self.model.frame, {}
        for code, expression in self.model.formula.expressions.items():
            # What a stateful transform skips was undefined before it, as in center(np.log(x)).
            is_simple = expression.is_elementwise or self.memories[code]
            if is_simple and not expression.is_plain:
                inputs = frame[[name for name in expression.variables if name in frame.columns]]
                is_lost = is_missing(self.values[code]) & inputs.notna().all(axis=1).to_numpy()
                if inputs.shape[1] and is_lost.any():
                    lost[code] = int(is_lost.sum())
        return lost | self.scale.lost_rows() if self.scale else lost

    def coding(self, values: dict[str, Value], method: Method, apart: str | None = None) -> Coding:
        """Lay out the columns for these values, whose factors have no unused levels.

        The main effect of the factor ``apart`` does not count towards the method's limit.
        """
        model, parsed = self.model, self.model.formula
        terms = [term for term in parsed.terms if term != (apart,)]
        widths = {code: limits.width_of(value) for code, value in values.items()}
        limits.require_narrow_terms(terms, widths, method.most_columns or MOST_TERMS)
        REGRESSION.require_columns(method, limits.count_columns(terms, values, apart))
        # Taking a column is slow beside a small fit, so numbers are told by their dtypes.
        others = {name for name, dtype in model.frame.dtypes.items() if dtype.kind not in "fiub"}
        coding = Coding(
            model.formula,
            model.scope,
            tuple(name for name in parsed.variables if name in model.frame.columns),
            self.memories,
            _levels(values),
            *lay_out(model.formula, values),
            by_row=tuple(name for each in model.by_row.values() for name in each),
            in_days=terms_in_days(parsed, lambda n: n in others and is_dates(model.frame[n])),
        )
        start, stop = coding.term_spans[apart] if apart else (0, 0)
        REGRESSION.require_columns(method, len(coding.names) - (stop - start))
        return coding

    def values_on(self, rows: Indices | Mask) -> dict[str, Value]:
        is_all = rows.dtype == bool and rows.all()

        def taken(value: Value) -> Value:
            if isinstance(value, Levels):
                return (value if is_all else value[rows]).pruned()
            # For a matrix, ``take`` is several times faster than indexing by positions.
            return value if is_all else value[rows] if rows.dtype == bool else value.take(rows, 0)

        return {code: taken(value) for code, value in self.values.items()}

    def design(
        self,
        is_used: Mask,
        method: Method,
        rows: Indices | None = None,
        like: Coding | None = None,
        *,
        apart_from: int | None = None,
    ) -> Design:
        """Build the arrays from the used rows, of the whole frame or among ``rows``.

        The coding ``like`` is reused if these rows have all of its levels. The largest factor is
        absorbed, and kept apart as codes, if it has ``apart_from`` levels or more.
        """
        chosen, among_all = is_used if rows is None else rows[is_used[rows]], is_used
        is_used = is_used if rows is None else is_used[rows]
        count, values, parsed = int(is_used.sum()), self.values_on(chosen), self.model.formula
        apart = limits.absorbed_factor(parsed, values, apart_from) if apart_from else None
        try:
            if count == 0:
                require_rows(method, 0, len(parsed.terms))
            is_alike = like is not None and like.levels == _levels(values)
            coding = like if like and is_alike else self.coding(values, method, apart)
            # A GLM's rows of trials may be as few as its terms, which the fit itself checks.
            if count < len(coding.names) or not self.model.extras:
                require_rows(method, count, len(coding.names))
        except UnfitDataError as error:
            masks = self.missing_masks() if rows is None and not is_used.all() else {}
            counts = np.array([mask.sum() for mask in masks.values()])
            raise with_missing_cause(error, counts, list(masks), is_used) from None
        is_factor = coding.is_factor(values, apart)
        if limits.is_past_search(method, int(np.sum(~is_factor))):

            def numeric_rows(some: Indices) -> Matrix:
                few = {code: value[some] for code, value in values.items()}
                return coding.matrix(few, len(some), apart)[:, ~is_factor]

            limits.require_searchable_rows(method, numeric_rows, count)
        x = coding.matrix(values, count, apart)
        factor = None if apart is None else coding.factor_columns(values, apart)
        if not np.isfinite([x.min(initial=0), x.max(initial=0)]).all():
            names = np.delete(coding.names, factor.span if factor else [])
            raise infinite_values(names[~np.isfinite(x).all(axis=0)])
        weights, clusters = self.model.weights, self.model.clusters
        return Design(
            x=x,
            y=response_of(values, parsed),
            weights=None if weights is None else weights[chosen],
            clusters=None if clusters is None else pd.factorize(clusters[chosen])[0],
            is_factor=is_factor,
            is_used=is_used,
            coding=coding,
            extras={name: each[chosen] for name, each in self.model.extras.items()},
            factor=factor,
            scale=self.scale.design(among_all, REGRESSION["ols"], rows) if self.scale else None,
        )


def remade_rows(model: Model, design: Design, which: Mask) -> Any:
    """Make some rows of a design again. They are sparse if it keeps a factor apart."""
    rows, coding = np.flatnonzero(design.is_used)[which], design.coding
    values = EvaluatedModel.of(model, coding.memories).values_on(rows)
    make = coding.matrix if design.factor is None else coding.rows
    return make(coding.conform(values), len(rows))


def lost_row_problems(counts: Mapping[str, int]) -> list[Warning]:
    lost = [f"{code!r} is undefined on {count} rows" for code, count in counts.items() if count]
    return [UserWarning(f"{', and '.join(lost)}, which are dropped.")] if lost else []


def _require_narrow_splines(
    model: Model, splines: dict[str, Evaluator], values: dict[str, Value], method: Method | None
) -> None:
    """Check the terms that have splines against the limit, given the other expressions' values."""
    widths = {code: each.spline_width(model.frame) for code, each in splines.items()}
    if len(model.frame) * sum(widths.values()) < _FEW_VALUES:
        return
    is_complete = np.ones(len(model.frame), bool)
    for value in values.values():
        is_complete &= ~is_missing(value)
    for code, value in values.items():
        used = value[is_complete].pruned() if isinstance(value, Levels) else value
        widths[code] = limits.width_of(used)
    terms = [term for term in model.formula.terms if not splines.keys().isdisjoint(term)]
    method = method or REGRESSION["ols"]  # It takes the most.
    fewest = limits.require_narrow_terms(terms, widths, method.most_columns or MOST_TERMS)
    REGRESSION.require_columns(method, fewest)
    smooth = [term[0] for term in terms if len(term) == 1 and _is_untied(splines[term[0]])]
    limits.require_searchable(method, sum(widths[code] for code in smooth))


def _is_untied(evaluator: Evaluator) -> bool:
    return all(each.is_untied for each in evaluator.transforms.values())


def _levels(values: dict[str, Value]) -> dict[str, tuple[Any, ...]]:
    return {code: value.levels for code, value in values.items() if isinstance(value, Levels)}


def response_levels(model: Model) -> tuple[Any, ...] | None:
    """Return the levels that occur in a factor response, in order, or None if it is numeric."""
    evaluator = model.evaluator(model.formula.response)
    evaluator.learn(lambda _: [model.frame])
    value = evaluator(model.frame)
    return value[value.codes >= 0].pruned().levels if isinstance(value, Levels) else None


def response_of(values: dict[str, Value], formula: Formula) -> Vector:
    """Return the response as numbers. A boolean counts as 0 and 1."""
    code = formula.response
    value = values[code]
    if isinstance(value, Levels) and value.is_boolean:
        return value.codes.astype(float)
    if isinstance(value, Levels) or value.shape[1] != 1:
        is_binary = isinstance(value, Levels) and len(value.levels) == 2
        advice = " For a binary response use glm(formula, 'binomial')." if is_binary else ""
        raise ValueError(f"the response {code!r} must be one numeric column.{advice}")
    return value[:, 0]


@dataclass(frozen=True)
class MissingCounts:
    """Each expression's missing values, and the rows ``lost`` of a ``total`` not wholly empty."""

    by_name: dict[str, int]
    lost: int
    total: int

    @classmethod
    def of(cls, evaluated: EvaluatedModel, rows: Indices | slice = slice(None)) -> "MissingCounts":
        by_name = evaluated.missing_masks()
        masks = np.array([each[rows] for each in by_name.values()])
        if masks.any():
            masks = masks[:, ~masks[: len(evaluated.values)].all(axis=0)]
        counts = dict(zip(by_name, np.count_nonzero(masks, axis=1).tolist(), strict=True))
        return cls(counts, int(np.count_nonzero(masks.any(axis=0))), masks.shape[1])

    def __add__(self, other: "MissingCounts") -> "MissingCounts":
        counts = Counter(self.by_name)
        counts.update(other.by_name)  # Unlike +, this keeps zeros, and so the order of the names.
        return MissingCounts(counts, self.lost + other.lost, self.total + other.total)

    def problems(self) -> list[Warning]:
        counts = np.array([*self.by_name.values()])
        return many_rows_lost(counts, [*self.by_name], self.lost, self.total)


def terms_in_days(formula: Formula, is_date: Callable[[Hashable], bool]) -> tuple[str, ...]:
    """List the terms whose coefficient is per day: a date or a duration, or its ``center``."""
    alone = [formula.expressions[term[0]] for term in formula.terms if len(term) == 1]
    return tuple(
        each.code
        for each in alone
        for name in each.variables
        if (each.is_plain or each.code == f"center({name})") and is_date(name)
    )
