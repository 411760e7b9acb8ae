"""The columns of the frame that a fit's terms are made of, as plots and diagnostics read them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._types import Vector
from robust_accessor.inputs.columns import as_days, as_floats, kind_of
from robust_accessor.results.regression.fitted_model import ModelRecord

# A numeric column inside C() with more values than this is shown as a measurement.
MOST_LEVELS = 30


@dataclass(frozen=True)
class Predictor:
    """A column on the rows used.

    Attributes
    ----------
    is_factor : Whether it holds labels, or only 0 and 1.
    has_steps : Whether some factor is made of it, as a month is of a date.
    is_curved : Whether it enters through a spline, or through several terms of its own.
    """

    values: pd.Series
    is_factor: bool
    has_steps: bool
    is_curved: bool

    @property
    def typical(self) -> Any:
        ordered = self.values.dropna().sort_values()
        return ordered.mode().iloc[0] if self.is_factor else ordered.iloc[len(ordered) // 2]

    @property
    def levels(self) -> pd.Series:
        return self.values.drop_duplicates().sort_values()

    @property
    def is_time(self) -> bool:
        """Whether it is a date, or a number that rises in nearly equal steps, as a year does."""
        if self.is_factor or kind_of(self.values) == "date":
            return not self.is_factor
        steps = np.diff(self.places(self.values))
        return bool(steps.min() > 0 and np.mean(np.isclose(steps, np.median(steps), 0.1, 0)) > 0.7)

    def places(self, values: pd.Series) -> Vector:
        """Return the positions of some of its values along an axis."""
        if self.is_factor:
            return pd.Index(self.levels).get_indexer(values).astype(float)
        return as_days(values) if kind_of(values) == "date" else as_floats(values)


def predictors_of(record: ModelRecord[Any]) -> dict[Any, Predictor]:
    """Return them by their names, in the order of the formula."""
    formula, found, positions = record.coding.formula, {}, pd.RangeIndex(record.nobs)
    for name in record.coding.columns:
        uses = [code for code in formula.predictors if name in formula.expressions[code].variables]
        if steps := [code in record.coding.levels for code in uses]:
            values = record.data.frame[name]
            if not (record.is_used.all() and values.index.equals(positions)):
                values = values[record.is_used].reset_index(drop=True)
            is_factor = _is_factor(values, is_coded=all(steps))
            is_curved = not is_factor and own_columns(record, name) > 1
            found[name] = Predictor(values, is_factor, any(steps), is_curved)
    return found


def own_columns(record: ModelRecord[Any], name: Any) -> int:
    """Count the numeric main effects' columns that use a variable."""
    coding = record.coding
    return sum(
        stop - start
        for term, (start, stop) in coding.term_spans.items()
        if term in coding.formula.expressions and term not in coding.levels
        if name in coding.formula.expressions[term].variables
    )


def _is_factor(values: pd.Series, *, is_coded: bool) -> bool:
    kind = kind_of(values)
    if kind not in ("number", "date"):
        return True
    if is_coded:
        return bool(values.nunique() <= MOST_LEVELS)
    if kind == "date":
        return False
    numbers = as_floats(values)
    return numbers[0] in (0, 1) and bool(np.isin(numbers, (0, 1)).all())
