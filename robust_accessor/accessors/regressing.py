"""Fits a formula to a whole frame, or to each of its slices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from robust_accessor._errors import DegenerateDataWarning, warn
from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.linear.covariance import SANDWICH_POWERS
from robust_accessor.estimators.linear.fit import fit_design
from robust_accessor.estimators.linear.standard_form import OUTLIER_SCALES
from robust_accessor.estimators.methods import Choice
from robust_accessor.estimators.regression.table import REGRESSION
from robust_accessor.inputs.formula.coding import Coding
from robust_accessor.inputs.formula.design import Design, EvaluatedModel, Model, make_model
from robust_accessor.inputs.formula.parsing import parse
from robust_accessor.inputs.formula.scope import Scope
from robust_accessor.inputs.grouping import from_groupby, router
from robust_accessor.results.base import choose_with_errors
from robust_accessor.results.grouped import GroupedRegressionResults
from robust_accessor.results.regression import RegressionResults, standardised
from robust_accessor.verbs.each_slice import fit_slices

# Past this many scales, the response less the residual has lost the fitted value's digits.
_FAR = 1e4
# A larger design is overwritten by its fit, and the few rows still needed are made again.
_LARGE_BYTES = 4_000_000


@dataclass(frozen=True)
class RegressionSettings:
    """The checked arguments of ``regress``, apart from the data."""

    choice: Choice
    cov_type: str | None
    missing: Missing

    @classmethod
    def of(
        cls,
        method: str,
        options: dict[str, Any],
        cov_type: str | None,
        groups: Any,
        missing: Missing,
    ) -> "RegressionSettings":
        if (cov_type == "cluster") != (groups is not None):
            raise ValueError("cov_type='cluster' and groups= go together: give both or neither.")
        formulas = ("asymptotic", *SANDWICH_POWERS, "cluster")
        return cls(*choose_with_errors(REGRESSION, method, options, cov_type, formulas), missing)

    def fit_whole(self, model: Model) -> RegressionResults:
        evaluated = EvaluatedModel.of(model)
        design = evaluated.design(evaluated.usable_rows(self.missing), self.choice.method)
        lost_rows = evaluated.problems()
        del evaluated  # On a large frame its values would double the memory of the fit.
        is_large = design.x.nbytes > _LARGE_BYTES
        results = self._fit(
            model, design, partial(_remade_rows, model, design) if is_large else None
        )
        warn(*lost_rows, *_problems(results))
        return results

    def fit_groups(
        self, grouped: Any, formula: str, weights: Any, groups: Any, scope: Scope | None = None
    ) -> GroupedRegressionResults:
        grouping = from_groupby(grouped)
        model = make_model(grouping.source, formula, weights, groups, scope)
        rows = tuple(grouping.rows(k) for k in range(len(grouping.keys)))
        fits, terms = self.fit_each(model, rows, grouping.keys.__getitem__, "groups")
        return GroupedRegressionResults(
            method=self.choice.method.name,
            _options=self.choice.options,
            formula=formula,
            _keys=grouping.keys,
            _terms=terms,
            _members=tuple(fits),
            _router=router(grouped),
            _model=model,
            _rows=rows,
        )

    def fit_each(
        self, model: Model, slices: Sequence[Indices], key_of: Callable[[int], Any], noun: str
    ) -> tuple[list[RegressionResults | None], tuple[str, ...]]:
        """Fit each slice as if it stood alone. Returns the fits and all their terms in order."""
        method = self.choice.method
        whole = EvaluatedModel.of(model)
        is_used = whole.usable_rows(self.missing)
        in_any = np.concatenate([np.empty(0, np.intp), *slices])
        used = in_any[is_used[in_any]]
        overall = whole.coding(whole.values_on(used), method) if len(used) else None
        # A transform such as center or bs must learn from each slice's own rows.
        is_shared = all(each.is_elementwise for each in parse(model.formula).expressions.values())

        def work(k: int) -> tuple[RegressionResults, list[Warning]]:
            if is_shared:
                design = whole.design(is_used, method, slices[k], like=overall)
            else:
                own = EvaluatedModel.of(model.on_rows(slices[k]))
                design = own.design(own.usable_rows(self.missing), method)
            results = self._fit(model, design)
            return results, _problems(results) + _moved_baselines(design.coding, overall)

        # A cell without data, such as land on a sea map, is no problem.
        sizes = [len(rows) if noun == "groups" else int(is_used[rows].sum()) for rows in slices]
        outcomes = fit_slices(work, sizes)
        warn(*whole.problems(), *outcomes.warnings(key_of, noun))
        codings = [overall, *(fit._coding for fit in outcomes.fits if fit)]
        terms = dict.fromkeys(name for coding in codings if coding for name in coding.names)
        return outcomes.fits, tuple(terms)

    def _fit(
        self, model: Model, design: Design, remake_rows: Callable[[Mask], Matrix] | None = None
    ) -> RegressionResults:
        fit = fit_design(
            design.x,
            design.y,
            self.choice,
            weights=design.weights,
            is_factor=design.is_factor,
            cov_type=self.cov_type,
            clusters=design.clusters,
            remake_rows=remake_rows,
        )
        sizes = np.abs(standardised(fit, design.weights))
        with np.errstate(all="ignore"):
            fitted = design.y - fit.resid
            if (is_far := sizes > _FAR).any():
                x = remake_rows(is_far) if remake_rows else design.x[is_far]
                fitted[is_far] = x @ np.nan_to_num(fit.params)
        return RegressionResults(
            method=self.choice.method.name,
            _options=self.choice.options,
            cov_type=self.cov_type,
            nobs=len(design.y),
            _coding=design.coding,
            _fit=fit,
            _dropped=len(design.is_used) - len(design.y),
            _flagged=int(np.count_nonzero(sizes > OUTLIER_SCALES)),
            _clusters=None if design.clusters is None else int(design.clusters.max()) + 1,
            _model=model,
            _is_used=design.is_used,
            _fitted=fitted,
        )


def share_options(methods: Sequence[str], options: dict[str, Any]) -> dict[Any, dict[str, Any]]:
    """Withhold from each of several methods the options that only the others have."""
    chosen = [
        REGRESSION.look_up(name) for name in ([methods] if isinstance(methods, str) else methods)
    ]
    if not chosen:
        raise ValueError("methods must name at least one method.")
    claimed = {name for method in chosen for name in method.options}
    return {
        method.name: {n: v for n, v in options.items() if n in method.options or n not in claimed}
        for method in chosen
    }


def _remade_rows(model: Model, design: Design, which: Mask) -> Matrix:
    rows, coding = np.flatnonzero(design.is_used)[which], design.coding
    values = EvaluatedModel.of(model, coding.memories).values_on(rows)
    return coding.matrix(coding.conform(values), len(rows))


def _problems(results: RegressionResults) -> list[Warning]:
    return results._fit.problems(results._coding.names, results._response)


def _moved_baselines(own: Coding, overall: Coding | None) -> list[Warning]:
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
