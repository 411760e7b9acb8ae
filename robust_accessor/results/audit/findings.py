"""From an audit's counts to its findings: one for each fault of a column, with advice."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust_accessor._checks import listing
from robust_accessor.estimators.audit import tuning
from robust_accessor.estimators.audit.rules import kinds
from robust_accessor.estimators.audit.rules.kinds import Fault
from robust_accessor.estimators.audit.rules.shifts import LARGE_RISE, has_risen, shift
from robust_accessor.inputs.audit.layout import NUMBER, Layout
from robust_accessor.results.audit.audited import Auditor
from robust_accessor.results.audit.tally import Tally

# These have a finding for each value. The others have one for the column, with its commonest value.
_BY_VALUE = (kinds.CODE, kinds.HEAP, kinds.PLACEHOLDER)
_EXAMPLES = 3
# By kind, and whether the cells are flagged.
ADVICE = {
    (kinds.MISSING, False): "Check the source of this batch.",
    (kinds.NEW_LEVEL, False): "Check the coding, or audit again with these rows.",
    (kinds.SHIFT, False): "Check the unit and the source.",
    (kinds.CODE, True): "It is flagged, as a likely code for missing.",
    (kinds.CODE, False): "It lies apart, but may be real. If it means missing, replace it by NaN.",
    (kinds.DATE, True): "They are stand-ins or slips, and are flagged.",
    (kinds.VARIANT, True): "They are flagged, and clean('expected') respells them.",
    (kinds.DEPENDENCY, True): "They are flagged, and clean('expected') puts in the usual value.",
    (kinds.NUMERALS, True): "They are flagged, and the rest are judged as numbers.",
    (kinds.NUMERALS, False): "They are judged as numbers. Other verbs need them converted.",
    (kinds.PLACEHOLDER, False): "If it means missing, read the file with it in na_values=.",
    (kinds.DUPLICATES, False): "If no row should repeat, use drop_duplicates().",
    (kinds.HEAP, False): "It may be a cap, a floor or a true zero.",
    (kinds.SUBGROUP, False): "They are taken to be real. If they are not, drop them.",
}


class Finding(NamedTuple):
    """A fault, the number of its cells, and what there is to say of this case."""

    fault: Fault
    cells: int
    remark: str = ""

    @property
    def advice(self) -> str:
        return ADVICE[self.fault.kind, self.fault.is_wrong]


def find(auditor: Auditor, tally: Tally) -> list[Finding]:
    """List the findings, the gravest first. Those of a new batch leave out what was known."""
    found = _merged(tally, auditor.layout)
    if (baseline := auditor.baseline) is not None:
        known = {_topic(each.fault): each.cells for each in _merged(baseline, auditor.layout)}
        found = [
            each for each in found if _is_news(each, known, auditor, baseline.rows, tally.rows)
        ]
        found += [*_emptied(baseline, tally), *_shifted(auditor.layout, baseline, tally)]
    labels = auditor.layout.labels
    return sorted(
        found,
        key=lambda f: (
            kinds.ORDER.index(f.fault.kind),
            not f.fault.is_wrong,
            -f.cells,
            str(labels[f.fault.column]),
            str(f.fault.value),
        ),
    )


def as_frame(found: list[Finding], labels: pd.Index) -> pd.DataFrame:
    faults = [each.fault for each in found]
    columns = {
        "column": ([labels[f.column] if f.column >= 0 else None for f in faults], object),
        "kind": ([fault.kind for fault in faults], str),
        "value": ([fault.value for fault in faults], object),
        "count": ([each.cells for each in found], np.int64),
        "advice": ([f"{each.remark} {each.advice}".lstrip() for each in found], str),
    }
    return pd.DataFrame({name: pd.Series(v, dtype=dtype) for name, (v, dtype) in columns.items()})


def _topic(fault: Fault) -> tuple[Any, ...]:
    is_by_value = fault.kind in _BY_VALUE
    return fault.column, fault.kind, fault.value if is_by_value else fault.is_wrong


def _merged(tally: Tally, layout: Layout) -> list[Finding]:
    topics: defaultdict[tuple[Any, ...], Counter[Fault]] = defaultdict(Counter)
    for fault, count in tally.faults.items():
        topics[_topic(fault)][fault] = count
    found = []
    for (j, kind, _), counts in topics.items():
        faults = sorted(counts, key=lambda f: (-counts[f], str(f.value), not f.is_wrong))
        is_rare = kind in (kinds.CODE, kinds.HEAP) and counts.total() < tuning.REPEATS
        is_told = kind == kinds.NUMERALS and not faults[0].is_wrong and (j, kind, True) in topics
        if not is_rare and not is_told:
            found.append(Finding(faults[0], counts.total(), _remark(faults, layout)))
    return found


def _remark(faults: list[Fault], layout: Layout) -> str:
    """Quote the commonest cases of one kind of fault in one column."""
    first, values = faults[0], [*dict.fromkeys(f.value for f in faults if f.value is not None)]
    if first.kind == kinds.DEPENDENCY:
        return f"These contradict {listing([layout.labels[first.detail]])}."
    if first.kind == kinds.VARIANT and values:
        pairs = ", ".join(f"{fault.value!r} for {fault.detail!r}" for fault in faults[:_EXAMPLES])
        return f"Such as {pairs}."
    verbs = {kinds.NUMERALS: "Cannot read", kinds.DATE: "Found", kinds.NEW_LEVEL: "Found"}
    is_quoted = values and first.kind in verbs
    return f"{verbs[first.kind]} {listing(values, _EXAMPLES)}." if is_quoted else ""


def _is_news(
    finding: Finding, known: dict[Any, int], auditor: Auditor, rows_before: int, rows: int
) -> bool:
    """Say whether a batch's fault is new, or much more frequent than in the audited rows."""
    fault, before = finding.fault, float(known.get(_topic(finding.fault), 0))
    if fault.kind == kinds.NEW_LEVEL:  # Good and Turing: new levels come as often as rare ones did.
        before = len(auditor.layout.vocabularies[fault.column].rare)
    elif fault.kind == kinds.DUPLICATES:  # The share of chance duplicates grows with the rows.
        before = min((before + 1) * max(rows / rows_before, 1), rows_before)
    return before == 0 or has_risen(before, rows_before, finding.cells, rows)


def _emptied(baseline: Tally, tally: Tally) -> Iterator[Finding]:
    if baseline.missing is None or tally.missing is None:
        return
    for j, (before, count) in enumerate(zip(baseline.missing, tally.missing.tolist(), strict=True)):
        was, now = before / baseline.rows, count / max(tally.rows, 1)
        if now > was + LARGE_RISE and has_risen(before, baseline.rows, count, tally.rows):
            remark = f"{now:.0%} is missing, where {was:.0%} was."
            yield Finding(Fault(j, kinds.MISSING), count, remark)


def _shifted(layout: Layout, baseline: Tally, tally: Tally) -> Iterator[Finding]:
    """Compare each group with its own past, and report a column's largest shift."""
    groups = tally.histograms.keys() & baseline.histograms.keys()
    for k, j in enumerate(layout.positions(NUMBER).tolist()):
        pairs = [(baseline.histograms[g][k], tally.histograms[g][k]) for g in sorted(groups)]
        moved = [(d, new.sum()) for old, new in pairs if (d := shift(old, new, len(groups)))]
        if moved:
            distance = max((d for d, _ in moved), key=abs)
            remark = (
                f"The values are {'higher' if distance > 0 else 'lower'} than they were, at a "
                f"Kolmogorov-Smirnov distance of {abs(distance):.2f}."
            )
            yield Finding(Fault(j, kinds.SHIFT), int(sum(count for _, count in moved)), remark)
