"""The summary and the HTML view of a generalised linear model."""

from typing import Any

import numpy as np

from robust_accessor.results.regression.glm_record import GLMRecord
from robust_accessor.results.regression.report import model_html, model_summary

# The Pearson statistic for each degree of freedom above which a summary speaks of overdispersion.
_OVERDISPERSED = 2.0


def summary(record: GLMRecord, alpha: float) -> Any:
    return model_summary(record, "GLM", _facts(record), _notes(record), alpha)


def html(record: GLMRecord) -> str:
    return model_html(record, _facts(record))


def _facts(record: GLMRecord) -> dict[str, Any]:
    fit = record.fit
    facts: dict[str, Any] = {"Family": fit.family, "Link": fit.link}
    facts |= {} if record.success is None else {"Success": record.success}
    for name, source in record.sources.items():
        facts[name.capitalize()] = "given" if source is None else source
    return facts | {"Scale": fit.scale}


def _notes(record: GLMRecord) -> list[str]:
    fit = record.fit
    notes = ["Flagged rows have a deviance residual beyond 2.5."]
    if fit.is_central:
        notes.append(
            "The rows of high leverage follow another model than the central rows (Hausman's "
            "test). If they are sound, a skewed predictor may need its logarithm or a spline."
        )
    if fit.left_out:
        notes.append("Rejected rows contradict the fit, and have weight 0 in it.")
    if fit.is_small_table:
        notes.append("No row can check another, so the fit is that of maximum likelihood.")
    elif record.method == "weighted" and fit.tuning == np.inf:
        notes.append(
            "No residual was clipped, because that would have left the outcomes separated."
        )
    if fit.is_amounts:
        notes.append(f"The amounts' variance is taken as proportional to mean^{fit.power:g}.")
    elif fit.family == "poisson" and fit.dispersion > 0:
        term = "mean" if fit.power == 1 else "mean^2"
        notes.append(f"The counts' variance is taken as mean + {fit.dispersion:.3g} {term}.")
    elif fit.family == "binomial" and fit.dispersion > 0:
        notes.append(f"The trials of a row are taken to have correlation {fit.dispersion:.3g}.")
    is_counted = (fit.family == "poisson" and not fit.is_amounts) or "trials" in record.sources
    ratio = fit.pearson_chi2 / max(record.df_resid, 1)
    if is_counted and record.method != "weighted" and ratio > _OVERDISPERSED:
        notes.append(
            f"The residuals have {ratio:.3g} times the variance that this method assumes, from "
            "outliers or overdispersion. Method 'weighted' allows for both."
        )
    return notes
