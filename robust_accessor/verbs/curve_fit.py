"""The verb ``curve_fit``."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._errors import warn
from robust_accessor._types import Indices
from robust_accessor.estimators.common.screening import Missing, check_missing, infinite_values
from robust_accessor.estimators.regression.curves import CURVE_MM, CurveProblem, require_curve_rows
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES
from robust_accessor.estimators.regression.methods import REGRESSION
from robust_accessor.estimators.univariate.estimate import zscores
from robust_accessor.inputs.formula.curve import CurveFormula, start_and_bounds
from robust_accessor.inputs.formula.design import EvaluatedModel
from robust_accessor.inputs.formula.model import make_model, with_index_levels
from robust_accessor.inputs.grouping import Grouping
from robust_accessor.results.regression.curve import CurveRecord, CurveResults, GroupedCurveResults
from robust_accessor.verbs.each_slice import fit_slices


def curve_fit(frame: pd.DataFrame, formula: str, **arguments: Any) -> CurveResults:
    """Fit a nonlinear curve that outliers cannot distort, such as a dose-response or a decay.

    It is an MM-estimate, with sandwich standard errors. A fit warns if it does not converge, if
    the data do not determine a parameter, or if one ends at a bound.

    Parameters
    ----------
    formula : str
        The response, ``~``, and an expression in columns and parameters. It is Python code, and
        must not come from an untrusted source.
    start : dict
        A rough value for each parameter, by name.
    bounds : dict, optional
        ``(low, high)`` for any of the parameters, with None for no limit.
    scale_formula : str
        The terms in which the logarithm of the errors' scale is linear, as in ``"np.log(dose)"``.
        By default all rows have one scale.
    **options
        ``efficiency`` at the normal, 0.95; and the number of ``subsets`` that start the search,
        20, which are drawn with ``seed``.

    Returns
    -------
    CurveResults

    References
    ----------
    Stromberg, A. J. (1993). Computation of high breakdown nonlinear regression parameters. Journal
    of the American Statistical Association 88, 237-244.

    Examples
    --------
    >>> df = pd.DataFrame({"dose": np.repeat([0.5, 1, 2, 4, 8, 16], 3)})
    >>> df["v"] = 30 * df.dose / (2 + df.dose) + np.resize([-0.2, 0, 0.2], 18)
    >>> df.loc[[3, 16], "v"] = 40, 2
    >>> fit = df.robust.curve_fit("v ~ top * dose / (half + dose)", start={"top": 20, "half": 1})
    >>> fit.params.round().to_dict()
    {'top': 30.0, 'half': 2.0}
    """
    result, problems = _fitter(frame, formula, **arguments)(np.arange(len(frame)))
    warn(*problems)
    return result


def curve_fit_groups(grouping: Grouping, formula: str, **arguments: Any) -> GroupedCurveResults:
    """Fit the curve in each group, from the same start."""
    fit, sizes = _fitter(grouping.source, formula, **arguments), grouping.sizes.tolist()
    # SciPy's optimiser holds the interpreter's lock, so threads would gain nothing.
    outcomes = fit_slices(lambda k: fit(grouping.rows(k)), sizes, threaded_from=sum(sizes) + 1)
    warn(*outcomes.warnings(grouping.keys.__getitem__, "groups"))
    return GroupedCurveResults(outcomes.fits, grouping.keys, dtype=object)


def _fitter(
    frame: pd.DataFrame,
    formula: str,
    *,
    start: Any,
    bounds: Any,
    scale_formula: str,
    missing: Missing,
    **options: Any,
) -> Callable[[Indices], tuple[CurveResults, list[Warning]]]:
    """Check the arguments, and return what fits some of the rows."""
    names, start, bounds = start_and_bounds(start, bounds)
    curve, options = CurveFormula.of(formula, names, frame), CURVE_MM.settle(options)
    if not isinstance(scale_formula, str) or "~" in scale_formula or scale_formula == "auto":
        raise ValueError(f"scale_formula must be terms, as in 'np.log(x)'; got {scale_formula!r}.")
    frame = with_index_levels(frame, curve.columns)
    whole = make_model(frame, f"{formula.partition('~')[0]}~ {scale_formula}", None, None)
    columns = curve.read(frame)
    check_missing(columns, curve.columns, missing)
    if np.isinf(columns).any():
        raise infinite_values(np.array(curve.columns, object)[np.isinf(columns).any(axis=0)])

    def fit(rows: Indices) -> tuple[CurveResults, list[Warning]]:
        evaluated = EvaluatedModel.of(whole.on_rows(rows))
        is_used = evaluated.usable_rows(missing) & ~np.isnan(columns[rows]).any(axis=1)
        require_curve_rows(int(is_used.sum()), len(names), len(whole.formula.terms))
        design, x = evaluated.design(is_used, REGRESSION["ols"]), columns[rows][is_used]
        order = np.lexsort([design.y, *x.T])
        problem = CurveProblem(curve.on(x), design.y, design.x, start, bounds, order)
        found = CURVE_MM.run(problem, options)
        record = CurveRecord(
            method=CURVE_MM.name,
            options=options,
            cov_type="HC",
            nobs=len(x),
            coding=design.coding,
            fit=found,
            dropped=len(rows) - len(x),
            flagged=int(np.sum(np.abs(zscores(found.resid, 0.0, found.scales)) > OUTLIER_SCALES)),
            clusters=None,
            model=evaluated.model,
            is_used=is_used,
            fitted=problem.curve(found.params),
            formula=curve,
        )
        problems = [*evaluated.problems(), *found.problems(names, record.response)]
        return CurveResults(record), problems

    return fit
