"""Reads a table as it comes: numbers, categories, dates, identifiers and free text."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from robust_accessor._checks import listing
from robust_accessor._storage import Stored
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.estimators.audit.sampling import LEVEL_ROWS, Table
from robust_accessor.inputs.columns import (
    as_days,
    as_floats,
    kind_of,
    matching_columns,
    numeric_columns,
)
from robust_accessor.inputs.text import numbers_as_text

NUMBER, CATEGORY, DATE, COUNTER = "number", "category", "date", "counter"
IDENTIFIER = "identifier or free text"
_NAMES_AN_IDENTIFIER = re.compile(
    r"(?i:(^|[\W_])(id|uid|zip|zipcode|postcode|phone)$|^id[\W_]|^rownames$|^unnamed: 0$)"
    r"|[a-z]I[dD]$"
)


@dataclass(frozen=True, eq=False)
class Layout(Stored):
    """What each column of a frame is for.

    Attributes
    ----------
    roles : For each column NUMBER, CATEGORY, DATE or COUNTER, or else why it is left out.
    numeric : The positions of the columns that hold numbers, whatever their roles.
    levels : For each category, its levels that have enough rows.
    """

    labels: pd.Index
    roles: tuple[str, ...]
    numeric: Indices
    levels: tuple[pd.Index, ...]

    def positions(self, *roles: str) -> Indices:
        return np.flatnonzero([role in roles for role in self.roles])

    def locate(self, frame: pd.DataFrame) -> Indices:
        """Find each column in a frame, with -1 for an absent one that is not needed."""
        if frame.columns.equals(self.labels):
            return np.arange(len(self.labels))
        is_ours = frame.columns.isin(self.labels)
        ours = frame.columns[is_ours]
        if ours.equals(self.labels):
            return np.flatnonzero(is_ours)
        if ours.has_duplicates or self.labels.has_duplicates:
            raise ValueError("columns with the same name must come in the order of the audit.")
        found = np.append(np.flatnonzero(is_ours), -1)[ours.get_indexer(self.labels)]
        needed = self.positions(NUMBER, CATEGORY, DATE, COUNTER)
        if len(absent := needed[found[needed] < 0]):
            raise ValueError(
                f"the new data has no column {listing(self.labels[absent])}, which the audit used. "
                "If it is unknown, add it with missing values."
            )
        return found

    def read(self, frame: pd.DataFrame) -> Table:
        """Return a frame's columns as arrays. A level that is rare or new counts as missing."""
        found = self.locate(frame)
        judged = frame.iloc[:, found[self.positions(NUMBER)]]
        empty = [
            j for j, (_, c) in enumerate(judged.items()) if c.dtype != float and c.isna().all()
        ]
        for j in empty:  # A column of nothing but missing values can come with any dtype.
            judged = judged.copy()
            judged.isetitem(j, np.full(len(frame), np.nan))
        covariates = [
            (as_days if self.roles[j] == DATE else as_floats)(frame.iloc[:, found[j]])
            for j in self.positions(DATE, COUNTER)
        ]
        codes = [
            _codes(frame.iloc[:, found[j]], levels)
            for j, levels in zip(self.positions(CATEGORY), self.levels, strict=True)
        ]
        return Table(
            matching_columns(judged, judged.columns),
            _side_by_side(covariates, len(frame), float),
            _side_by_side(codes, len(frame), np.intp),
        )


def learn_layout(frame: pd.DataFrame) -> Layout:
    """Decide what each column is for, and warn of any that only look numeric."""
    numeric = numeric_columns(frame).positions
    columns = [column for _, column in frame.items()]
    roles = [_role(column) for column in columns]
    if NUMBER not in roles:  # Then these numbers must be what the user wants judged.
        roles = [NUMBER if j in numeric else role for j, role in enumerate(roles)]
    levels = []
    for j, column in enumerate(columns):
        if roles[j] == CATEGORY:
            roles[j], common = _common_levels(column)
            levels += [common] * (roles[j] == CATEGORY)
    return Layout(frame.columns.copy(), tuple(roles), numeric, tuple(levels))


def _role(column: pd.Series) -> str:
    kind = kind_of(column)
    if kind == "number":
        values = as_floats(column)
        values = values[np.isfinite(values)]
        if _NAMES_AN_IDENTIFIER.search(str(column.name)) and (values % 1 == 0).all():
            return CATEGORY
        return COUNTER if len(values) == len(column) and _is_evenly_spaced(values) else NUMBER
    if kind == "text" and numbers_as_text(column):
        return "numbers stored as text"
    return {"date": DATE, "complex": "complex numbers"}.get(kind, CATEGORY)


def _is_evenly_spaced(values: Vector) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.diff(np.sort(values))
        return len(steps) > 1 and bool(np.ptp(steps) < 1e-6 * steps.min())


def _common_levels(column: pd.Series) -> tuple[str, pd.Index]:
    """Return the role of a column of labels, and the levels that can be learnt from."""
    try:
        counts = column.value_counts(sort=False)
    except TypeError:  # Lists or other values that cannot be hashed.
        return IDENTIFIER, pd.Index([])
    common = counts[counts >= LEVEL_ROWS]
    if np.count_nonzero(counts) < 2:
        return "constant", common.index
    role = CATEGORY if common.sum() > counts.sum() / 2 else IDENTIFIER
    # The coding of levels affects the fit a little, so it must not follow the order of the rows.
    return role, pd.Index(sorted(common.index, key=str), object, tupleize_cols=False)


def _codes(column: pd.Series, levels: pd.Index) -> Indices:
    codes, found = pd.factorize(column)
    found = pd.Index(found.to_numpy(object), object, tupleize_cols=False)
    return np.append(levels.get_indexer(found), -1)[codes]


def _side_by_side(columns: list[Vector], count: int, dtype: type) -> Matrix:
    return np.array(columns, dtype).reshape(len(columns), count).T
