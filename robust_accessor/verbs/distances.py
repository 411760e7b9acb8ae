"""The verb ``distances``."""

from typing import Any

import numpy as np

from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.verbs.jointly import scoring_rows
from robust_accessor.verbs.slices import Call


def distances(method: str, options: dict[str, Any]) -> Call:
    """Measure Mahalanobis distances in a ``scatter``.

    A row with a gap gets NaN, unless the method is ``"pairwise"`` or ``"cellmcd"``. They measure
    it on the cells that it has.
    """
    return scoring_rows(
        SCATTER.choose(method, options), "distance", np.nan, lambda fit, x: fit.distances(x)
    )
