"""The public functions for plain arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robust_accessor._errors import UnfitDataError, warn
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.method_table import Choice, Family
from robust_accessor.estimators.common.screening import (
    Missing,
    check_missing,
    complete_rows,
    rows_where,
)
from robust_accessor.estimators.families import LOCATION, LocationMethod
from robust_accessor.estimators.multivariate.dispatch import (
    AnyFit,
    cure,
    dropped_rows,
    fit_rows,
    merged,
    require_columns,
    usable_rows,
)
from robust_accessor.estimators.multivariate.scatter import SCATTER, ScatterMethod
from robust_accessor.estimators.regression.fitting import fit_design
from robust_accessor.estimators.regression.methods import REGRESSION, RegressionMethod
from robust_accessor.estimators.regression.scales.model import ScaleTerms, settled_scale_formula
from robust_accessor.estimators.results import JointFit, RegressionFit
from robust_accessor.estimators.univariate.fit import estimate_rows, problems_of
from robust_accessor.estimators.univariate.methods import SCALE, ScaleMethod


def fit_location(
    x: ArrayLike, method: LocationMethod | None = None, *, missing: Missing = "drop", **options: Any
) -> Vector:
    """Estimate location: by default Huber's for a vector, and the MPM for a matrix.

    Parameters
    ----------
    x : array_like
        A vector, or a matrix with a row for each observation.
    method : str
        A method of ``df.robust.location``, whose help has the references.
    missing : {"drop", "raise"}
    **options
        Those of the method.

    Returns
    -------
    ndarray
        A value for each column.

    Examples
    --------
    >>> fit_location([10.1, 10.4, 9.8, 10.2, 17.0]).round(2)
    array([10.42])
    """
    choice = LOCATION.choose(method or ("huber" if np.ndim(x) == 1 else "mpm"), options)
    if choice.method.equivariance == "column-wise":
        return _by_column(_matrix(x), choice, missing, "center")
    return np.array(_jointly(_matrix(x), LOCATION, choice, missing).center)


def fit_scale(
    x: ArrayLike, method: ScaleMethod = "mad", *, missing: Missing = "drop", **options: Any
) -> Vector:
    """Estimate scale, consistently for the standard deviation at the normal.

    Parameters
    ----------
    x : array_like
        A vector, or a matrix with a row for each observation.
    method : str
        A method of ``df.robust.scale``, whose help has the references.
    missing : {"drop", "raise"}
    **options
        Those of the method.

    Returns
    -------
    ndarray
        A value for each column.

    Examples
    --------
    >>> fit_scale([[1, 10], [2, 20], [3, 900]]).round(2)
    array([ 1.48, 14.83])
    """
    return _by_column(_matrix(x), SCALE.choose(method, options), missing, "scale")


def fit_scatter(
    x: ArrayLike, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
) -> JointFit:
    """Fit a centre and a scatter matrix.

    Parameters
    ----------
    x : array_like
        A row for each observation.
    method : str
        A method of ``df.robust.scatter``, whose help has the references.
    missing : {"drop", "raise"}
    **options
        Those of the method.

    Returns
    -------
    JointFit

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(200, 2))
    >>> x[0] = 50
    >>> int(fit_scatter(x).distances(x).argmax())
    0
    """
    return JointFit(_jointly(_matrix(x), SCATTER, SCATTER.choose(method, options), missing))


def fit_regression(
    x: ArrayLike,
    y: ArrayLike,
    method: RegressionMethod = "projection",
    *,
    missing: Missing = "drop",
    scale_formula: str | None = None,
    **options: Any,
) -> RegressionFit:
    """Regress ``y`` on the columns of ``x``.

    Parameters
    ----------
    x : array_like
        The design. For an intercept, make the first column ones.
    y : array_like
    method : str
        A method of ``df.robust.regress``, whose help has the references.
    missing : {"drop", "raise"}
    scale_formula : {"auto", "1"}, optional
        Whether the scale may depend on the columns, as it may for the default method.
    **options
        Those of the method.

    Returns
    -------
    RegressionFit

    Examples
    --------
    >>> t = np.arange(20.0)
    >>> y = np.where(t < 17, 3 * t + np.sin(t), -100)
    >>> fit_regression(np.column_stack([np.ones(20), t]), y).params.round()
    array([0., 3.])
    """
    choice, design, response = REGRESSION.choose(method, options), _matrix(x), _matrix(y)
    if response.shape != (len(design), 1):
        raise ValueError(
            f"y must have one value for each of {len(design)} rows; got {np.shape(y)}."
        )
    REGRESSION.require_columns(choice.method, design.shape[1])
    names = _names(design)
    is_used = complete_rows(np.hstack([design, response]), [*names, "y"], missing)
    terms = ScaleTerms.of_columns(settled_scale_formula(scale_formula, choice.method.name), names)
    fit = fit_design(rows_where(design, is_used), response[is_used, 0], choice, scale_terms=terms)
    warn(*fit.problems(names, "y"))
    return RegressionFit(fit)


def _by_column(x: Matrix, choice: Choice, missing: Missing, field: str) -> Vector:
    check_missing(x, _names(x), missing)
    estimates = estimate_rows(x.T, choice, [field])
    warn(*problems_of(estimates, _names(x)))
    return estimates[field]


def _jointly(x: Matrix, family: Family, choice: Choice, missing: Missing) -> AnyFit:
    require_columns(x, family, choice.method)
    is_used = usable_rows(x, _names(x), missing, choice.method)
    try:
        fit = fit_rows(rows_where(x, is_used), choice)
    except UnfitDataError as error:
        raise UnfitDataError(f"{error}{cure(x)}") from None
    warn(*merged([*dropped_rows(x, is_used, _names(x)), *fit.problems(_names(x))]))
    return fit


def _matrix(values: ArrayLike) -> Matrix:
    if np.iscomplexobj(values):
        raise TypeError("complex numbers have no order, and so no robust estimates.")
    x: Matrix = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    if x.ndim not in (1, 2) or x.shape[1:] == (0,):
        raise ValueError(f"expected a vector, or a matrix with columns; got shape {x.shape}.")
    return x[:, None] if x.ndim == 1 else x


def _names(x: Matrix) -> list[str]:
    return [f"column {j}" for j in range(x.shape[1])]
