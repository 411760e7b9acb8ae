"""The verb ``distances``."""

from typing import Any

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.multivariate.dispatch import AnyFit
from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.verbs.jointly import scoring_rows
from robust_accessor.verbs.slices import Call


def distances(method: str, options: dict[str, Any]) -> Call:
    """Measure robust Mahalanobis distances, ``sqrt((x - m)' inv(S) (x - m))``.

    ``S`` is a ``scatter`` and ``m`` its centre. A row with a missing value gets NaN, unless the
    method is ``"pairwise"`` or ``"cellmcd"``, which use the cells that it has.

    Parameters
    ----------
    method : str
        A method of ``scatter``.

    Returns
    -------
    Series

    References
    ----------
    Rousseeuw, P. J. and van Zomeren, B. C. (1990). Unmasking multivariate outliers and leverage
    points. Journal of the American Statistical Association, 85, 633-639.

    Examples
    --------
    >>> df = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 2)))
    >>> df.loc[7] = 6, -6
    >>> int(df.robust.distances().idxmax())
    7
    """

    def score(tables: dict[int, Matrix], fits: dict[int, AnyFit]) -> dict[int, Vector]:
        return {k: fit.distances(tables[k]) for k, fit in fits.items()}

    return scoring_rows(SCATTER.choose(method, options), "distance", np.nan, score)
