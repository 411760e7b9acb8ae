"""The verb ``regress``: a formula fitted to a whole frame, or to each group or window."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._errors import warn
from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.common.stacks import Stack
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES
from robust_accessor.estimators.regression.design.standardize import Terms
from robust_accessor.estimators.regression.fitting import fit_design, fit_stack
from robust_accessor.estimators.regression.fixed_effects.standardize import standardize
from robust_accessor.estimators.regression.inference.errors import AUTOMATIC, FORMULAS, RESAMPLED
from robust_accessor.estimators.regression.linear_fit import LinearFit, LinearFits
from robust_accessor.estimators.regression.methods import OWN_ERRORS, REGRESSION
from robust_accessor.estimators.regression.refitting import resampled_roots
from robust_accessor.estimators.regression.scales.model import (
    CHOSEN,
    ONE_SCALE,
    ScaleTerms,
    settled_scale_formula,
)
from robust_accessor.inputs.formula.design import Design, EvaluatedModel, remade_rows
from robust_accessor.inputs.formula.fixed_effects import split_at_bar
from robust_accessor.inputs.formula.limits import fewest_levels_apart
from robust_accessor.inputs.formula.model import Model, make_model
from robust_accessor.inputs.formula.scale import candidate_terms
from robust_accessor.inputs.grouping import Grouping
from robust_accessor.inputs.windows import Windowing
from robust_accessor.results.cov_types import choose_with_errors
from robust_accessor.results.regression.fitted_model import RegressionRecord, standardised
from robust_accessor.results.regression.grouped import GroupedRegressionResults
from robust_accessor.results.regression.linear import RegressionResults
from robust_accessor.results.regression.misfit import misfit
from robust_accessor.results.regression.rolling import RollingRegressionResults
from robust_accessor.verbs.fixed_effects import regress_absorbed
from robust_accessor.verbs.formula_fits import FormulaSettings, check_clusters
from robust_accessor.verbs.stacked_slices import StackedDesigns

# For a residual beyond this many scales, y - residual loses the fitted value to cancellation.
_FAR = 1e4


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
        must not come from an untrusted source. Factors after a bar, as in
        ``y ~ x | firm + year``, are fixed effects, and may have any number of levels.
    method : str
        ``"projection"``, ``"minimax"``, ``"cmp"``, ``"mp"``, ``"gm"``, ``"lms"``, ``"lts"``,
        ``"s"``, ``"mm"``, ``"huber"`` or ``"ols"``. ``"quantile"`` fits the quantile ``q``, by
        default the median, and does not resist leverage. ``"theil_sen"`` fits a trend in one
        predictor, with Sen's interval and the Mann-Kendall test.
    weights : column name or array, optional
        Inverse variances, as in weighted least squares. A row of weight 0 is dropped.
    cov_type : {"asymptotic", "HC", "resampled", "HAC", "cluster", "bootstrap"}, optional
        The default method uses ``"asymptotic"`` unless its residuals contradict that. It then uses
        ``"resampled"``, or ``"HC"`` past 3,000 rows or 30 columns, and so does ``"minimax"``. The
        other robust methods with a formula use ``"HC"`` under clear heteroscedasticity, ``"ols"``
        always ``"asymptotic"``, and the rest the bootstrap. ``"HAC"`` is for rows in time order
        whose errors are correlated.
    groups : column name or array, optional
        The clusters, for ``cov_type="cluster"``. With fixed effects, a list of two is two-way.
    missing : {"drop", "raise"}
    scale_formula : str, optional
        The terms that the log of the scale is linear in, such as ``"g + np.log(x)"``. With
        ``"auto"`` they are chosen from the formula's, if one scale misjudges rows; the default
        method does that unasked. ``"1"`` gives all rows one scale, as the other methods do.
    **options
        Those of the method, such as ``seed`` or ``efficiency``. With ``cov_type="HAC"`` also
        ``maxlags``, the farthest lag that counts: by default half the root of the number of rows.

    Returns
    -------
    RegressionResults
        On a groupby ``GroupedRegressionResults``, on windows ``RollingRegressionResults``, and on
        xarray a Dataset.

    References
    ----------
    Maronna, R. A. and Yohai, V. J. (1993). Bias-robust estimates of regression based on
    projections. Annals of Statistics 21, 965-990.

    Yohai, V. J. (1987). High breakdown-point and high efficiency robust estimates for regression.
    Annals of Statistics 15, 642-656.

    Examples
    --------
    >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
    >>> df.loc[17:, "y"] = 0
    >>> df.robust.regress("y ~ x").params.round(1).to_dict()
    {'Intercept': 1.0, 'x': 2.0}
    """
    settings = RegressionSettings.of(method, options, cov_type, groups, missing)
    if halves := split_at_bar(frame, formula):
        if options.get("scale_formula") not in (None, ONE_SCALE):
            raise ValueError(
                "fixed effects after '|' have one scale for all rows. For a scale_formula, write "
                "the factors as C(firm)."
            )
        record = regress_absorbed(frame, formula, halves, settings, cov_type, weights, groups)
        return RegressionResults(record)
    model = make_model(frame, formula, weights, groups, scale=settings.given_scale)
    return RegressionResults(settings.fit_whole(model))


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
        grouping.source,
        formula,
        weights,
        groups,
        candidates=grouping.values.columns,
        scale=settings.given_scale,
    )
    return GroupedRegressionResults(settings.fit_groups(model, grouping))


@dataclass(frozen=True)
class RegressionSettings(FormulaSettings[RegressionRecord]):
    """The checked arguments of ``regress``, apart from the data."""

    is_automatic: bool = False
    maxlags: int | None = None
    scale_formula: str = ONE_SCALE

    @classmethod
    def of(
        cls,
        method: str,
        options: dict[str, Any],
        cov_type: str | None,
        groups: Any,
        missing: Missing,
    ) -> "RegressionSettings":
        check_clusters(cov_type, groups)
        options = dict(options)
        if (maxlags := options.pop("maxlags", None)) is not None:
            if cov_type != "HAC":
                raise ValueError("maxlags= is only used with cov_type='HAC': add that, or drop it.")
            _checks.whole_number("maxlags", maxlags, low=0)
        scale_formula = options.pop("scale_formula", None)
        formulas = OWN_ERRORS.get(REGRESSION.look_up(method).name, FORMULAS)
        choice, kind = choose_with_errors(REGRESSION, method, options, cov_type, formulas)
        is_automatic = cov_type is None and kind == "asymptotic" and choice.method.name != "ols"
        if kind == RESAMPLED and choice.method.name in ("huber", "ols"):
            raise ValueError(
                f"cov_type='resampled' is for a bisquare's flat objective, and {method!r} has a "
                "convex one: use 'HC' or 'bootstrap'."
            )
        scale_formula = settled_scale_formula(scale_formula, choice.method.name)
        if choice.method.name in OWN_ERRORS and scale_formula != ONE_SCALE:
            raise ValueError(f"method {method!r} needs no scale, so it takes no scale_formula.")
        return cls(choice, kind, missing, is_automatic, maxlags, scale_formula)

    @property
    def given_scale(self) -> str | None:
        """The terms of the scale, if the caller named any."""
        return None if self.scale_formula in (CHOSEN, ONE_SCALE) else self.scale_formula

    def scale_terms(self, design: Design, model: Model | None = None) -> ScaleTerms | None:
        if model and model.scale and design.scale:
            return ScaleTerms(model.scale.terms_in(design.scale.coding), design.scale.x)
        terms = candidate_terms(design.coding) if self.scale_formula == CHOSEN else []
        return ScaleTerms(terms) if terms else None

    @property
    def errors(self) -> str | None:
        """The covariance to ask of the estimator, which may be to choose from the residuals."""
        return AUTOMATIC if self.is_automatic else self.cov_type

    def fit_whole(self, model: Model) -> RegressionRecord:
        record = super().fit_whole(model)
        if text := misfit(record):
            warn(UserWarning(text))
        return record

    def _whole_design(self, evaluated: EvaluatedModel) -> Design:
        method, is_used = self.choice.method, evaluated.usable_rows(self.missing)
        apart_from = fewest_levels_apart(method.name, self.cov_type)
        return evaluated.design(is_used, method, apart_from=apart_from)

    def _fit(
        self, model: Model, design: Design, remake_rows: Callable[[Mask], Matrix] | None = None
    ) -> RegressionRecord:
        absorbed: dict[str, Any] = {}
        if factor := design.factor:
            absorbed["standardize"] = partial(standardize, factor.codes, factor.span)
            remake_rows = partial(remade_rows, model, design)
        fit = fit_design(
            design.x,
            design.y,
            self.choice,
            weights=design.weights,
            is_factor=design.is_factor,
            cov_type=self.errors,
            clusters=design.clusters,
            maxlags=self.maxlags,
            scale_terms=self.scale_terms(design, model),
            remake_rows=remake_rows,
            **absorbed,
        )
        return self._record(model, design, fit, remake_rows)

    def _fit_stack(self, design: Design, slices: Stack) -> list[tuple[Indices, LinearFits]]:
        return fit_stack(
            Terms(design.x, design.y, design.weights, slices),
            self.choice,
            is_factor=design.is_factor,
            cov_type=self.errors,
            maxlags=self.maxlags,
            scale_terms=self.scale_terms(design),
        )

    def _resampled(self, designs: StackedDesigns, fits: dict[int, LinearFit]) -> dict[int, Matrix]:
        def work(positions: Indices, design: Design, slices: Stack) -> Iterator[tuple[int, Matrix]]:
            terms = Terms(design.x, design.y, design.weights, slices)
            own = [fits[k] for k in positions.tolist()]
            roots = resampled_roots(terms, design.is_factor, self.choice, own)
            return zip(positions.tolist(), roots, strict=True)

        return dict(designs.map(work, np.array(list(fits), np.intp)))

    def _record(
        self,
        model: Model,
        design: Design,
        fit: LinearFit,
        remake_rows: Callable[[Mask], Matrix] | None = None,
    ) -> RegressionRecord:
        sizes = np.abs(standardised(fit, design.weights))
        with np.errstate(all="ignore"):
            fitted = design.y - fit.resid
            if (is_far := sizes > _FAR).any():
                x = remake_rows(is_far) if remake_rows else design.x[is_far]
                fitted[is_far] = x @ np.nan_to_num(fit.params)
        return RegressionRecord(
            **self._shared_fields(model, design),
            cov_type=fit.cov_type or self.cov_type,
            fit=fit,
            flagged=int(np.count_nonzero(sizes > OUTLIER_SCALES)),
            fitted=fitted,
            scale_coding=design.scale.coding if design.scale else None,
        )


def regress_windows(
    frame: pd.DataFrame,
    windowing: Windowing,
    formula: str,
    method: str,
    weights: Any = None,
    cov_type: str | None = None,
    groups: Any = None,
    missing: Missing = "drop",
    **options: Any,
) -> RollingRegressionResults:
    """Fit the formula in each window that has ``min_periods`` complete rows."""
    settings = RegressionSettings.of(method, options, cov_type, groups, missing)
    candidates = [name for name in frame.columns if name != windowing.axis]
    model = make_model(
        frame, formula, weights, groups, candidates=candidates, scale=settings.given_scale
    )
    order, starts, stops = windowing.order, windowing.starts, windowing.stops
    is_complete = EvaluatedModel.of(model, method=settings.choice.method).usable_rows(missing)
    before = np.concatenate([[0], np.cumsum(is_complete[order])])
    stops = np.where(before[stops] - before[starts] >= windowing.min_periods, stops, starts)
    rows = [order[start:stop] for start, stop in zip(starts, stops, strict=True)]
    keys = windowing.template.index
    return RollingRegressionResults(settings.fit_each(model, rows, keys, "windows"))
