"""The value of an expression on some rows: a matrix of numbers, or the levels of a factor."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass, replace
from typing import Any, TypeVar
from unicodedata import normalize

import numpy as np
import pandas as pd

from robust_accessor._checks import listing
from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.inputs.columns import as_floats, kind_of
from robust_accessor.inputs.formula.dates import days_of, is_dates
from robust_accessor.inputs.text import numbers_as_text

Labelled = TypeVar("Labelled", pd.Series, pd.DataFrame)

# Unused levels are dropped, so a longer levels= must be a mistake. This many take 100 MB.
_MOST_LISTED_LEVELS = 1_000_000
_MOST_VARIANTS = 5


@dataclass(frozen=True)
class Levels:
    """A factor's values, as positions in ``levels`` with -1 where missing."""

    codes: Indices
    levels: tuple[Any, ...]
    contrast: Any = None

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Indices | Mask) -> "Levels":
        return replace(self, codes=self.codes[rows])

    @property
    def is_boolean(self) -> bool:
        return repr(self.levels[:3]) == "(False, True)"  # As values, these would equal (0, 1).

    @property
    def is_treatment_coded(self) -> bool:
        """Whether its columns are 0/1 indicators, as they are by default."""
        from patsy import Treatment

        kind = self.contrast if isinstance(self.contrast, type) else type(self.contrast)
        return self.contrast is None or kind is Treatment

    def pruned(self) -> "Levels":
        """Drop unused levels. A boolean keeps both, so that a constant one is reported."""
        is_used = np.bincount(self.codes, minlength=len(self.levels)) > 0
        if is_used.all() or self.is_boolean:
            return self
        levels = tuple(level for level, used in zip(self.levels, is_used, strict=True) if used)
        return Levels((np.cumsum(is_used) - 1)[self.codes], levels, self.contrast)


Value = Matrix | Levels


def is_missing(value: Value) -> Mask:
    return value.codes < 0 if isinstance(value, Levels) else np.any(np.isnan(value), axis=1)


def is_logical(factor: Levels) -> bool:
    """Tell whether all the values that occur are boolean, or 0 and 1."""
    return set(factor[factor.codes >= 0].pruned().levels) <= {0, 1}


def variant_levels(levels: Mapping[str, Iterable[Any]]) -> list[Warning]:
    """Warn of each factor's levels that differ only in case, spaces or Unicode form."""
    problems: list[Warning] = []
    for code, own in levels.items():
        spellings = defaultdict(list)
        for level in own:
            if isinstance(level, str):
                spellings["".join(normalize("NFKC", level).casefold().split())].append(level)
        if alike := [listing(each) for each in spellings.values() if len(each) > 1]:
            more = f"; and {len(alike) - _MOST_VARIANTS} more" * (len(alike) > _MOST_VARIANTS)
            message = (
                f"{code!r} has levels that differ only in case or spaces, and are fitted apart: "
                f"{'; '.join(alike[:_MOST_VARIANTS])}{more}. If they mean the same, merge them "
                "first, as with .str.strip().str.lower()."
            )
            problems.append(UserWarning(message))
    return problems


def are_same(first: Value, second: Value) -> bool:
    """Tell whether two values agree on every row, but for rounding."""
    if isinstance(first, Levels) and isinstance(second, Levels):
        return np.array_equal(_positions(first, second.levels), second.codes)
    if isinstance(first, Levels) or isinstance(second, Levels) or first.shape != second.shape:
        return False
    return np.allclose(first, second, rtol=1e-12, atol=0, equal_nan=True)


def as_value(outcome: Any, code: str, count: int) -> Value:
    """Read what the expression ``code`` gave on ``count`` rows."""
    if not isinstance(outcome, Levels) and np.ndim(outcome) == 1:
        column = outcome if isinstance(outcome, pd.Series) else pd.Series(outcome, name=code)
        kind = "date" if column.dtype == object and is_dates(column) else kind_of(column)
        if kind == "text":
            require_real_text(column)
        if kind in ("text", "factor"):
            outcome = as_factor(column)
        elif kind != "complex":
            outcome = (as_floats(column) if kind == "number" else days_of(column))[:, None]
    if not isinstance(outcome, Levels):
        if isinstance(outcome, pd.DataFrame) and all(t.kind in "fiub" for t in outcome.dtypes):
            outcome = outcome.to_numpy(float, na_value=np.nan)
        outcome = np.asarray(outcome)
        if outcome.ndim != 2 or outcome.dtype.kind not in "fiub":
            raise ValueError(f"{code!r} must give real numbers or labels, one for each row.")
        outcome = np.asarray(outcome, dtype=float)
    if len(outcome) != count:
        raise ValueError(f"{code!r} has {len(outcome)} values, and there are {count} rows.")
    return outcome


def require_real_text(column: pd.Series) -> None:
    if trouble := numbers_as_text(column):
        raise ValueError(f"{trouble}. To use it as a factor, write C({column.name}).")


def as_factor(data: Any, contrast: Any = None, levels: Any = None) -> Levels:
    """Stand in for patsy's ``C``, which loops over the rows in Python and knows no ``pd.NA``."""
    if not isinstance(data, Levels):
        column = data if isinstance(data, pd.Series) else pd.Series(data)
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes, found = column.cat.codes.to_numpy(), column.cat.categories.tolist()
        else:
            codes, uniques = pd.factorize(column, sort=True)
            found = uniques.tolist()
        data = Levels(codes.astype(np.intp), tuple(found))
        if len(found) == 1 and isinstance(found[0], bool):
            data = recoded(data, (False, True), "a boolean")
    if isinstance(levels, Sized) and len(levels) > max(_MOST_LISTED_LEVELS, len(data)):
        raise ValueError(f"levels= lists {len(levels):,} levels for {len(data):,} rows.")
    if levels is not None:
        data = recoded(data, tuple(levels), "the factor")
    return data if contrast is None else replace(data, contrast=contrast)


def recoded(factor: Levels, levels: tuple[Any, ...], what: str) -> Levels:
    """Express a factor in other levels, which must include all that occur."""
    codes = _positions(factor, levels)
    if (codes == -2).any():
        unknown = [factor.levels[code] for code in np.unique(factor.codes[codes == -2])]
        raise ValueError(
            f"{what} has the new level {listing(unknown)}; the known levels are {listing(levels)}."
        )
    return Levels(codes, levels, factor.contrast)


def _positions(factor: Levels, levels: tuple[Any, ...]) -> Indices:
    """Find each row's level among ``levels``: -1 where it is missing, and -2 where not listed."""
    position = {level: j for j, level in enumerate(levels)}
    by_code = [position.get(each, -2) for each in factor.levels]
    return np.array([*by_code, -1], np.intp)[factor.codes]


def aligned(values: Labelled, index: pd.Index, what: str) -> Labelled:
    """Put a Series in the order of the frame's rows."""
    if values.index.equals(index):
        return values
    if values.index.has_duplicates or not index.isin(values.index).all():
        raise mismatched_index(what)
    return values.reindex(index)


def mismatched_index(what: str) -> ValueError:
    return ValueError(
        f"{what} is a Series whose index does not match the frame's. To match the rows by "
        "position, pass its .to_numpy()."
    )
