"""What the linear models for scikit-learn share: their design, and their coefficients."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from robust_accessor import _checks
from robust_accessor._sklearn.settings import feature_names
from robust_accessor._types import Matrix, Vector


class LinearModel(BaseEstimator):  # type: ignore[misc]
    """A base for models with ``fit_intercept``, ``coef_`` and ``intercept_``."""

    def _design(self, x: Any) -> tuple[Matrix, list[str]]:
        """Return a dense design for validated features, and the names of its terms."""
        _checks.flag("fit_intercept", self.fit_intercept)
        x = x.toarray() if scipy.sparse.issparse(x) else x
        design = np.column_stack([np.ones(len(x)), x]) if self.fit_intercept else x
        return design, ["intercept"] * bool(self.fit_intercept) + feature_names(self)

    def _split(self, params: Vector) -> tuple[float, Vector]:
        """Return the intercept and the slopes, with 0 for those that are collinear."""
        params = np.nan_to_num(params)
        return float(params[0]) if self.fit_intercept else 0.0, params[-self.n_features_in_ :]

    def _linear_predictor(self, X: ArrayLike) -> Vector:
        check_is_fitted(self)
        x = validate_data(self, X, dtype=float, accept_sparse="csr", reset=False)
        return x @ self.coef_.ravel() + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def with_baseline_levels(fit: Any, design: Matrix) -> Any:
    """Give 0 to a redundant dummy. A one-hot code has one for each factor, which is no fault."""
    is_dummy = np.isin(design, (0, 1)).all(axis=0) & (np.ptp(design, axis=0) > 0)
    return replace(fit, params=np.where(np.isnan(fit.params) & is_dummy, 0, fit.params))
