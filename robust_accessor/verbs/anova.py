"""The function ``anova``."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import scipy

from robust_accessor._storage import record_of
from robust_accessor.results.inference import wald_statistic
from robust_accessor.results.regression.model_results import ModelResults
from robust_accessor.results.regression.nesting import constraints
from robust_accessor.results.regression.record import ModelRecord
from robust_accessor.results.roots import of_full_rank


def anova(*fits: ModelResults[Any]) -> pd.DataFrame:
    """Test each of some nested fits against the one before it.

    Each test is Wald's, with the larger fit's estimates and its kind of standard error. For
    ``method="ols"`` the table agrees with statsmodels' ``anova_lm``.

    Parameters
    ----------
    *fits : RegressionResults or GLMResults
        Two or more fits to the same rows and response, the smallest first.

    Returns
    -------
    DataFrame
        A row for each fit: ``formula``, ``df_resid``, and from the second on the ``df`` that it
        adds, the ``statistic`` and its ``pvalue``. The statistic is F, or chi-square where the
        fit's summary has z.

    Examples
    --------
    >>> import numpy as np, pandas as pd, robust_accessor
    >>> df = pd.DataFrame({"x": np.arange(30.0)}).eval("y = x**2 / 20 + sin(5 * x)")
    >>> line, curve = df.robust.regress("y ~ x"), df.robust.regress("y ~ x + I(x**2)")
    >>> robust_accessor.anova(line, curve)[["df", "pvalue"]].round(3)
        df  pvalue
    0  NaN     NaN
    1  1.0     0.0
    """
    for fit in fits:
        if not isinstance(fit, ModelResults):
            raise TypeError(
                f"anova takes results of regress or glm, each as an argument of its own; got "
                f"{type(fit).__name__}."
            )
    if len(fits) < 2:
        raise ValueError(
            "anova needs two or more fits. For the terms of one: fit.wald_test_terms()."
        )
    records = [record_of(fit) for fit in fits]
    tests = [(np.nan,) * 3, *(_test(*pair, records[-1]) for pair in pairwise(records))]
    rows = [(fit.formula, fit.df_resid, *test) for fit, test in zip(fits, tests, strict=True)]
    return pd.DataFrame(rows, columns=["formula", "df_resid", "df", "statistic", "pvalue"])


def _test(
    small: ModelRecord[Any], large: ModelRecord[Any], largest: ModelRecord[Any]
) -> tuple[float, ...]:
    matrix = constraints(small, large)
    if large.cov_type is None:
        raise ValueError(f"no valid test is known for method {large.method!r}.")
    test, rank = (
        wald_statistic(matrix @ np.nan_to_num(large.fit.params), matrix @ large.root),
        len(matrix),
    )
    statistic = of_full_rank(test, rank, repr(large.coding.formula), is_exact=large.fit.scale == 0)
    if np.isinf(large.freedom):
        return rank, statistic, scipy.special.chdtrc(rank, statistic)
    is_classical = all((r.method, r.cov_type) == ("ols", "asymptotic") for r in (large, largest))
    if is_classical and largest.fit.scale > 0:  # Its tables take the variance from the last model.
        statistic *= (large.fit.scale / largest.fit.scale) ** 2
    return rank, statistic / rank, scipy.special.fdtrc(rank, large.freedom, statistic / rank)
