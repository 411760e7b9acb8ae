"""The verb ``pca``."""

from typing import Any

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._errors import DegenerateDataWarning, UnfitDataError, warn
from robust_accessor._types import Matrix
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.common.screening import Missing, complete_rows, rows_where
from robust_accessor.estimators.common.units import measure_units
from robust_accessor.estimators.multivariate import dispatch as joint
from robust_accessor.estimators.multivariate.pca.bad_cells import share_with_bad_cells
from robust_accessor.estimators.multivariate.pca.fitting import ROBPCA, fit_components
from robust_accessor.inputs.columns import numeric_columns, with_missing_cause
from robust_accessor.results.pca.fitted_components import PCARecord, ProjectedRows
from robust_accessor.results.pca.results import PCAResults

_WITH_MISSING = " Its fit_scatter() has a pca() of its own."


def pca(
    frame: pd.DataFrame, n_components: int | None = None, missing: Missing = "drop", **options: Any
) -> PCAResults:
    """Find principal components that outlying rows cannot turn, by ROBPCA, at any width.

    Parameters
    ----------
    n_components : int, optional
        By default, as many as explain 90% of the robust variance, and at most 10.
    **options
        ``scale=True`` first divides each column by its robust scale, as columns in different
        units need. ``support`` is the share of rows taken to be regular, 0.75. ``directions``,
        250, are drawn with ``seed``.

    Returns
    -------
    PCAResults

    References
    ----------
    Hubert, M., Rousseeuw, P. J. and Vanden Branden, K. (2005). ROBPCA: a new approach to robust
    principal component analysis. Technometrics, 47, 64-79.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> df = pd.DataFrame(rng.normal(size=(100, 1)) * [3, 4] + rng.normal(0, 0.1, (100, 2)))
    >>> df.iloc[:10] = [40, -30]
    >>> df.robust.pca().loadings.round(1)
       PC1
    0  0.6
    1  0.8
    """
    choice, numbers = Choice(ROBPCA, ROBPCA.settle(options)), numeric_columns(frame)
    labels = numbers.labels
    if n_components is not None:
        _checks.whole_number("n_components", n_components, 1, len(labels))
    is_used = complete_rows(numbers.values, labels, missing)
    x = rows_where(numbers.values, is_used)
    try:
        fit, detector = fit_components(x, n_components, choice)
    except UnfitDataError as error:
        if is_used.all():
            raise
        counts = pd.isna(numbers.values).sum(axis=0)
        cause, cure = with_missing_cause(error, counts, labels, is_used), joint.cure(numbers.values)
        raise UnfitDataError(f"{cause}{cure and cure + _WITH_MISSING}") from None
    for problem in joint.dropped_rows(numbers.values, is_used, labels):
        warn(type(problem)(f"{problem}{_WITH_MISSING}"))
    bad_cells = _bad_cells(x, len(fit.variances), choice.options["support"])
    warn(*joint.merged([*_mostly_tied(x, labels), *bad_cells]))
    rows = ProjectedRows(frame.index.copy(), is_used, fit.scores(x), fit.distances(x))
    counts = len(is_used) - len(x), int(detector.flags(0.025).sum())
    return PCAResults(PCARecord(ROBPCA.name, choice.options, labels, fit, detector, *counts, rows))


def _mostly_tied(x: Matrix, labels: pd.Index) -> list[Warning]:
    """Name the columns whose few other values the components take for outliers."""
    is_tied = measure_units(x).is_tied & (np.ptp(x, axis=0) > 0)
    message = (
        f"more than half of the values are equal in {_checks.listing(labels[is_tied])}, so the "
        "rows with other values there may all be flagged. Leave such columns out, or group by them."
    )
    return [DegenerateDataWarning(message)] if is_tied.any() else []


def _bad_cells(x: Matrix, components: int, support: float) -> list[Warning]:
    if not (share := share_with_bad_cells(x, components, support)):
        return []
    cure = "fit_scatter('cellmcd').pca(), which sets aside single cells"
    if not joint.can_fit("cellmcd", *x.shape):
        cure = "fit_scatter('pairwise').pca(), as the table has too many columns for 'cellmcd'"
    message = (
        f"{'most' if share > 0.5 else 'many'} rows have a bad cell ({share:.0%} of them). pca sets "
        f"aside whole rows, at most {1 - support:.0%}, so its components may be far off. "
        f"Use {cure}."
    )
    return [DegenerateDataWarning(message)]
