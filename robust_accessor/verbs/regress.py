"""The verb ``regress``: a formula fitted to a whole frame, or to each of its slices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._errors import DegenerateDataWarning, warn
from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.linear.errors import AUTOMATIC, FORMULAS
from robust_accessor.estimators.linear.fit import fit_design
from robust_accessor.estimators.linear.standard_form import OUTLIER_SCALES
from robust_accessor.estimators.methods import Choice
from robust_accessor.estimators.regression.table import REGRESSION
from robust_accessor.inputs.formula.coding import Coding
from robust_accessor.inputs.formula.design import Design, EvaluatedModel, Model, make_model
from robust_accessor.inputs.grouping import Grouping
from robust_accessor.results.cov_types import choose_with_errors
from robust_accessor.results.regression.grouped import GroupedRegressionResults
from robust_accessor.results.regression.grouped_record import GroupedRecord
from robust_accessor.results.regression.record import RegressionRecord, standardised
from robust_accessor.results.regression.results import RegressionResults
from robust_accessor.verbs.each_slice import fit_slices

# Past this many scales, the response less the residual has lost the fitted value's digits.
_FAR = 1e4
# A larger design is overwritten by its fit, and the few rows still needed are made again.
_LARGE_BYTES = 4_000_000


def regress(
    frame: pd.DataFrame,
    formula: str,
    method: str,
    weights: Any = None,
    cov_type: str | None = None,
    groups: Any = None,
    missing: Missing = "drop",
    **options: Any,
) -> RegressionResults:
    """Fit a robust linear model.

    Parameters
    ----------
    formula : str
        As for statsmodels, with factors, interactions and transforms. It is Python code, and
        must not come from an untrusted source.
    method : str
        ``"projection"``, ``"cmp"``, ``"mp"``, ``"gm"``, ``"lms"``, ``"lts"``, ``"s"``,
        ``"mm"``, ``"huber"`` or ``"ols"``.
    weights : column name or array, optional
        Inverse variances, as in weighted least squares. A row of weight 0 is dropped.
    cov_type : {"asymptotic", "HC", "HAC", "cluster", "bootstrap"}, optional
        By default a robust method with a formula uses ``"HC"`` if its residuals clearly contradict
        equal variances, and else ``"asymptotic"``, as ``"ols"`` always does. The other methods use
        the bootstrap. ``"HAC"`` is for rows in time order whose errors are correlated.
    groups : column name or array, optional
        The clusters, for ``cov_type="cluster"``.
    missing : {"drop", "raise"}
    **options
        Those of the method, such as ``seed`` or ``efficiency``. With ``cov_type="HAC"`` also
        ``maxlags``, the farthest lag that counts: by default the square root of the number of rows.

    Examples
    --------
    >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
    >>> df.loc[17:, "y"] = 0
    >>> df.robust.regress("y ~ x").params.round(1).to_dict()
    {'Intercept': 1.0, 'x': 2.0}
    """
    settings = RegressionSettings.of(method, options, cov_type, groups, missing)
    return RegressionResults(settings.fit_whole(make_model(frame, formula, weights, groups)))


def regress_groups(
    grouping: Grouping,
    formula: str,
    method: str,
    weights: Any = None,
    cov_type: str | None = None,
    groups: Any = None,
    missing: Missing = "drop",
    **options: Any,
) -> GroupedRegressionResults:
    """Fit the formula in each group."""
    settings = RegressionSettings.of(method, options, cov_type, groups, missing)
    model = make_model(
        grouping.source, formula, weights, groups, candidates=grouping.values.columns
    )
    return GroupedRegressionResults(settings.fit_groups(model, grouping))


@dataclass(frozen=True)
class RegressionSettings:
    """The checked arguments of ``regress``, apart from the data."""

    choice: Choice
    cov_type: str | None
    missing: Missing
    is_automatic: bool = False
    maxlags: int | None = None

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
        options = dict(options)
        if (maxlags := options.pop("maxlags", None)) is not None:
            if cov_type != "HAC":
                raise ValueError("maxlags= is only used with cov_type='HAC': add that, or drop it.")
            _checks.whole_number("maxlags", maxlags, low=0)
        choice, kind = choose_with_errors(REGRESSION, method, options, cov_type, FORMULAS)
        is_automatic = cov_type is None and kind == "asymptotic" and choice.method.name != "ols"
        return cls(choice, kind, missing, is_automatic, maxlags)

    @property
    def errors(self) -> str | None:
        """The kind of covariance to ask of the estimator."""
        return AUTOMATIC if self.is_automatic else self.cov_type

    def fit_whole(self, model: Model) -> RegressionRecord:
        evaluated = EvaluatedModel.of(model, method=self.choice.method)
        design = evaluated.design(evaluated.usable_rows(self.missing), self.choice.method)
        lost_rows = evaluated.problems()
        del evaluated  # On a large frame its values would double the memory of the fit.
        is_large = design.x.nbytes > _LARGE_BYTES
        record = self._fit(
            model, design, partial(_remade_rows, model, design) if is_large else None
        )
        warn(*lost_rows, *problems_of(record))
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
        in_any = np.concatenate([np.empty(0, np.intp), *slices])
        used = in_any[is_used[in_any]]
        overall = whole.coding(whole.values_on(used), method) if len(used) else None
        # A transform such as center or bs must learn from each slice's own rows.
        is_shared = model.can_share_evaluation

        def work(k: int) -> tuple[RegressionRecord, list[Warning]]:
            if is_shared:
                design = whole.design(is_used, method, slices[k], like=overall)
            else:
                own = EvaluatedModel.of(model.on_rows(slices[k]))
                design = own.design(own.usable_rows(self.missing), method)
            record = self._fit(model, design)
            return record, problems_of(record) + moved_baselines(design.coding, overall)

        # A cell without data, such as land on a sea map, is no problem.
        sizes = [len(rows) if noun == "groups" else int(is_used[rows].sum()) for rows in slices]
        outcomes = fit_slices(work, sizes)
        warn(*whole.problems(), *outcomes.warnings(key_of or keys.__getitem__, noun))
        codings = [overall, *(fit.coding for fit in outcomes.fits if fit)]
        terms = dict.fromkeys(name for coding in codings if coding for name in coding.names)
        fits = tuple(outcomes.fits)
        return GroupedRecord(
            method.name,
            self.choice.options,
            model.formula,
            keys,
            tuple(terms),
            fits,
            None,
            model,
            tuple(slices),
        )

    def _fit(
        self, model: Model, design: Design, remake_rows: Callable[[Mask], Matrix] | None = None
    ) -> RegressionRecord:
        fit = fit_design(
            design.x,
            design.y,
            self.choice,
            weights=design.weights,
            is_factor=design.is_factor,
            cov_type=self.errors,
            clusters=design.clusters,
            maxlags=self.maxlags,
            remake_rows=remake_rows,
        )
        sizes = np.abs(standardised(fit, design.weights))
        with np.errstate(all="ignore"):
            fitted = design.y - fit.resid
            if (is_far := sizes > _FAR).any():
                x = remake_rows(is_far) if remake_rows else design.x[is_far]
                fitted[is_far] = x @ np.nan_to_num(fit.params)
        return RegressionRecord(
            method=self.choice.method.name,
            options=self.choice.options,
            cov_type=fit.cov_type or self.cov_type,
            nobs=len(design.y),
            coding=design.coding,
            fit=fit,
            dropped=len(design.is_used) - len(design.y),
            flagged=int(np.count_nonzero(sizes > OUTLIER_SCALES)),
            clusters=None if design.clusters is None else int(design.clusters.max()) + 1,
            model=model,
            is_used=design.is_used,
            fitted=fitted,
        )


def _remade_rows(model: Model, design: Design, which: Mask) -> Matrix:
    rows, coding = np.flatnonzero(design.is_used)[which], design.coding
    values = EvaluatedModel.of(model, coding.memories).values_on(rows)
    return coding.matrix(coding.conform(values), len(rows))


def problems_of(record: RegressionRecord) -> list[Warning]:
    return record.fit.problems(record.coding.names, record.response)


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
