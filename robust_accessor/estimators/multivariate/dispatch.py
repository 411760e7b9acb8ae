"""Picks the rows, the driver and the test for outliers that a joint method's table row asks for."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.estimators.common.gaps import costly_gaps
from robust_accessor.estimators.common.method_table import Choice, Family, Method
from robust_accessor.estimators.common.screening import Missing, check_missing, complete_rows
from robust_accessor.estimators.multivariate.affine.detection import Detector, calibrate
from robust_accessor.estimators.multivariate.affine.fit import fit_joint
from robust_accessor.estimators.multivariate.affine.record import EllipsoidFit
from robust_accessor.estimators.multivariate.cellwise.detection import (
    HeldOutDetector,
    calibrate_held_out,
)
from robust_accessor.estimators.multivariate.cellwise.distance_law import KEPT_LEVEL
from robust_accessor.estimators.multivariate.cellwise.fit import fit_standardized
from robust_accessor.estimators.multivariate.cellwise.record import PairwiseFit, StandardizedFit
from robust_accessor.estimators.multivariate.pca.fit import ROBPCA, fit_components
from robust_accessor.estimators.multivariate.scatter import SCATTER

AnyFit: TypeAlias = EllipsoidFit | StandardizedFit | PairwiseFit
AnyDetector: TypeAlias = Detector | HeldOutDetector

# With fewer rows, ROBPCA's components would leave too few to judge them by.
_FEWEST_PROJECTED = 10


def usable_rows(x: Matrix, names: Sequence[Any], missing: Missing, method: Method) -> Mask:
    """Mark the complete rows or, for a method that takes gaps, those that have any value."""
    if not method.takes_missing:
        return complete_rows(x, names, missing)
    check_missing(x, names, missing)
    return _has_values(x)


def require_columns(x: Matrix, family: Family, method: Method) -> None:
    """Refuse more columns than the method can handle."""
    try:
        family.require_columns(method, x.shape[1])
    except ValueError as error:
        raise ValueError(f"{error}{cure(x)}") from None


def fit_rows(x: Matrix, choice: Choice) -> AnyFit:
    """Fit usable rows."""
    driver = fit_standardized if choice.method.equivariance == "diagonal" else fit_joint
    return driver(x, choice)


def detector_of(x: Matrix, fit: AnyFit, method: Method) -> AnyDetector:
    """Calibrate a test for outlying rows on the rows of a fit."""
    if isinstance(fit, EllipsoidFit):
        return calibrate(x, fit, method)
    return calibrate_held_out(x, fit, method, _suspects(x[:, fit.free]))


def _suspects(x: Matrix) -> Mask:
    """Mark the rows of a wide table that ROBPCA flags.

    A tight cluster adds one dimension where as many other rows add one each. So a wide scatter
    fits it best of all, and only projections show it.
    """
    if not _FEWEST_PROJECTED <= len(x) <= 2 * x.shape[1] or not np.isfinite(x).all():
        return np.zeros(len(x), bool)
    choice = Choice(ROBPCA, ROBPCA.settle({"scale": True}))
    return fit_components(x, None, choice)[1].flags(KEPT_LEVEL)


def dropped_rows(x: Matrix, is_used: Mask, names: Sequence[Any]) -> list[Warning]:
    """Warn if gaps cost over a fifth of the rows. An empty row is no loss, and does not count."""
    if is_used.all():
        return []
    has_values = _has_values(x)
    gaps = np.isnan(x[has_values & ~is_used]).sum(axis=0)
    return many_dropped(gaps, names, int(is_used.sum()), int(has_values.sum()))


def many_dropped(gaps: Indices, names: Sequence[Any], used: int, total: int) -> list[Warning]:
    """Do the same from counts of the rows, and of each column's gaps."""
    return costly_gaps(gaps, names, total - used, total, _able(total, len(names), has_missing=True))


def merged(problems: Sequence[Warning]) -> list[Warning]:
    """Leave one warning of each class."""
    kinds = dict.fromkeys(map(type, problems))
    return [kind(" Also, ".join(str(p) for p in problems if type(p) is kind)) for kind in kinds]


def cure(x: Matrix) -> str:
    """End a message with the methods that can fit these rows: for gaps, or else for width."""
    rows = x[_has_values(x)]
    return _able(len(rows), x.shape[1], has_missing=bool(np.isnan(rows).any()))


def can_fit(name: str, count: int, dimension: int) -> bool:
    """Tell whether a scatter method takes a table of this shape."""
    method = SCATTER[name]
    return count >= method.fewest_rows(dimension) and dimension <= (method.most_columns or np.inf)


def _able(count: int, dimension: int, *, has_missing: bool) -> str:
    names = ("cellmcd" if has_missing else "mrcd", "pairwise")
    able = [repr(name) for name in names if can_fit(name, count, dimension)]
    does = "uses the rows that have gaps" if has_missing else "takes more columns than rows"
    return f" The scatter method {' or '.join(able)} {does}." if able else ""


def _has_values(x: Matrix) -> Mask:
    return ~np.all(np.isnan(x), axis=1)
