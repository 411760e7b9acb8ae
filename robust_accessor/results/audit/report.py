"""An audit in words: the worst values as plain statements, and the counts by column."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import listing
from robust_accessor.estimators.audit.margins import FEWEST_ROWS
from robust_accessor.inputs.mixed import CATEGORY, COUNTER, DATE, NUMBER
from robust_accessor.results.audit.record import Auditor, AuditRecord

_SHOWN = 10


def figure(value: float, digits: int = 4) -> str:
    """Write a number to some significant digits, but a whole part in full."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:,.{digits}g}"


def left_out(auditor: Auditor) -> dict[Any, str]:
    """Return the columns that no model uses, with the reasons."""
    layout, used = auditor.layout, _used(auditor)
    reasons = {
        NUMBER: f"constant, or under {FEWEST_ROWS} values",
        CATEGORY: "too few rows for its levels",
        DATE: "constant",
        COUNTER: "constant",
    }
    pairs = enumerate(zip(layout.labels, layout.roles, strict=True))
    return {label: reasons.get(role, role) for j, (label, role) in pairs if j not in used}


def summary(record: AuditRecord) -> Any:
    from robust_accessor.results.summary import summarise

    tally, auditor = record.tally, record.auditor
    layout, used = auditor.layout, _used(auditor)
    flagged = tally.too_low + tally.too_high
    counts = {
        "values": tally.values,
        "flagged": flagged,
        "too low": tally.too_low,
        "too high": tally.too_high,
    }
    table = pd.DataFrame(counts, layout.labels[layout.numeric].to_flat_index()).astype(object)
    is_shown = [layout.roles[j] == NUMBER and j in used for j in layout.numeric] | (flagged > 0)
    facts = {
        "Rows": tally.rows,
        "Rows judged": tally.judged,
        "Alpha": auditor.alpha,
        "Rows flagged": tally.flagged,
        "Odd as a whole": tally.without_cell,
        "Cells flagged": int(flagged.sum()),
    }
    notes = _left_out_notes(auditor, len(layout.labels))
    if predictors := [layout.labels[j] for j in sorted(used) if layout.roles[j] != NUMBER]:
        notes.insert(0, f"Used only to predict: {listing(predictors, len(predictors))}.")
    if auditor.keys is not None:
        fitted = sum(model is not None for model in auditor.models)
        notes.append(f"Each of {fitted} groups is judged by its own model.")
    return summarise("Audit", facts, [table[is_shown]] * bool(is_shown.any()), notes)


def as_text(record: AuditRecord) -> str:
    lines = [f"  {place} {rest}" for place, rest in _statements(record)]
    return "\n".join([_headline(record), *lines, *_footnotes(record)])


def as_html(record: AuditRecord) -> str:
    """Set no colour, so as to suit any theme."""
    items = "".join(
        f"<li><strong>{escape(place)}</strong> {escape(rest)}</li>"
        for place, rest in _statements(record)
    )
    notes = escape(" ".join(_footnotes(record)))
    return (
        # The classes keep MathJax from reading a dollar sign in a label as a formula.
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<div><strong>{escape(_headline(record))}</strong></div><ol>{items}</ol>"
        f'<div style="opacity:.75;font-size:.9em">{notes}</div></div>'
    )


def headline(flagged: int, rows: int) -> str:
    if flagged == 0:
        return f"none of {rows:,} rows is flagged"
    return f"{flagged:,} of {rows:,} rows flagged ({100 * flagged / rows:.3g}%)"


def _headline(record: AuditRecord) -> str:
    return f"Audit: {headline(record.tally.flagged, record.tally.rows)}"


def _statements(record: AuditRecord) -> list[tuple[str, str]]:
    """Say of the worst cells where they are and what they hold, then what is wrong with that."""
    if record.rows is None:
        return []
    statements = []
    for cell in record.rows.tidy().head(_SHOWN).itertuples():
        hint = f" Hint: {cell.hint}." if cell.hint else ""
        if np.isnan(cell.value):
            statements.append((f"Row {cell.row}", f"is odd as a whole, in no one value.{hint}"))
            continue
        digits = _digits(cell.expected, cell.high - cell.low)
        expected, low, high = (figure(v, digits) for v in (cell.expected, cell.low, cell.high))
        name = "the value" if cell.column is None else cell.column
        rest = f"Expected about {expected} ({low} to {high})." if np.isfinite(cell.expected) else ""
        place = f"Row {cell.row}: {name} is {figure(cell.value, max(digits, 6))}."
        statements.append((place, rest + hint))
    return statements


def _digits(centre: float, width: float) -> int:
    """Return enough digits to tell the ends of a narrow range apart."""
    return int(np.clip(np.log10(abs(centre) / width) + 3, 3, 15)) if abs(centre) > width > 0 else 3


def _footnotes(record: AuditRecord) -> list[str]:
    tally = record.tally
    more = int(tally.too_low.sum() + tally.too_high.sum()) + tally.without_cell - _SHOWN
    notes = [f"tidy() lists these and {more:,} more."] * (more > 0)
    if record.rows is None:
        notes = ["The rows have been removed; summary() and check() remain."]
    if unjudged := tally.rows - tally.judged:
        notes.append(f"Rows that could not be judged: {unjudged:,}.")
    return notes + _left_out_notes(record.auditor, _SHOWN)


def _left_out_notes(auditor: Auditor, most: int) -> list[str]:
    by_reason: dict[str, list[Any]] = {}
    for label, reason in left_out(auditor).items():
        by_reason.setdefault(reason, []).append(label)
    return [f"Left out ({why}): {listing(labels, most)}." for why, labels in by_reason.items()]


def _used(auditor: Auditor) -> set[int]:
    """Return the positions of the columns that any model judges or predicts from."""
    layout, used = auditor.layout, set[int]()
    numbers, categories = layout.positions(NUMBER), layout.positions(CATEGORY)
    covariates = layout.positions(DATE, COUNTER)
    for model in auditor.models:
        if model is not None and model.rows is not None:
            predictors = model.rows.predictors
            used.update(numbers[model.judged], covariates[predictors.covariates])
            used.update(categories[factor.factor] for factor in predictors.factors)
    return used
