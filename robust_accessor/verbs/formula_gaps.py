"""Warns when missing values cost a formula many rows."""

import numpy as np

from robust_accessor._types import Indices
from robust_accessor.estimators.common.gaps import costly_gaps
from robust_accessor.inputs.formula.design import EvaluatedModel


def formula_gaps(evaluated: EvaluatedModel, rows: Indices | slice = slice(None)) -> list[Warning]:
    """Judge these rows. An empty one is no loss, and does not count."""
    by_name = evaluated.gaps()
    gaps = np.array([each[rows] for each in by_name.values()])
    if not gaps.any():
        return []
    gaps = gaps[:, ~gaps[: len(evaluated.values)].all(axis=0)]
    lost = int(np.count_nonzero(gaps.any(axis=0)))
    return costly_gaps(gaps.sum(axis=1), list(by_name), lost, gaps.shape[1])
