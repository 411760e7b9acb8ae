"""Fits a formula to a whole frame, or to each of its slices, for any kind of model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from robust_accessor._errors import DegenerateDataWarning, warn
from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.common.stacked_fits import StackedFits
from robust_accessor.estimators.common.stacks import Stack
from robust_accessor.estimators.regression.linear_fit import LinearFit
from robust_accessor.inputs.formula.coding import Coding
from robust_accessor.inputs.formula.design import Design, EvaluatedModel, remade_rows
from robust_accessor.inputs.formula.model import Model
from robust_accessor.inputs.formula.values import variant_levels
from robust_accessor.inputs.grouping import Grouping
from robust_accessor.results.regression.fitted_model import ModelRecord
from robust_accessor.results.regression.fitted_slices import GroupedRecord, Members, StackedMembers
from robust_accessor.verbs.each_slice import fit_slices
from robust_accessor.verbs.stacked_slices import StackedDesigns, UsableRows

Record = TypeVar("Record", bound=ModelRecord[Any])
# A larger design is overwritten by its fit, and the few rows still needed are made again.
_LARGE_BYTES = 4_000_000
# On fewer rows a fit spends its time in Python, where two threads are slower than one.
_THREADED_FROM = 1000


@dataclass(frozen=True)
class FormulaSettings(Generic[Record]):
    """The checked arguments of ``regress`` or ``glm``. A subclass says how to fit one design."""

    choice: Choice
    cov_type: str | None
    missing: Missing

    def fit_whole(self, model: Model) -> Record:
        evaluated = EvaluatedModel.of(model, method=self.choice.method)
        design = self._whole_design(evaluated)
        lost_rows = [] if design.is_used.all() else evaluated.problems()
        del evaluated  # On a large frame its values would double the memory of the fit.
        is_large = design.x.nbytes > _LARGE_BYTES
        record = self._fit(model, design, partial(remade_rows, model, design) if is_large else None)
        warn(*lost_rows, *variant_levels(design.coding.levels), *record.problems())
        return record

    def fit_groups(self, model: Model, grouping: Grouping) -> GroupedRecord:
        rows = tuple(grouping.rows(k) for k in range(len(grouping.keys)))
        return replace(self.fit_each(model, rows, grouping.keys, "groups"), router=grouping.router)

    def fit_each(
        self,
        model: Model,
        slices: Sequence[Indices],
        keys: pd.Index,
        noun: str,
        key_of: Callable[[int], Any] | None = None,
    ) -> GroupedRecord:
        """Fit each slice as if it stood alone. Slices may overlap, as windows do."""
        method = self.choice.method
        whole = EvaluatedModel.of(model, method=method)
        is_used = whole.usable_rows(self.missing)
        usable = UsableRows.of(slices, is_used)
        overall = whole.coding(whole.values_on(usable.rows), method) if len(usable.rows) else None
        # Slices cannot share the values of center or bs, which learn from each one's own rows.
        is_shared = model.can_share_evaluation

        def shared_design(rows: Indices) -> Design:
            return whole.design(is_used, method, rows, like=overall)

        def work(k: int) -> tuple[Record, list[Warning]]:
            if is_shared:
                design = shared_design(slices[k])
            else:
                own = EvaluatedModel.of(model.on_rows(slices[k]))
                design = own.design(own.usable_rows(self.missing), method)
            record = self._fit(model, design)
            return record, record.problems() + moved_baselines(design.coding, overall)

        def stacked(positions: Indices, design: Design, slices: Stack) -> list[StackedMembers]:
            found = self._fit_stack(design, slices)
            return [StackedMembers(positions[part], design.coding, fits) for part, fits in found]

        designs = StackedDesigns(whole, usable, len(overall.names) if overall else 0, shared_design)
        can_stack = is_shared and model.clusters is None and model.scale is None
        stacks = designs.map(stacked, designs.small) if can_stack else []
        # A cell or window without data, such as land on a sea map, gets NaN without a warning.
        sizes = np.array([len(rows) for rows in slices] if noun == "groups" else usable.counts)
        for stack in stacks:
            sizes[stack.positions] = 0
        outcomes = fit_slices(work, sizes.tolist(), threaded_from=_THREADED_FROM)
        for stack in stacks:
            for k, problems in _problems(stack, overall):
                outcomes.problems[k] = problems
        lost_rows = [] if is_used.all() else whole.problems(usable.in_filled)
        variants = variant_levels(overall.levels) if overall else []
        warn(*lost_rows, *variants, *outcomes.warnings(key_of or keys.__getitem__, noun))
        codings = {k: fit.coding for k, fit in enumerate(outcomes.fits) if fit}
        codings |= {stack.positions[0]: stack.coding for stack in stacks}
        in_order = [overall, *(codings[k] for k in sorted(codings))]
        terms = dict.fromkeys(name for coding in in_order if coding for name in coding.names)
        members = Members(
            outcomes.fits,
            stacks,
            lambda k, fit: self._record(model, shared_design(slices[k]), fit),
            partial(self._resampled, designs),
        )
        return GroupedRecord(
            method.name,
            self.choice.options,
            model.formula.text,
            keys,
            tuple(terms),
            members,
            None,
            model,
            tuple(slices),
        )

    def _fit_stack(self, design: Design, slices: Stack) -> Sequence[tuple[Indices, StackedFits]]:
        """Return sets of a stack's slices with their fits. Any others are then fitted alone."""
        return []

    def _resampled(self, designs: StackedDesigns, fits: dict[int, LinearFit]) -> dict[int, Matrix]:
        """Return the roots of these slices' resampled covariances."""
        raise NotImplementedError

    def _record(self, model: Model, design: Design, fit: Any) -> Record:
        """Make the record of a slice that was fitted in a stack."""
        raise NotImplementedError

    def _whole_design(self, evaluated: EvaluatedModel) -> Design:
        return evaluated.design(evaluated.usable_rows(self.missing), self.choice.method)

    def _fit(
        self, model: Model, design: Design, remake_rows: Callable[[Mask], Matrix] | None = None
    ) -> Record:
        """Fit a design. Given ``remake_rows``, which makes rows again, it may be overwritten."""
        raise NotImplementedError

    def _shared_fields(self, model: Model, design: Design) -> dict[str, Any]:
        """Return the fields of a record that do not depend on the fit."""
        return {
            "method": self.choice.method.name,
            "options": self.choice.options,
            "nobs": len(design.y),
            "coding": design.coding,
            "dropped": len(design.is_used) - len(design.y),
            "clusters": None if design.clusters is None else int(design.clusters.max()) + 1,
            "model": model,
            "is_used": design.is_used,
        }


def check_clusters(cov_type: str | None, groups: Any) -> None:
    if (cov_type == "cluster") != (groups is not None):
        raise ValueError("cov_type='cluster' and groups= go together: give both or neither.")


def moved_baselines(own: Coding, overall: Coding | None) -> list[Warning]:
    """Report a missing first level, since the same column names then compare with another."""
    return [
        DegenerateDataWarning(
            f"the baseline {levels[0]!r} of {code!r} is absent, so the factor's terms compare "
            f"with {own.levels[code][0]!r}."
        )
        for code, levels in (overall.levels if overall else {}).items()
        if own.levels.get(code, levels)[0] != levels[0]
        and any(f"{code}[T." in name for name in (overall.names if overall else ()))
    ]


def _problems(stack: StackedMembers, overall: Coding | None) -> Iterator[tuple[int, list[Warning]]]:
    """Yield the positions of the slices that have problems, with these."""
    coding, moved = stack.coding, moved_baselines(stack.coding, overall)
    for place in np.flatnonzero(stack.fits.has_problems | bool(moved)).tolist():
        own = stack.fits.at(place).problems(coding.names, coding.formula.response)
        yield stack.positions[place], own + moved
