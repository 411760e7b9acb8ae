"""The verb ``fit_scatter``."""

from typing import Any

import pandas as pd

from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.inputs.convertible import columns_for
from robust_accessor.results.scatter.fitted_scatter import ScatterRecord
from robust_accessor.results.scatter.results import ScatterResults
from robust_accessor.verbs.jointly import fit_whole
from robust_accessor.verbs.slices import SlicedTable


def fit_scatter(
    frame: pd.DataFrame, method: str, missing: Missing = "drop", **options: Any
) -> ScatterResults:
    """Estimate ``scatter`` with its centre, to score new rows, plot, or take components.

    Parameters
    ----------
    method : str
        A method of ``scatter``.

    Returns
    -------
    ScatterResults

    References
    ----------
    Maronna, R. A., Stahel, W. A. and Yohai, V. J. (1992). Bias-robust estimators of multivariate
    scatter based on projections. Journal of Multivariate Analysis, 42, 141-161.

    Examples
    --------
    >>> df = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 2)), columns=["a", "b"])
    >>> new = pd.DataFrame({"a": [0, 9], "b": [0, 9]})
    >>> df.robust.fit_scatter().outliers(data=new).tolist()
    [False, True]
    """
    choice = SCATTER.choose(method, options)
    numbers = columns_for(frame, choice.method)
    x, labels = numbers.values, numbers.labels
    fit, is_used = fit_whole(SlicedTable.whole(x, labels, missing), SCATTER, choice)
    return ScatterResults(
        ScatterRecord(method, choice.options, labels, frame.index.copy(), x[is_used], is_used, fit)
    )
