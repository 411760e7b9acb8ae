"""What an audit did with each column, and its counts by column."""

from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import listing
from robust_accessor.estimators.audit.margins import FEWEST_ROWS
from robust_accessor.inputs.audit.layout import CATEGORY, CONSTANT, COUNTER, DATE, NUMBER
from robust_accessor.results.audit.audited import Auditor, AuditRecord


def coverage(auditor: Auditor) -> tuple[set[int], set[int]]:
    """Return the columns judged as numbers or dates, and those checked only as labels."""
    layout = auditor.layout
    numbers = {j for j in _used(auditor) if layout.roles[j] == NUMBER}
    words = {j for j, each in layout.vocabularies.items() if each.is_words and len(each.common)}
    words -= set(layout.positions(CONSTANT).tolist())
    dates = {j for j, limits in layout.dates.items() if np.isfinite(limits.low)}
    return numbers | dates, words | {each.dependent for each in layout.dependencies}


def left_out(auditor: Auditor) -> dict[Any, str]:
    """Return the columns that no model or rule uses, with the reasons."""
    layout, used = auditor.layout, _used(auditor).union(*coverage(auditor))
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
    judged, checked = coverage(auditor)
    is_shown = np.isin(layout.numeric, list(judged)) | (flagged > 0)
    facts = {
        "Rows": tally.rows,
        "Rows judged": tally.judged,
        "Alpha": auditor.alpha,
        "Rows flagged": tally.flagged,
        "Odd as a whole": tally.without_cell,
        "Cells flagged": int(flagged.sum()) + tally.wrong_text.total(),
    }
    notes = left_out_notes(auditor, len(layout.labels))
    uses = {
        "Judged as dates": judged & layout.dates.keys(),
        "Checked for spelling and consistency": checked,
        "Used only to predict": used - judged - checked,
    }
    notes[:0] = [
        f"{use}: {listing(layout.labels[sorted(js)], len(js))}." for use, js in uses.items() if js
    ]
    if wrong := [f"{n:,} in {layout.labels[j]}" for j, n in sorted(tally.wrong_text.items())]:
        notes.append(f"Flagged text and dates: {', '.join(wrong)}.")
    if auditor.keys is not None:
        fitted = sum(model is not None for model in auditor.models)
        notes.append(f"Each of {fitted} groups is judged by its own model.")
    return summarise("Audit", facts, [table[is_shown]] * bool(is_shown.any()), notes)


def left_out_notes(auditor: Auditor, most: int) -> list[str]:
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
            factors = [each.factor for each in predictors.factors]
            # The factors after the categories mark the parts of zero-inflated columns.
            used.update(categories[k] for k in factors if k < len(categories))
    return used
