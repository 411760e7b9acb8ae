"""Robust linear regression for scikit-learn."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from robust_accessor import _checks
from robust_accessor._errors import warn
from robust_accessor._sklearn.settings import chosen, feature_names
from robust_accessor._types import Vector
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES
from robust_accessor.estimators.regression.fitting import fit_design
from robust_accessor.estimators.regression.methods import REGRESSION, RegressionMethod


class RobustRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A linear model fitted by any method of ``regress``.

    Parameters
    ----------
    method : str
        A method of ``df.robust.regress``, whose help has the references.
    fit_intercept : bool
    options : dict, optional
        Those of the method, such as ``{"efficiency": 0.95}``.
    random_state : int, RandomState or None

    Attributes
    ----------
    coef_ : ndarray
        A feature that is collinear with earlier ones gets 0, with a warning.
    intercept_ : float
    scale_ : float
        The errors' robust standard deviation.
    weights_, outliers_ : ndarray
        Each training row's weight from 0 to 1, and whether its residual is beyond 2.5 scales.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.arange(20.0)
    >>> y = np.where(t < 17, 3 * t + np.sin(t), -100)
    >>> RobustRegressor().fit(t[:, None], y).coef_.round()
    array([3.])
    """

    def __init__(
        self,
        method: RegressionMethod = "projection",
        *,
        fit_intercept: bool = True,
        options: Mapping[str, Any] | None = None,
        random_state: Any = 0,
    ) -> None:
        self.method = method
        self.fit_intercept = fit_intercept
        self.options = options
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the model to rows without missing values."""
        _checks.flag("fit_intercept", self.fit_intercept)
        choice = chosen(REGRESSION, self.method, self.options, self.random_state)
        x, target = validate_data(self, X, y, dtype=float, y_numeric=True, ensure_min_samples=2)
        terms = ["intercept"] * bool(self.fit_intercept) + feature_names(self)
        REGRESSION.require_columns(choice.method, len(terms))
        design = np.column_stack([np.ones(len(x)), x]) if self.fit_intercept else x
        fit = fit_design(design, target.astype(float), choice)
        warn(*fit.problems(terms, getattr(y, "name", None) or "y"))
        params = np.nan_to_num(fit.params)
        self.intercept_ = float(params[0]) if self.fit_intercept else 0.0
        self.coef_ = params[-x.shape[1] :]
        self.scale_, self.weights_ = fit.scale, fit.weights.copy()
        self.outliers_ = np.abs(fit.resid) > OUTLIER_SCALES * fit.scale
        return self

    def predict(self, X: ArrayLike) -> Vector:
        """Predict from the features of the fit."""
        check_is_fitted(self)
        return validate_data(self, X, dtype=float, reset=False) @ self.coef_ + self.intercept_
