"""The verb ``fit_location``."""

from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._errors import warn
from robust_accessor._types import Vector
from robust_accessor.estimators.common.screening import Missing, check_missing
from robust_accessor.estimators.families import LOCATION
from robust_accessor.estimators.univariate.fit import estimate_rows, problems_of
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION
from robust_accessor.inputs.columns import name_of, numeric_columns
from robust_accessor.results.cov_types import choose_with_errors
from robust_accessor.results.location import LocationRecord, LocationResults
from robust_accessor.verbs.jointly import fit_whole
from robust_accessor.verbs.slices import SlicedTable


def fit_location(
    data: pd.DataFrame | pd.Series,
    method: str,
    cov_type: str | None = None,
    missing: Missing = "drop",
    *,
    weights: Vector | None = None,
    **options: Any,
) -> LocationResults:
    """Estimate ``location`` with its standard errors, intervals and test.

    Parameters
    ----------
    method : str
        A method of ``location``.
    weights : array, Series or column name, optional
        Sampling weights, as for ``location``. The degrees of freedom follow Kish's effective count.
    cov_type : {"asymptotic", "HC", "bootstrap"}, optional
        By default the method's formula if it has one, and else the bootstrap. ``"HC"`` is the
        sandwich of ``"hr"``, which does not assume elliptical data. Past 10,000 rows the
        median's bootstrap is computed in closed form.

    Returns
    -------
    LocationResults

    References
    ----------
    Huber, P. J. (1964). Robust estimation of a location parameter. Annals of Mathematical
    Statistics, 35, 73-101.

    Hettmansperger, T. P. and Randles, R. H. (2002). A practical affine equivariant multivariate
    median. Biometrika, 89, 851-860.

    Examples
    --------
    >>> fit = pd.Series([9.8, 10.1, 10.4, 10.2, 9.9, 10.0, 17.0]).robust.fit_location()
    >>> fit.conf_int().round(1).to_numpy().tolist()
    [[9.8, 10.5]]
    """
    is_joint = method not in COLUMN_LOCATION
    formulas = ("asymptotic", "HC") if is_joint else ("asymptotic",)
    choice, kind = choose_with_errors(LOCATION, method, options, cov_type, formulas)
    numbers = numeric_columns(pd.DataFrame(data))
    x, labels = numbers.values, numbers.labels
    names = [name_of(data)] if data.ndim == 1 else labels
    fit: Any
    if is_joint:
        fit, is_used = fit_whole(SlicedTable.whole(x, names, missing), LOCATION, choice)
    else:
        check_missing(x, names, missing)
        has_formula = choice.method.inference == "formula"
        wanted = ["center", "error", "lower", "upper"] if has_formula else ["center"]
        fit = estimate_rows(x.T, choice, wanted, weights)
        is_used = ~np.all(np.isnan(x), axis=1) & (weights is None or weights > 0)
        warn(*problems_of(fit, names))
    dropped = int(np.sum(~is_used))
    weights = None if weights is None else weights[is_used] / (weights.max(initial=0) or 1)
    return LocationResults(
        LocationRecord(
            method, choice.options, kind, labels, x[is_used], dropped, fit, weights=weights
        )
    )
