"""What each column of a frame is for, and what the audit remembers of its text and dates."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from robust_accessor._checks import listing
from robust_accessor._storage import Stored
from robust_accessor._types import Indices, Vector
from robust_accessor.estimators.audit.rules.dates import DateLimits
from robust_accessor.estimators.audit.rules.placeholders import are_placeholders
from robust_accessor.estimators.audit.sampling import LEVEL_ROWS
from robust_accessor.inputs.audit.labels import Dependency, Vocabulary, learn_dependencies, mended
from robust_accessor.inputs.audit.levels import Levels, as_index
from robust_accessor.inputs.audit.numerals import Notation, are_identifiers, learn_notation
from robust_accessor.inputs.columns import as_days, as_floats, kind_of
from robust_accessor.inputs.text import require_sound_layout

NUMBER, CATEGORY, DATE, COUNTER = "number", "category", "date", "counter"
IDENTIFIER, CONSTANT = "identifier or free text", "constant"
_NAMES_AN_IDENTIFIER = re.compile(
    r"(?i:(^|[\W_])(id|uid|zip|zipcode|postcode|phone)$|^id[\W_]|^rownames$|^unnamed: 0$)"
    r"|[a-z]I[dD]$"
)
# These names may also be those of a count or a rating, so the numbers must be long as well.
_MAY_NAME_ONE = re.compile(r"(?i:(code|ticket|sku|serial|[\W_](no|nr|number))$)|[a-z](No|Number)$")
_SHORTEST_SERIAL = 1000
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")
_ANY_DATE = re.compile(r"\d{1,4}([-/. ])(\d\d?|[A-Za-z]{3})\1\d{1,4}\b.*|\d{4}-\d\d")


@dataclass(frozen=True, eq=False)
class Layout(Stored):
    """What each column of a frame is for.

    Attributes
    ----------
    roles : For each column NUMBER, CATEGORY, DATE or COUNTER, or else why it is left out.
    numeric : The positions of the columns that hold numbers, even as text, whatever their roles.
    levels : For each category, its levels that have enough rows.
    notations, dates, vocabularies : By position, for numbers as text, dates and labels.
    """

    labels: pd.Index
    roles: tuple[str, ...]
    numeric: Indices
    levels: tuple[pd.Index, ...]
    notations: dict[int, Notation] = field(default_factory=dict)
    dates: dict[int, DateLimits] = field(default_factory=dict)
    vocabularies: dict[int, Vocabulary] = field(default_factory=dict)
    dependencies: tuple[Dependency, ...] = ()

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


def learn_layout(frame: pd.DataFrame) -> Layout:
    """Decide what each column is for, and learn what its text or dates should be like."""
    require_sound_layout(frame)
    if frame.shape[1] == 0:
        raise ValueError("there are no columns to audit.")
    columns = [_Column(column) for _, column in frame.items()]
    roles = [column.role for column in columns]
    numeric = np.flatnonzero([column.is_numeric for column in columns])
    # A table of counters or identifiers alone has nothing else to judge, so they count as numbers.
    if NUMBER not in roles and len(numeric) == len(roles):
        return Layout(frame.columns.copy(), (NUMBER,) * len(roles), numeric, ())
    dependents = [j for j, column in enumerate(columns) if column.is_text_category]
    keys = {j: k for j, c in enumerate(columns) if dependents and (k := c.as_keys()) is not None}
    return Layout(
        frame.columns.copy(),
        tuple(roles),
        numeric,
        tuple(column.common for column in columns if column.role == CATEGORY),
        {j: column.notation for j, column in enumerate(columns) if column.notation},
        {j: column.limits for j, column in enumerate(columns) if column.limits},
        {j: column.vocabulary for j, column in enumerate(columns) if column.vocabulary},
        learn_dependencies(keys, dependents),
    )


def iso_days(texts: Vector) -> Vector:
    """Read dates such as 2020-03-01 12:00, with NaN for any other text."""
    stripped = pd.Series([str(text).strip() for text in texts], dtype=object)
    return as_days(pd.to_datetime(stripped, format="ISO8601", errors="coerce", utc=True))


class _Column:
    """One column's role, and what the rules learn from it."""

    def __init__(self, column: pd.Series) -> None:
        self.notation: Notation | None = None
        self.limits: DateLimits | None = None
        self.vocabulary: Vocabulary | None = None
        self._keys: Levels | None = None
        self._column = column
        self.is_text_category, kind = False, kind_of(column)
        if kind == "number":
            self.role = self._as_numbers()
        elif kind == "date":
            self.role = DATE
            if not pd.api.types.infer_dtype(column).startswith(("timedelta", "period")):
                self.limits = DateLimits.of(as_days(column))
        elif kind == "text":
            self.role = self._as_text(Levels.of(column))
        else:
            self.role = (
                "complex numbers" if kind == "complex" else self._as_labels(Levels.of(column))
            )
        self.is_numeric = kind == "number" or self.notation is not None

    def as_keys(self) -> Levels | None:
        """Return the levels by which the column may determine another: labels or whole numbers."""
        if self.role == NUMBER and not self.notation and _are_whole(as_floats(self._column)):
            return Levels.of(self._column)
        return self._keys

    def _as_numbers(self) -> str:
        values = as_floats(self._column)
        values = values[np.isfinite(values)]
        if self._is_named_as_identifier(values):
            return self._as_labels(Levels.of(self._column))
        is_counter = len(values) == len(self._column) and _is_evenly_spaced(values)
        return COUNTER if is_counter else NUMBER

    def _as_text(self, levels: Levels) -> str:
        if any(
            not pd.api.types.is_hashable(value)
            for value in self._column.iloc[np.flatnonzero(levels.codes >= 0)[:1]]
        ):
            return IDENTIFIER
        entries = levels.sample(~are_placeholders(levels.values, among_labels=False))
        if _mostly(_ISO_DATE, entries):
            self.limits = DateLimits.of(levels.by_row(iso_days(levels.values), np.nan))
            return DATE
        digits = np.array([float(entry) for entry in entries if entry.isdecimal()])
        is_named = 2 * len(digits) > len(entries) and self._is_named_as_identifier(digits)
        if is_named or are_identifiers(entries):
            return self._as_labels(levels, is_words=False)
        if notation := learn_notation(entries):
            self.notation = notation
            return NUMBER
        role = self._as_labels(levels)
        if _mostly(_ANY_DATE, entries):  # Later dates would all pass for new levels.
            self.vocabulary = None
            return "dates that are not in ISO form" if role == IDENTIFIER else role
        return role

    def _as_labels(self, levels: Levels, *, is_words: bool = True) -> str:
        counts = levels.counts
        is_common = counts >= LEVEL_ROWS
        if len(counts) > 1 and counts[is_common].sum() <= counts.sum() / 2:
            return IDENTIFIER
        # The coding of levels affects the fit a little, so it must not follow the rows' order.
        self.common = as_index(sorted(levels.values[is_common], key=str))
        is_text = all(isinstance(value, str) for value in levels.values)
        self.vocabulary = Vocabulary.of(levels, is_words=is_words and is_text)
        if len(counts) < 2:
            return CONSTANT
        is_blank = are_placeholders(levels.values, among_labels=True)
        self._keys = mended(levels, is_blank, self.vocabulary.look_up(levels, is_blank)[0])
        self.is_text_category = is_text
        return CATEGORY

    def _is_named_as_identifier(self, values: Vector) -> bool:
        name = str(self._column.name)
        if _MAY_NAME_ONE.search(name) and len(values) and np.median(values) >= _SHORTEST_SERIAL:
            return _are_whole(values)
        return bool(_NAMES_AN_IDENTIFIER.search(name)) and _are_whole(values)


def _mostly(pattern: re.Pattern[str], entries: list[str]) -> bool:
    return 2 * sum(bool(pattern.fullmatch(entry)) for entry in entries) > len(entries)


def _are_whole(values: Vector) -> bool:
    return bool(np.all((values == np.floor(values)) | np.isnan(values)))


def _is_evenly_spaced(values: Vector) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.diff(np.sort(values))
        return len(steps) > 1 and bool(np.ptp(steps) < 1e-6 * steps.min())
