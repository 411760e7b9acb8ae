"""The audit on partitions: it is fitted once, and then judges each partition's rows."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust_accessor._checks import in_range
from robust_accessor._errors import collected_warnings, warn
from robust_accessor._types import Indices, Vector
from robust_accessor.estimators.audit.fitting import fit_audit
from robust_accessor.estimators.audit.model import AuditModel
from robust_accessor.estimators.common.screening import Missing, check_missing
from robust_accessor.inputs.audit.layout import COUNTER, NUMBER, Layout, learn_layout
from robust_accessor.inputs.audit.reading import Reading
from robust_accessor.inputs.columns import as_floats, kind_of
from robust_accessor.inputs.grouping import Grouping
from robust_accessor.inputs.partitions import Partitions, Sample, Screened, survey
from robust_accessor.results.audit.audited import Auditor, AuditRecord
from robust_accessor.results.audit.tally import Tally
from robust_accessor.verbs.each_slice import Outcomes, fit_slices
from robust_accessor.verbs.partitioned.groups import key_order


class Surveyed(NamedTuple):
    """Some or all of a frame's ``total`` rows, and each column's count of missing values."""

    rows: pd.DataFrame
    total: int
    missing: Indices

    @classmethod
    def of(cls, parts: Partitions) -> "Surveyed":
        found = survey(parts, _screen, 0)
        if isinstance(found, Sample):
            return cls(found.rows, found.total, found.counts)
        return cls(found, len(found), found.isna().sum().to_numpy())

    def check_missing(self, columns: pd.Index, missing: Missing) -> None:
        has_missing = (self.missing > 0) & self.rows.columns.isin(columns)
        check_missing(np.where(has_missing, np.nan, 0.0)[None], self.rows.columns, missing)


def audit(sample: Surveyed, alpha: float) -> Auditor:
    in_range("alpha", alpha, 0, 1)
    layout = layout_of_all(sample.rows, sample.total)
    return Auditor(alpha, layout, (fit_audit(Reading(layout, sample.rows).table, alpha),))


def layout_of_all(rows: pd.DataFrame, total: int) -> Layout:
    """Decide what each column is for. A counter is not evenly spaced in a sample."""
    layout = learn_layout(rows)
    if len(rows) == total:
        return layout
    roles = [
        COUNTER
        if role == NUMBER
        and kind_of(column) == "number"
        and _is_from_counter(as_floats(column), total)
        else role
        for role, (_, column) in zip(layout.roles, rows.items(), strict=True)
    ]
    return replace(layout, roles=tuple(roles)) if NUMBER in roles else layout


class PartModels(NamedTuple):
    """The models of one partition's groups."""

    keys: pd.Index
    outcomes: Outcomes[AuditModel]


def fit_groups(layout: Layout, alpha: float, grouping: Grouping) -> PartModels:
    table = Reading(layout, grouping.values).table
    outcomes = fit_slices(
        lambda k: (fit_audit(table.take(grouping.rows(k)), alpha), ()), grouping.sizes.tolist()
    )
    return PartModels(grouping.keys, outcomes)


def joined(
    parts: Sequence[PartModels], layout: Layout, alpha: float, router: dict[str, Any] | None
) -> Auditor:
    """Join the models of all partitions' groups, and warn once for them all."""
    keys, order = key_order([part.keys for part in parts])
    models = [model for part in parts for model in part.outcomes.fits]
    problems = [own for part in parts for own in part.outcomes.problems]
    outcomes = Outcomes([models[k] for k in order], [problems[k] for k in order])
    warn(*outcomes.warnings(keys.__getitem__, "groups"))
    return Auditor(alpha, layout, tuple(outcomes.fits), keys, router)


def judged(auditor: Auditor, is_series: bool, rows: pd.DataFrame) -> AuditRecord:
    """Judge some of the audited rows. The fit has warned of the groups that have no model."""
    with collected_warnings():
        assigned = auditor.assign(rows)
    return AuditRecord.of(auditor, rows, assigned, is_series)


@dataclass(frozen=True)
class Counted:
    """The counts of some partitions, and the worst rows of each."""

    tally: Tally
    worst: list[pd.DataFrame]

    @classmethod
    def of(cls, auditor: Auditor, most: int, part: pd.DataFrame) -> "Counted":
        record = judged(auditor, False, part)
        return cls(record.tally, [_worst(part, record.required_rows.verdicts.scores, most)])

    def __add__(self, other: "Counted") -> "Counted":
        return Counted(self.tally + other.tally, self.worst + other.worst)


def _worst(part: pd.DataFrame, scores: Vector, most: int) -> pd.DataFrame:
    return part.take(np.sort(np.argsort(-scores)[:most]))


def _screen(part: pd.DataFrame) -> Screened:
    """Keep every row, and see that rare categories are in the sample."""
    strata = []
    for _, column in part.items():
        if kind_of(column) in ("text", "factor"):
            with suppress(TypeError):  # Lists and the like, which the audit leaves out.
                strata.append(pd.factorize(column)[0] + 1)
    return Screened(np.ones(len(part), bool), part.isna().sum().to_numpy(), strata)


def _is_from_counter(values: Vector, total: int) -> bool:
    """Tell whether values are distinct points of an even grid that has about ``total`` of them."""
    with np.errstate(all="ignore"):
        differences = np.diff(np.sort(values))
        steps = differences / differences.min()
        is_on_grid = (np.abs(steps - steps.round()) < 1e-6 * steps).all()
    return bool(is_on_grid and 0.99 * total < steps.sum().round() < total)
