"""The factors after the bar in ``y ~ x | firm + year``, and their fitted effects."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import listing
from robust_accessor._storage import Stored
from robust_accessor._types import Indices, Vector
from robust_accessor.inputs.formula.design import Design
from robust_accessor.inputs.formula.evaluate import require_columns
from robust_accessor.inputs.formula.model import Model, make_model, with_index_levels
from robust_accessor.inputs.formula.parsing import Formula
from robust_accessor.inputs.formula.scope import Scope

_TOKENS = re.compile(r"'[^']*'|\"[^\"]*\"|[][(){}|~^]")


def split_at_bar(frame: pd.DataFrame, text: Any) -> tuple[str, str] | None:
    """Return the formula of the slopes and the sum of factors, if a bar parts them.

    A bar between two boolean or 0/1 columns is a logical or, and parts nothing.
    """
    if not isinstance(text, str) or "|" not in text:
        return None
    depth, outer = 0, []
    for token in _TOKENS.finditer(text):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        outer += [token] if depth == 0 and token[0] in "|~^" else []
    signs = "".join(token[0] for token in outer)
    if not re.match(r"\^*~\^*\|", signs) or _is_logical_or(frame, text):
        return None
    if signs.count("|") > 1 or signs.count("~") > 1:
        raise ValueError(
            f"the formula {text!r} has more than one '|'. Join fixed effects by '+', as in "
            "y ~ x | firm + year. Instrumental variables are not fitted."
        )
    letters = list(text)
    for token in outer[signs.index("|") :]:
        letters[token.start()] = ":"  # fixest writes an interaction of factors as a^b.
    bar = outer[signs.index("|")].start()
    return text[:bar].strip(), "".join(letters[bar + 1 :]).strip()


def _is_logical_or(frame: pd.DataFrame, text: str) -> bool:
    try:
        model = make_model(frame, text, None, None)
        for code, expression in model.formula.expressions.items():
            if expression.or_operands:
                model.evaluator(code).require_logical_operands(model.frame)
    except ValueError:  # Any other fault is reported when the two halves are read.
        return False
    return True


def read_factors(frame: pd.DataFrame, terms: str) -> Model:
    """Read a sum of factors. The model's response is a mere placeholder."""
    first = Formula(f"None ~ 0 + {terms}")
    if () in first.terms:
        raise ValueError(f"the fixed effects {terms!r} must be factors, joined by '+'.")
    model = make_model(frame, f"{first.predictors[0]} ~ 0 + {terms}", None, None)
    if model.by_row or any(model.evaluator(code).transforms for code in first.predictors):
        raise ValueError(f"the fixed effects {terms!r} must be made of columns, row by row.")
    return model


def levels_of(model: Model) -> dict[str, tuple[Indices, pd.Index]]:
    """Return each term's sorted levels, and the rows' places among them: -1 where missing."""
    found = {}
    for term in model.formula.terms:
        parts = [model.evaluator(code)(model.frame, as_factor=True) for code in term]
        indexes = [pd.Index(part.levels, tupleize_cols=False) for part in parts]
        codes, levels = parts[0].codes, indexes[0].rename(term[0])
        if len(term) > 1:
            table = np.column_stack([part.codes for part in parts])
            is_known, codes = (table >= 0).all(axis=1), np.full(len(table), -1)
            pairs, places = np.unique(table[is_known], axis=0, return_inverse=True)
            codes[is_known], levels = places.ravel(), pd.MultiIndex(indexes, pairs.T, names=term)
        found[":".join(term)] = codes, levels
    return found


@dataclass(frozen=True, eq=False)
class FixedEffects(Stored):
    """The fitted effects of a model's factors.

    Attributes
    ----------
    text : The whole formula, with its bar.
    effects : By term and level. A level whose rows were all dropped has NaN.
    rank : The degrees of freedom that they take.
    singletons : The rows dropped because their level's effect would fit them exactly.
    """

    text: str
    formula: Formula
    scope: Scope
    columns: tuple[Any, ...]
    effects: dict[str, pd.Series]
    rank: int
    singletons: int

    def at(self, frame: pd.DataFrame) -> Vector:
        """Return the sum of the effects on new rows, refusing a level that the fit never saw."""
        frame = with_index_levels(frame, self.columns)
        require_columns(frame, self.columns)
        total = np.zeros(len(frame))
        for name, (codes, levels) in levels_of(Model(self.formula, self.scope, frame)).items():
            places = self.effects[name].index.get_indexer(levels)
            seen = np.unique(codes[codes >= 0])
            if len(unknown := levels[seen[places[seen] < 0]]):
                raise ValueError(f"the fixed effect {name!r} has the new level {listing(unknown)}.")
            total += np.append(self.effects[name].to_numpy()[places], np.nan)[codes]
        return total


def without_intercept(design: Design) -> Design:
    """Drop the first column, whose place the fixed effects take."""
    coding = design.coding
    spans = {term: (a - 1, b - 1) for term, (a, b) in coding.term_spans.items() if a}
    coding = replace(coding, names=coding.names[1:], term_spans=spans, blocks=coding.blocks[1:])
    return replace(design, x=design.x[:, 1:], is_factor=design.is_factor[1:], coding=coding)
