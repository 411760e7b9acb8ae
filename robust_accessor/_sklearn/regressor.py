"""Robust linear regression for scikit-learn."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils.validation import validate_data

from robust_accessor._errors import DegenerateDataWarning, warn
from robust_accessor._sklearn.linear import LinearModel, with_baseline_levels
from robust_accessor._sklearn.settings import chosen
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES
from robust_accessor.estimators.regression.fitting import fit_design
from robust_accessor.estimators.regression.methods import REGRESSION, RegressionMethod
from robust_accessor.estimators.regression.scales.model import ScaleTerms, settled_scale_formula
from robust_accessor.verbs.weights import checked_weights


class RobustRegressor(RegressorMixin, LinearModel):  # type: ignore[misc]
    """A linear model fitted by any method of ``regress``.

    It takes the sparse output of a default ``OneHotEncoder``. With more terms than rows no robust
    fit exists: it then warns, and interpolates the rows.

    Parameters
    ----------
    method : str
        A method of ``df.robust.regress``, whose help has the references.
    fit_intercept : bool
    options : dict, optional
        Those of the method, such as ``{"efficiency": 0.95}``.
    random_state : int, RandomState or None
    scale_formula : {"auto", "1"}, optional
        Whether the scale may depend on the features, as it may for the default method.

    Attributes
    ----------
    coef_ : ndarray
        A feature that is collinear with earlier ones gets 0, with a warning unless it is a dummy.
    intercept_ : float
    scale_ : float
        The errors' robust standard deviation.
    scales_ : ndarray
        That of each training row, which differs from ``scale_`` under heteroscedasticity.
    weights_, outliers_ : ndarray
        Each training row's weight from 0 to 1, and whether its residual is beyond 2.5 scales.

    References
    ----------
    Maronna, R. A. and Yohai, V. J. (1993). Bias-robust estimates of regression based on
    projections. Annals of Statistics 21, 965-990.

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
        scale_formula: str | None = None,
    ) -> None:
        self.method = method
        self.fit_intercept = fit_intercept
        self.options = options
        self.random_state = random_state
        self.scale_formula = scale_formula

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model to rows without missing values.

        ``sample_weight`` holds inverse variances, as ``weights`` does in ``regress``, and 0 drops
        a row. A robust method does not treat a weight of 2 as two rows.
        """
        choice = chosen(REGRESSION, self.method, self.options, self.random_state)
        checks = {"accept_sparse": "csr", "y_numeric": True, "ensure_min_samples": 2}
        x, target = validate_data(self, X, y, dtype=float, **checks)
        design, terms = self._design(x)
        REGRESSION.require_columns(choice.method, len(terms))
        weights = None if sample_weight is None else _checked(sample_weight, len(design))
        is_used = np.ones(len(design), bool) if weights is None else weights > 0
        if weights is not None:
            design, target, weights = design[is_used], target[is_used], weights[is_used]
        self.weights_, self.outliers_ = is_used.astype(float), np.zeros(len(is_used), bool)
        self.scales_ = np.where(is_used, 0.0, np.inf)
        scale_formula = settled_scale_formula(self.scale_formula, choice.method.name)
        scale_terms = ScaleTerms.of_columns(scale_formula, terms)
        if len(design) < len(terms):
            return self._interpolate(design, target.astype(float))
        fit = fit_design(
            design, target.astype(float), choice, weights=weights, scale_terms=scale_terms
        )
        warn(*with_baseline_levels(fit, design).problems(terms, getattr(y, "name", None) or "y"))
        (self.intercept_, self.coef_), self.scale_ = self._split(fit.params), fit.scale
        self.scales_[is_used] = fit.scales / (1.0 if weights is None else np.sqrt(weights))
        self.weights_[is_used] = fit.weights
        self.outliers_[is_used] = np.abs(fit.resid) > OUTLIER_SCALES * self.scales_[is_used]
        return self

    def predict(self, X: ArrayLike) -> Vector:
        """Predict from the features of the fit."""
        return self._linear_predictor(X)

    def _interpolate(self, design: Matrix, y: Vector) -> Self:
        """Take the exact fit of least norm, since scikit-learn requires a fit at any width."""
        message = (
            f"there are {len(design)} rows for {design.shape[1]} terms, so no row can be told to "
            "be an outlier. The fit is that of least squares with the least norm, and not robust."
        )
        warn(DegenerateDataWarning(message))
        params = np.linalg.lstsq(design, y, rcond=None)[0]
        (self.intercept_, self.coef_), self.scale_ = self._split(params), np.nan
        return self


def _checked(sample_weight: ArrayLike, count: int) -> Vector:
    weights = np.asarray(sample_weight, dtype=float)
    if weights.shape not in ((), (count,)):
        raise ValueError(f"sample_weight must have the shape ({count},); got {weights.shape}.")
    if not weights.any():
        raise ValueError("sample_weight must have a weight that is not zero.")
    return checked_weights(np.broadcast_to(weights, count), lambda k: f"of row {k}")
