"""An audit in words: how much was judged, the findings, then the worst cells. A fault is a line."""

from collections import defaultdict
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor.estimators.audit import tuning
from robust_accessor.estimators.audit.hints import CODE
from robust_accessor.estimators.audit.rules import kinds
from robust_accessor.results.audit.audited import AuditRecord
from robust_accessor.results.audit.findings import Finding, find
from robust_accessor.results.audit.report import coverage, left_out_notes

_FINDINGS_SHOWN, _CELLS_SHOWN, _NAMES_SHOWN = 10, 8, 5
_SUBJECTS = {
    kinds.MISSING: "Missing values",
    kinds.NEW_LEVEL: "New levels",
    kinds.SHIFT: "A shift",
    kinds.CODE: "The value {}",
    kinds.DATE: "Odd dates",
    kinds.VARIANT: "Variant spellings",
    kinds.DEPENDENCY: "Exceptions to a dependency",
    kinds.NUMERALS: "Numbers as text",
    kinds.PLACEHOLDER: "The placeholder {}",
    kinds.HEAP: "A heap at {}",
    kinds.SUBGROUP: "A distant cluster of rows",
}
# A line's start, which HTML sets in bold, and its rest.
Line = tuple[str, str]


def figure(value: float, digits: int = 4) -> str:
    """Write a number to some significant digits, but a whole part in full."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:,.{digits}g}"


def headline(flagged: int, rows: int) -> str:
    return (
        f"{flagged:,} of {rows:,} rows flagged"
        + f" ({100 * flagged / max(rows, 1):.3g}%)" * bool(flagged)
    )


def as_text(record: AuditRecord) -> str:
    first, sections, notes = _parts(record)
    lines = [first]
    for title, own in sections.items():
        lines += [f"{title}:", *(f"  {start} {rest}".rstrip() for start, rest in own)]
    return "\n".join([*lines, *notes])


def as_html(record: AuditRecord) -> str:
    """Set no colour, so as to suit any theme."""
    first, sections, notes = _parts(record)
    body = ""
    for title, own in sections.items():
        items = (f"<li><strong>{escape(start)}</strong> {escape(rest)}</li>" for start, rest in own)
        body += f"<div>{title}</div><ul>{''.join(items)}</ul>"
    return (
        # The classes keep MathJax from reading a dollar sign in a label as a formula.
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<div><strong>{escape(first)}</strong></div>{body}"
        f'<div style="opacity:.75;font-size:.9em">{escape(" ".join(notes))}</div></div>'
    )


def _parts(record: AuditRecord) -> tuple[str, dict[str, list[Line]], list[str]]:
    tally, labels = record.tally, record.auditor.layout.labels
    found = find(record.auditor, tally)
    findings, cells, notes = _finding_lines(found, labels), _cell_lines(record, found), []
    if len(findings) > _FINDINGS_SHOWN:
        notes.append(f"findings lists all {len(found):,}.")
    total = int(tally.too_low.sum() + tally.too_high.sum()) + tally.wrong_text.total()
    if record.rows is None:
        notes.append("The rows have been removed; findings, summary() and check() remain.")
    elif total > min(len(cells), _CELLS_SHOWN):
        notes.append(f"tidy() lists all {total:,} flagged cells.")
    if tally.missing is None:
        notes.append("Version 0.2.0 made this audit, and looked for no findings.")
    if tally.rows > tally.judged:
        notes.append(f"Rows whose numbers could not be judged: {tally.rows - tally.judged:,}.")
    sections = {"Findings": findings[:_FINDINGS_SHOWN], "Worst cells": cells[:_CELLS_SHOWN]}
    notes += left_out_notes(record.auditor, 2 * _NAMES_SHOWN)
    return _first_line(record, len(found)), {k: v for k, v in sections.items() if v}, notes


def _first_line(record: AuditRecord, findings: int) -> str:
    """Say what was found and in how much of the table, and lead with that if it is little."""
    width, (judged, checked) = len(record.auditor.layout.labels), coverage(record.auditor)
    found = headline(record.tally.flagged, record.tally.rows)
    found += f", and {findings:,} finding{'s' * (findings > 1)}" * bool(findings)
    extent = f"{len(judged)} of {width} column{'s' * (width > 1)} judged"
    extent += f", {len(checked)} checked only for spelling" * bool(checked)
    return f"Audit: {extent}. {found}." if 2 * len(judged) < width else f"Audit: {found}. {extent}."


def _finding_lines(found: list[Finding], labels: pd.Index) -> list[Line]:
    """Give one line to a fault that several columns share."""
    names = ["the data" if label is None else label for label in labels]
    alike = defaultdict(list)
    for each in found:
        _, kind, value, is_wrong, _ = each.fault
        shown = figure(value, 6) if isinstance(value, float) else repr(value)
        alike[_SUBJECTS.get(kind, "").format(shown), kind, is_wrong].append(each)
    lines = []
    for (subject, kind, _), own in alike.items():
        places = _series([f"{names[each.fault.column]} ({each.cells:,})" for each in own])
        start = f"{subject} in {places}."
        if kind == kinds.DUPLICATES:
            start = f"Rows that repeat an earlier one: {own[0].cells:,}."
        remark = own[0].remark
        if remark and len(own) > 1:
            remark = f"In {names[own[0].fault.column]}: {remark[0].lower()}{remark[1:]}"
        lines.append((start, f"{remark} {own[0].advice}".lstrip()))
    return lines


def _cell_lines(record: AuditRecord, found: list[Finding]) -> list[Line]:
    """State the worst of each set of like cells: those with one column, side and hint."""
    if record.rows is None:
        return []
    labels = record.auditor.layout.labels
    told = {(labels[f.column], f.value) for f, _, _ in found if f.kind == kinds.CODE}
    alike: defaultdict[Any, dict[int, Any]] = defaultdict(dict)
    for cell in record.rows.flagged_cells().itertuples():
        is_whole = np.isnan(cell.value) and cell.column is None and not record.rows.is_series
        is_text = np.isnan(cell.value) and not is_whole
        if not is_text and not (cell.hint == CODE and (cell.column, cell.value) in told):
            alike[cell.column, cell.score > 0, cell.hint][cell.Index] = cell
    faults: list[tuple[dict[int, Any], list[Any]]] = []
    # One slip, made again and again, says more than any single cell.
    repeated = {
        key: cells for key, cells in alike.items() if key[2] and len(cells) >= tuning.REPEATS
    }
    for cells in (repeated | alike).values():
        # Cells in the very rows of a worse set, as both halves of a swap are, belong to its fault.
        same = (others for rows, others in faults if _are_same_rows(rows, cells))
        if (others := next(same, None)) is not None:
            others.append(next(iter(cells.values())))
        elif len(faults) <= _CELLS_SHOWN:
            faults.append((cells, []))
    return [_statement(list(cells.values()), others) for cells, others in faults]


def _are_same_rows(worse: dict[int, Any], cells: dict[int, Any]) -> bool:
    return 2 * len(worse.keys() & cells.keys()) > max(len(cells), len(worse) / 2)


def _statement(cells: list[Any], others: list[Any]) -> Line:
    """Say where a cell is and what it holds, then what is wrong with that, and where else."""
    cell, rest = cells[0], []
    if np.isnan(cell.value):
        start, rest = f"Row {cell.row}", ["is odd as a whole, in no one value."]
    else:
        digits = _digits(cell.expected, cell.high - cell.low)
        name = "the value" if cell.column is None else cell.column
        start = f"Row {cell.row}: {name} is {figure(cell.value, max(digits, 6))}."
        if np.isfinite(cell.expected):
            expected, low, high = (figure(v, digits) for v in (cell.expected, cell.low, cell.high))
            within = f"({low} to {high})" if low != high else "(the end of the column's range)"
            rest.append(f"Expected about {expected} {within}.")
    rest += [f"Hint: {cell.hint}."] * bool(cell.hint)
    if len(cells) > 1:
        rest.append(
            f"Likewise in row{'s' * (len(cells) > 2)} {_series([c.row for c in cells[1:]], 3)}."
        )
    names = [
        f"{o.column} is {figure(o.value, 6)}" if o.Index == cell.Index else o.column
        for o in others
        if o.column != cell.column
    ]
    if names:
        rest.append(f"Flagged with it: {_series([*dict.fromkeys(names)])}.")
    return start, " ".join(rest)


def _series(items: list[Any], most: int = _NAMES_SHOWN) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def _digits(centre: float, width: float) -> int:
    """Return enough digits to tell the ends of a narrow range apart."""
    return int(np.clip(np.log10(abs(centre) / width) + 3, 3, 15)) if abs(centre) > width > 0 else 3
