"""The argument ``scale_formula``, and the terms of a design that a scale may depend on."""

import re
from collections.abc import Collection, Hashable
from dataclasses import dataclass

from robust_accessor._storage import Stored
from robust_accessor.estimators.regression.scales.model import SPELLINGS, ScaleTerm, Shape
from robust_accessor.inputs.formula.coding import Coding
from robust_accessor.inputs.formula.limits import MANY_LEVELS
from robust_accessor.inputs.formula.parsing import Formula, parse
from robust_accessor.inputs.formula.scope import Scope, capture_scope


@dataclass(frozen=True, eq=False)
class ScaleFormula(Stored):
    """The terms of the log scale, as the right side of a formula for the response.

    ``formula`` has the argument of each ``rank()`` in its place, and ``terms`` lists the name and
    shape of each term in the order given.
    """

    formula: Formula
    scope: Scope
    terms: tuple[tuple[str, Shape], ...]

    @classmethod
    def of(cls, text: str, mean: Formula, columns: Collection[Hashable]) -> "ScaleFormula":
        try:
            whole = parse(f"{mean.response} ~ {text}", columns)
            terms = tuple(_unwrapped(":".join(term)) for term in whole.terms if term)
            formula = Formula(f"{mean.response} ~ {' + '.join(name for name, _ in terms) or 1}")
            scope = capture_scope(formula, columns)
        except ValueError as error:
            raise ValueError(f"in scale_formula={text!r}: {error}") from None
        if not terms:
            raise ValueError(f"scale_formula={text!r} has no terms. For one scale write '1'.")
        if mean.response in formula.predictors:
            raise ValueError(f"scale_formula cannot use the response {mean.response!r}.")
        return cls(formula, scope, terms)

    def terms_in(self, coding: Coding) -> list[ScaleTerm]:
        """Find the terms among the columns of the scale's own matrix."""
        found = []
        for name, shape in self.terms:
            (start, stop), is_factor = coding.term_spans[name], name in _factor_terms(coding)
            if shape != "linear" and (is_factor or stop - start != 1):
                raise ValueError(
                    f"in scale_formula, rank() needs one numeric column; got {name!r}."
                )
            found.append(ScaleTerm(name, start, stop, "factor" if is_factor else shape))
        return found


def candidate_terms(coding: Coding) -> list[ScaleTerm]:
    """List each factor that is not one of many levels, and each column that involves no factor."""
    found, factors = [], _factor_terms(coding)
    for term in filter(None, coding.formula.terms):
        name = ":".join(term)
        start, stop = coding.term_spans[name]
        if name in factors:
            found += [ScaleTerm(name, start, stop, "factor")] * (stop - start < MANY_LEVELS - 1)
        elif coding.levels.keys().isdisjoint(term):
            found += [ScaleTerm(coding.names[j], j, j + 1) for j in range(start, stop)]
    return found


def _factor_terms(coding: Coding) -> set[str]:
    return {":".join(term) for term in coding.formula.terms if coding.levels.keys() >= set(term)}


def _unwrapped(code: str) -> tuple[str, Shape]:
    for shape, spelling in SPELLINGS.items():
        if found := re.fullmatch(re.escape(spelling).replace(r"\{\}", "(.+)"), code):
            return found[1], shape
    return code, "linear"
