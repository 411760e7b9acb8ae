"""The summary, the HTML view and the tidy tables of a regression."""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from robust_accessor import _normal
from robust_accessor.estimators.regression.inference.errors import RESAMPLED
from robust_accessor.estimators.regression.inference.resampling import REPLICATES
from robust_accessor.estimators.regression.methods import OWN_ERRORS
from robust_accessor.inputs.columns import snapshot
from robust_accessor.results.cov_types import error_notes
from robust_accessor.results.regression.fitted_model import ModelRecord, RegressionRecord
from robust_accessor.results.regression.misfit import misfit, serial_correlation
from robust_accessor.results.roots import joint_statistic, of_full_rank
from robust_accessor.results.views import html_view

# A summary leaves out a term that has more coefficients than this.
_MOST_SHOWN = 1000


def glance(record: ModelRecord[Any]) -> dict[str, Any]:
    facts = {name: getattr(record, name) for name in ("method", "nobs", "df_model", "df_resid")}
    facts |= {name: getattr(record.fit, name) for name in record.measures}
    older_names = {"n_dropped": record.dropped, "n_outliers": record.flagged}
    counts = {f"n_{name}": count for name, count in record.row_counts.items()}
    return facts | {"cov_type": record.cov_type} | older_names | counts


def rivals(record: RegressionRecord) -> pd.DataFrame:
    found, names = record.fit.rivals, list(record.coding.names)
    index = pd.RangeIndex(len(found), name="rival")
    table = pd.DataFrame(
        np.reshape([each.params for each in found], (-1, len(names))), index, names
    )
    measures = {n: np.array([getattr(each, n) for each in found]) for n in ("scale", "rejected")}
    return augmented(table, measures)


def augmented(frame: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    frame = snapshot(frame)
    for name, values in columns.items():
        while name in frame.columns:
            name += "_"
        frame[name] = values
    return frame


def overall_test(record: RegressionRecord) -> tuple[float, float]:
    """Test all terms but the intercept. An implicit one, as in ``0 + g``, gives NaN."""
    params = record.params
    is_slope = params.notna().to_numpy() & (params.index != "Intercept")
    if not is_slope.any() or is_slope.sum() != record.df_model:
        return np.nan, np.nan
    test, rank = (
        joint_statistic(params.to_numpy(), record.root, np.flatnonzero(is_slope)),
        int(is_slope.sum()),
    )
    statistic = of_full_rank(test, rank, "all terms", is_exact=record.fit.scale == 0)
    return statistic / rank, float(scipy.special.fdtrc(rank, record.dof, statistic / rank))


def summary(record: RegressionRecord, alpha: float) -> Any:
    facts = {**_quantile(record), "Scale": record.fit.scale, "R-squared": record.fit.rsquared}
    return model_summary(record, "Regression", facts, _notes(record), alpha)


def html(record: RegressionRecord) -> str:
    fit = record.fit
    facts: dict[str, Any] = {
        **_quantile(record),
        "Scale": fit.scale,
        "R\N{SUPERSCRIPT TWO}": fit.rsquared,
    }
    facts |= {"Rival fits": f"{len(fit.rivals)} (see .rivals)"} if fit.rivals else {}
    if fit.scale_model:
        facts["Scale depends on"] = record.scale_formula
    elif fit.is_heteroscedastic:
        facts["Variances"] = "unequal"
    return model_html(record, facts)


def _quantile(record: RegressionRecord) -> dict[str, Any]:
    return {"Quantile": record.options["q"]} if record.method == "quantile" else {}


def _date_notes(record: ModelRecord[Any]) -> list[str]:
    return [
        f"{term} counts in days, so its coefficient is per day, which is "
        f"{365.25 * record.params[term]:.4g} per year."
        for term in record.coding.in_days
    ]


def model_summary(
    record: ModelRecord[Any], kind: str, own: dict[str, Any], notes: list[str], alpha: float
) -> Any:
    """Summarise either kind of model, with its own facts and notes among those of both."""
    from robust_accessor.results.summary import summarise

    facts = {
        "Dep. Variable": record.response,
        "Method": record.method,
        "Covariance Type": record.cov_type or "none",
        **own,
        "Converged": record.fit.converged,
        "No. Observations": record.nobs,
        **{f"Rows {name}": count for name, count in record.row_counts.items()},
        "Df Residuals": int(record.df_resid),
        "Df Model": int(record.df_model),
        "No. Clusters": record.clusters,
        **_effect_facts(record),
    }
    title = f"{kind} Results: {record.methods[record.method].title}"
    shown = {name: value for name, value in facts.items() if value is not None}
    problems = map(str, record.problems())
    notes = notes + _date_notes(record) + error_notes(record.cov_type)
    notes += [each[0].upper() + each[1:] for each in problems]
    if record.effects and record.effects.singletons:
        zeros = ", or in one whose counts are all 0" * (kind == "GLM")
        notes.append(
            f"Singletons are rows alone in a level{zeros}. Its effect would fit them exactly, so "
            "they are not used."
        )
    table, long_terms = _without_long_terms(record, record.table(alpha, "coef"))
    notes += [
        f"The {n:,} coefficients of {term} are in params and tidy()." for term, n in long_terms
    ]
    return summarise(title, shown, [table], notes)


def model_html(record: ModelRecord[Any], own: dict[str, Any]) -> str:
    facts = {
        "Method": record.method,
        "Rows": record.nobs,
        **{name.capitalize(): n for name, n in record.row_counts.items() if n is not None},
        **own,
        **_effect_facts(record),
        "Errors": record.cov_type or "none",
    }
    facts |= dict.fromkeys(record.coding.in_days, "per day")
    facts |= {} if record.fit.converged else {"Converged": False}
    table, long_terms = _without_long_terms(record, record.quick_table("coef"))
    facts |= {term: f"{n:,} coefficients (see .tidy())" for term, n in long_terms}
    return html_view(record.text, facts, table)


def _effect_facts(record: ModelRecord[Any]) -> dict[str, int]:
    if record.effects is None:
        return {}
    levels = {f"Levels of {name}": int(own.count()) for name, own in record.effects.effects.items()}
    return levels | {"Singletons": record.effects.singletons}


def _without_long_terms(
    record: ModelRecord[Any], table: pd.DataFrame
) -> tuple[pd.DataFrame, list[tuple[str, int]]]:
    """Leave out the rows of terms that would bury the others, and list those with their sizes."""
    is_shown, long_terms = np.ones(len(table), bool), []
    for term, (start, stop) in record.coding.term_spans.items():
        if _MOST_SHOWN < stop - start < len(table):
            is_shown[start:stop] = False
            long_terms.append((term, stop - start))
    return table[is_shown], long_terms


def _notes(record: RegressionRecord) -> list[str]:
    fit = record.fit
    notes = ["Rejected rows have weight 0. Flagged rows have a residual beyond 2.5 scales."]
    if record.model is not None and (text := misfit(record)):
        notes.append(text[0].upper() + text[1:])
    if record.method == "projection" and fit.scale > 0:
        if fit.start_gap > 1:
            notes.append(
                f"The fit lies {fit.start_gap:.2f} scales from its minimax-bias start, a noisier "
                "fit that clusters of outliers pull less. Compare params with start."
            )
        if fit.tuning != _normal.bisquare_tuning(record.options["efficiency"]):
            notes.append(
                f"The bisquare's tuning constant was lowered to {fit.tuning:.2f}, because a "
                "cluster of outliers pulled the efficient fit away. The standard errors allow for "
                "that."
            )
    if model := fit.scale_model:
        cause = "One scale misjudged some rows, so the" if model.is_chosen else "The"
        notes.append(
            f"{cause} log of the scale is linear in {model.formula} (heteroscedasticity). Scale is "
            "the median row's, and .scales has each row's. scale_formula='1' gives all rows one."
        )
    if fit.rivals:
        first, others = fit.rivals[0], len(fit.rivals) - 1
        notes.append(
            f"Much of the data supports a rival fit{f', and {others} more' if others else ''}: it "
            f"has a scale of {first.scale:.4g} and flags {first.rejected:.0%} of the rows, "
            f"against {record.flagged / record.nobs:.0%} here. See .rivals."
        )
    assumes_independence = record.model is not None and record.cov_type not in ("HAC", "cluster")
    if assumes_independence and (serial := serial_correlation(record)):
        time, correlation = serial
        # For an AR(1), the variance of a mean is this many times that of independent rows.
        inflation = (1 + correlation) / (1 - correlation)
        other = "the default method with " if record.method in OWN_ERRORS else ""
        lags = min(round(2 * inflation), record.nobs // 4)
        notes.append(
            f"The residuals are serially correlated along {time!r} (lag 1: {correlation:.2f}), so "
            f"the standard errors may be {np.sqrt(inflation):.1f} times too small. With the rows "
            f"in time order, use {other}cov_type='HAC' and maxlags={lags} or more."
        )
    elif fit.is_heteroscedastic and not fit.scale_model:
        notes.append(
            "The residuals show heteroscedasticity (unequal variances), so the sandwich (HC) was "
            "chosen automatically for the standard errors. cov_type='asymptotic' assumes equal "
            "variances."
        )
    if record.cov_type == RESAMPLED:
        notes.append(
            f"Standard errors are resampled: the sandwich (HC), widened by a weighted bootstrap of "
            f"{REPLICATES} replicates. The default does this when the residuals show "
            "heteroscedasticity, skew or a bend, where cov_type='asymptotic' is too narrow."
        )
    if record.dof not in (record.df_resid, np.inf):
        notes.append(f"Tests and intervals use {round(record.dof, 1):g} degrees of freedom.")
    return notes
