"""A formula fitted in groups that lie in different partitions, with the result of one call.

A partition may lack levels that others have, which decide the terms, the baselines and what a
success is. So each is fitted beside exemplars: a row for each level from anywhere in the frame.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust_accessor._checks import listing
from robust_accessor._errors import UnfitDataError, collected_warnings, warn
from robust_accessor._types import Indices, Mask
from robust_accessor.inputs.formula.design import EvaluatedModel, MissingCounts, lost_row_problems
from robust_accessor.inputs.formula.model import Model, make_model
from robust_accessor.inputs.formula.parsing import Formula
from robust_accessor.inputs.formula.row_by_row import doubts
from robust_accessor.inputs.formula.scale import ScaleFormula
from robust_accessor.inputs.formula.scope import Scope
from robust_accessor.inputs.formula.values import Levels, variant_levels
from robust_accessor.inputs.grouping import Grouping
from robust_accessor.inputs.partitions import MOST_LEVELS
from robust_accessor.results.regression.fitted_slices import GroupedRecord, merged
from robust_accessor.verbs.each_slice import Outcomes
from robust_accessor.verbs.formula_fits import FormulaSettings, moved_baselines
from robust_accessor.verbs.partitioned.model import evaluate_in_part


class PartFits(NamedTuple):
    """The fits to one partition's groups, with each one's problems and the rows that were lost."""

    record: GroupedRecord
    problems: list[Sequence[Exception]]
    lost: dict[str, int]
    missing: MissingCounts


@dataclass(frozen=True)
class GroupedFormula:
    """A checked call. ``weights`` and ``groups`` name columns, and ``completed`` adds a GLM's."""

    settings: FormulaSettings[Any]
    formula: Formula
    scope: Scope
    weights: Hashable
    groups: Hashable
    completed: Callable[[Model], Model] | None
    scale: ScaleFormula | None

    @property
    def variables(self) -> list[Hashable]:
        return self.formula.variables + (self.scale.formula.variables if self.scale else [])

    @classmethod
    def of(
        cls,
        settings: FormulaSettings[Any],
        formula: str,
        layout: Grouping,
        weights: Hashable = None,
        groups: Hashable = None,
        completed: Callable[[Model], Model] | None = None,
        taken: Sequence[Hashable] = (),
        scale: str | None = None,
    ) -> "GroupedFormula":
        """Look up the names now, in a frame without rows. A ``.`` leaves out those ``taken``."""
        free = [name for name in layout.values.columns if name not in taken]
        model = make_model(layout.source, formula, weights, groups, candidates=free, scale=scale)
        found = doubts(model.formula, model.scope, model.frame.columns)
        if outside := [code for code, doubt in found.items() if doubt == "outside"]:
            raise ValueError(
                f"{listing(outside)} uses an array from outside the frame, which cannot follow the "
                "rows into their groups. Make it a column first."
            )
        return cls(settings, model.formula, model.scope, weights, groups, completed, model.scale)

    def exemplars(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Pick a usable row for each level of each factor that is made row by row."""
        if not len(rows):
            return rows
        model = make_model(rows, self.formula, self.weights, self.groups, self.scope)
        doubtful = doubts(self.formula, self.scope, model.frame.columns)
        evaluators = {code: model.evaluator(code) for code in self.formula.expressions}
        values = {
            code: evaluate_in_part(each, model)
            for code, each in evaluators.items()
            if code not in doubtful and not each.transforms
        }
        if not (factors := [each for each in values.values() if isinstance(each, Levels)]):
            return rows.iloc[:0]
        is_whole = model.frame[[c for each in evaluators.values() for c in each.columns]].notna()
        is_used = EvaluatedModel(model, values, {}).usable_rows("drop")
        used = np.flatnonzero(is_used & is_whole.all(axis=1).to_numpy())
        firsts = [np.unique(each.codes[used], return_index=True)[1] for each in factors]
        return rows.take(used[np.unique(np.concatenate([at[:MOST_LEVELS] for at in firsts]))])

    def fit_part(self, grouping: Grouping, with_exemplars: pd.DataFrame) -> PartFits:
        """Fit a partition's groups. ``with_exemplars`` has its rows, followed by those."""
        model = make_model(
            with_exemplars, self.formula, self.weights, self.groups, self.scope, scale=self.scale
        )
        model = self.completed(model) if self.completed else model
        slices = [grouping.rows(k) for k in range(len(grouping.keys))]
        own, exemplars = np.split(np.arange(len(with_exemplars)), [len(grouping.source)])
        with collected_warnings():  # They are made again once all partitions are in.
            keys = pd.RangeIndex(len(slices) + 1)
            record = self.settings.fit_each(model, [*slices, exemplars], keys, "groups")
            record = replace(
                record,
                keys=grouping.keys,
                members=record.members[:-1],
                rows=tuple(slices),
                router=grouping.router,
            )
            whole = EvaluatedModel.of(model)
            is_used = whole.usable_rows("drop")
            problems = self._problems(whole, is_used, record, np.append(grouping.order, exemplars))
        filled = [rows for rows in slices if is_used[rows].any()]
        missing = MissingCounts.of(whole, np.concatenate([own[:0], *filled]))
        lost = EvaluatedModel.of(model.on_rows(own)).lost_rows() if len(own) else {}
        return PartFits(record.without_rows(), problems, lost, missing)

    def _problems(
        self, whole: EvaluatedModel, is_used: Mask, record: GroupedRecord, rows: Indices
    ) -> list[Sequence[Exception]]:
        used, method = rows[is_used[rows]], self.settings.choice.method
        overall = whole.coding(whole.values_on(used), method) if len(used) else None
        return [
            each.problems() + moved_baselines(each.coding, overall)
            if each
            else self._why_unfit(whole, is_used, own)
            for each, own in zip(record.members, record.rows, strict=True)
        ]

    def _why_unfit(self, whole: EvaluatedModel, is_used: Mask, rows: Indices) -> list[Exception]:
        try:
            if whole.model.can_share_evaluation:  # Too few rows then get the words of ``fit_each``.
                whole.design(is_used, self.settings.choice.method, rows)
            self.settings.fit_whole(whole.model.on_rows(rows))
        except UnfitDataError as error:
            return [UnfitDataError(str(error))]
        return []


def joined(parts: Sequence[PartFits]) -> GroupedRecord:
    """Join the fits of all partitions, and warn once for them all."""
    record = merged([part.record for part in parts])
    problems = [own for part in parts for own in part.problems]
    problems = [problems[k] for k in key_order([part.record.keys for part in parts])[1]]
    lost = sum((Counter(part.lost) for part in parts), Counter[str]())
    outcomes: Outcomes[Any] = Outcomes(list(record.members), problems)
    missing = sum((part.missing for part in parts[1:]), parts[0].missing)
    lost_rows = lost_row_problems(lost) + missing.problems()
    levels: dict[str, dict[Any, None]] = {}
    for member in filter(None, record.members):
        for code, own in member.coding.levels.items():
            levels.setdefault(code, {}).update(dict.fromkeys(own))
    warn(*lost_rows, *variant_levels(levels), *outcomes.warnings(record.keys.__getitem__, "groups"))
    return record


def key_order(keys: Sequence[pd.Index]) -> tuple[pd.Index, Indices]:
    """Sort the keys of several partitions, and tell where each stood among them all."""
    filled = [each for each in keys if len(each)] or keys[:1]
    together = filled[0].append(list(filled[1:]))
    table = together.to_frame(index=False).set_axis(range(together.nlevels), axis=1)
    order = table.sort_values(list(table.columns)).index.to_numpy()
    return together[order], order
