"""The function ``anova``: Wald tests of nested models."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import scipy

from robust_accessor._storage import record_of
from robust_accessor._types import Matrix
from robust_accessor.estimators.regression.design.standardize import standardize
from robust_accessor.estimators.regression.methods import REGRESSION
from robust_accessor.inputs.formula.design import Design
from robust_accessor.results.inference import wald_statistic
from robust_accessor.results.regression.fitted_model import ModelRecord
from robust_accessor.results.regression.glm_record import GLMRecord
from robust_accessor.results.regression.model_results import ModelResults
from robust_accessor.results.roots import of_full_rank

# The sine of an angle between two spans that rounding could explain.
_ROUNDING = 1e-6
# A row with a leverage weight below this is so far out that standardising has distorted it.
_LEAST_WEIGHT = 1e-24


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
    >>> import robust_accessor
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
    matrix = _constraints(small, large)
    if large.cov_type is None:
        raise ValueError(f"no valid test is known for method {large.method!r}.")
    test, rank = (
        wald_statistic(matrix @ np.nan_to_num(large.fit.params), matrix @ large.root),
        len(matrix),
    )
    statistic = of_full_rank(test, rank, repr(large.text), is_exact=large.fit.scale == 0)
    if np.isinf(large.dof):
        return rank, statistic, scipy.special.chdtrc(rank, statistic)
    is_classical = all((r.method, r.cov_type) == ("ols", "asymptotic") for r in (large, largest))
    if is_classical and largest.fit.scale > 0:  # anova_lm takes the last model's variance.
        statistic *= (large.fit.scale / largest.fit.scale) ** 2
    return rank, statistic / rank, scipy.special.fdtrc(rank, large.dof, statistic / rank)


def _constraints(small: ModelRecord[Any], large: ModelRecord[Any]) -> Matrix:
    """Return the combinations of the larger model's coefficients that the smaller sets to 0.

    The designs are compared, not the names, so ``x`` is nested in ``bs(x, df=4)``.
    """
    designs = _dense_design(small), _dense_design(large)
    _require_same_rows(small, large, *designs)
    choice = REGRESSION.choose("huber", {})
    forms = [standardize(d.x, np.zeros(len(d.x)), None, d.is_factor, choice)[0] for d in designs]
    leverage_weights = np.minimum(forms[0].leverage_weights, forms[1].leverage_weights)
    roots = np.sqrt(leverage_weights) * (leverage_weights > _LEAST_WEIGHT)
    inner, outer = (np.linalg.qr((form.columns * roots).T)[0] for form in forms)
    overlap = outer.T @ inner
    names = f"{small.text!r} is not nested in {large.text!r}"
    if np.linalg.norm(inner - outer @ overlap) > _ROUNDING:
        raise ValueError(
            f"{names}: it has a term that the second cannot express. Give the smallest model first."
        )
    if inner.shape == outer.shape:
        raise ValueError(f"{names}: the two describe the same model, so there is nothing to test.")
    added = outer @ np.linalg.svd(overlap)[0][:, inner.shape[1] :]
    return (added.T * roots) @ designs[1].x


def _dense_design(record: ModelRecord[Any]) -> Design:
    most = record.methods[record.method].most_columns
    if most and len(record.coding.names) > most:
        raise ValueError(
            f"anova compares designs of at most {most:,} columns, and "
            f"{record.text!r} has {len(record.coding.names):,}. The larger fit's "
            "wald_test_terms() or f_test() gives the same test."
        )
    return record.design()


def _require_same_rows(
    small: ModelRecord[Any], large: ModelRecord[Any], first: Design, second: Design
) -> None:
    names = f"{small.text!r} and {large.text!r}"
    if _kind(small) != _kind(large):
        raise ValueError(f"{names} are different models: {_kind(small)}, and {_kind(large)}.")
    if not small.data.frame.index[small.is_used].equals(large.data.frame.index[large.is_used]):
        raise ValueError(
            f"{names} were not fitted to the same rows: they use {small.nobs} and {large.nobs}. "
            "Drop the rows with missing values first, and fit both to that frame."
        )
    given = [{"response": d.y, "weights": d.weights, **d.extras} for d in (first, second)]
    for name in given[0] | given[1]:
        if not np.array_equal(np.asarray(given[0].get(name)), np.asarray(given[1].get(name))):
            raise ValueError(f"{names} are not nested: they do not have the same {name}.")


def _kind(record: ModelRecord[Any]) -> str:
    if isinstance(record, GLMRecord):
        return f"{record.fit.family} with the {record.fit.link} link"
    return "a linear regression"
