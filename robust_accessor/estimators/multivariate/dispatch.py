"""Picks the usable rows, the driver and the outlier test that a multivariate method needs."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from robust_accessor._types import Indices, Mask, Matrix
from robust_accessor.estimators.common.method_table import Choice, Family, Method
from robust_accessor.estimators.common.screening import (
    Missing,
    check_missing,
    complete_rows,
    many_rows_lost,
)
from robust_accessor.estimators.multivariate.affine.detection import (
    Detector,
    calibrate,
    calibrate_small,
)
from robust_accessor.estimators.multivariate.affine.ellipsoids import EllipsoidFit
from robust_accessor.estimators.multivariate.affine.fitting import fit_joint
from robust_accessor.estimators.multivariate.affine.sample import WhitenedSample
from robust_accessor.estimators.multivariate.cellwise.detection import (
    HeldOutDetector,
    calibrate_held_out,
)
from robust_accessor.estimators.multivariate.cellwise.distance_law import KEPT_LEVEL
from robust_accessor.estimators.multivariate.cellwise.fitting import (
    PairwiseFit,
    StandardizedFit,
    fit_standardized,
)
from robust_accessor.estimators.multivariate.pca.fitting import ROBPCA, fit_components
from robust_accessor.estimators.multivariate.scatter import SCATTER

AnyFit: TypeAlias = EllipsoidFit | StandardizedFit | PairwiseFit
AnyDetector: TypeAlias = Detector | HeldOutDetector

# With fewer rows, ROBPCA's components would leave too few to judge them by.
_FEWEST_PROJECTED = 10


def usable_rows(x: Matrix, names: Sequence[Any], missing: Missing, method: Method) -> Mask:
    """Mark the complete rows, or all nonempty ones if the method takes missing values."""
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


def fit_rows(x: Matrix, choice: Choice, pilot: WhitenedSample | None = None) -> AnyFit:
    """Fit usable rows, which may come with one of the ``deterministic_pilots``."""
    if choice.method.equivariance == "diagonal":
        return fit_standardized(x, choice)
    return fit_joint(x, choice, pilot)


def detectors_of(
    tables: Mapping[int, Matrix], fits: Mapping[int, AnyFit], method: Method
) -> dict[int, AnyDetector]:
    """Return the ``detector_of`` each fit."""
    ellipsoids = {k: fit for k, fit in fits.items() if isinstance(fit, EllipsoidFit)}
    small = calibrate_small(tables, ellipsoids, method)
    return {k: small.get(k) or detector_of(tables[k], fit, method) for k, fit in fits.items()}


def detector_of(x: Matrix, fit: AnyFit, method: Method) -> AnyDetector:
    """Calibrate a test for outlying rows on the rows of a fit."""
    if isinstance(fit, EllipsoidFit):
        return calibrate(x, fit, method)
    return calibrate_held_out(x, fit, method, _suspects(x[:, fit.free]))


def _suspects(x: Matrix) -> Mask:
    """Mark the rows of a wide table that ROBPCA flags.

    A tight cluster spans one dimension, where as many regular rows span one each. It therefore
    gets the smallest distances in a wide scatter, and only projections reveal it.
    """
    if not _FEWEST_PROJECTED <= len(x) <= 2 * x.shape[1] or not np.isfinite(x).all():
        return np.zeros(len(x), bool)
    choice = Choice(ROBPCA, ROBPCA.settle({"scale": True}))
    return fit_components(x, None, choice)[1].flags(KEPT_LEVEL)


def dropped_rows(x: Matrix, is_used: Mask, names: Sequence[Any]) -> list[Warning]:
    """Warn if missing values cost over a fifth of the nonempty rows."""
    if is_used.all():
        return []
    has_values = _has_values(x)
    missing = np.isnan(x[has_values & ~is_used]).sum(axis=0)
    return many_dropped(missing, names, int(is_used.sum()), int(has_values.sum()))


def many_dropped(missing: Indices, names: Sequence[Any], used: int, total: int) -> list[Warning]:
    """Do the same from counts of the rows, and of each column's missing values."""
    return many_rows_lost(
        missing, names, total - used, total, _able(total, len(names), has_missing=True)
    )


def merged(problems: Sequence[Warning]) -> list[Warning]:
    """Leave one warning of each class."""
    kinds = dict.fromkeys(map(type, problems))
    return [kind(" Also, ".join(str(p) for p in problems if type(p) is kind)) for kind in kinds]


def cure(x: Matrix) -> str:
    """Return a sentence that names the methods for such incomplete, or else such wide, rows."""
    rows = x[_has_values(x)]
    return _able(len(rows), x.shape[1], has_missing=bool(np.isnan(rows).any()))


def can_fit(name: str, count: int, dimension: int) -> bool:
    """Tell whether a scatter method takes a table of this shape."""
    method = SCATTER[name]
    return count >= method.fewest_rows(dimension) and dimension <= (method.most_columns or np.inf)


def _able(count: int, dimension: int, *, has_missing: bool) -> str:
    names = ("cellmcd" if has_missing else "mrcd", "pairwise")
    able = [repr(name) for name in names if can_fit(name, count, dimension)]
    does = (
        "uses the rows that have missing values" if has_missing else "takes more columns than rows"
    )
    return f" The scatter method {' or '.join(able)} {does}." if able else ""


def _has_values(x: Matrix) -> Mask:
    return ~np.all(np.isnan(x), axis=1)
