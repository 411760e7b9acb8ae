"""Robust location and scatter for scikit-learn."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.covariance import EmpiricalCovariance, log_likelihood
from sklearn.utils.validation import check_is_fitted, validate_data

from robust_accessor._errors import warn
from robust_accessor._sklearn.settings import chosen, feature_names
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.multivariate.dispatch import fit_rows, require_columns, usable_rows
from robust_accessor.estimators.multivariate.scatter import SCATTER, ScatterMethod


class RobustCovariance(EmpiricalCovariance):  # type: ignore[misc]
    """A centre and a covariance fitted by any method of ``scatter``, in place of ``MinCovDet``.

    Parameters
    ----------
    method : str
        A method of ``df.robust.scatter``, whose help has the references. ``"pairwise"`` and
        ``"cellmcd"`` take missing values.
    options : dict, optional
        Those of the method, such as ``{"reweight": True}``.
    random_state : int, RandomState or None

    Attributes
    ----------
    location_, covariance_, precision_ : ndarray
        The precision is a generalised inverse if the covariance is singular.
    dist_ : ndarray
        The squared distances of the training rows.

    References
    ----------
    Maronna, R. A., Stahel, W. A. and Yohai, V. J. (1992). Bias-robust estimators of multivariate
    scatter based on projections. Journal of Multivariate Analysis, 42, 141-161.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.random.default_rng(0).normal(size=(200, 2))
    >>> x[0] = 50
    >>> int(RobustCovariance().fit(x).mahalanobis(x).argmax())
    0
    """

    def __init__(
        self,
        method: ScatterMethod = "projection",
        *,
        options: Mapping[str, Any] | None = None,
        random_state: Any = 0,
    ) -> None:
        self.method = method
        self.options = options
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Fit the rows. ``y`` is not used."""
        choice = chosen(SCATTER, self.method, self.options, self.random_state)
        x, names = self._rows(X, ensure_min_samples=2), feature_names(self)
        require_columns(x, SCATTER, choice.method)
        self._fit = fit = fit_rows(x[usable_rows(x, names, "drop", choice.method)], choice)
        warn(*fit.problems(names))
        self.location_, self.covariance_ = fit.center.copy(), fit.scatter.copy()
        self.precision_ = _inverse(self.covariance_)
        self.dist_ = self._squared_distances(x)
        return self

    def get_precision(self) -> Matrix:
        """Return ``precision_``."""
        check_is_fitted(self)
        return self.precision_

    def mahalanobis(self, X: ArrayLike) -> Vector:
        """Return squared distances, as scikit-learn does. They are infinite off a hyperplane."""
        check_is_fitted(self)
        return self._squared_distances(self._rows(X, reset=False))

    def score(self, X_test: ArrayLike, y: object = None) -> float:
        """Return the rows' mean normal log-likelihood, each on the values that it has."""
        check_is_fitted(self)
        x = self._rows(X_test, reset=False) - self.location_
        patterns, pattern_of = np.unique(~np.isnan(x), axis=0, return_inverse=True)
        total = 0.0
        for k, seen in enumerate(patterns):
            rows = x[np.ix_(pattern_of.ravel() == k, seen)]
            if seen.any():
                precision = _inverse(self.covariance_[np.ix_(seen, seen)])
                total += len(rows) * log_likelihood(rows.T @ rows / len(rows), precision)
        return float(total / len(x))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.method in SCATTER and SCATTER[self.method].takes_missing
        return tags

    def _rows(self, X: ArrayLike, **checks: Any) -> Matrix:
        finite = "allow-nan" if self.__sklearn_tags__().input_tags.allow_nan else True
        return validate_data(self, X, dtype=float, ensure_all_finite=finite, **checks)

    def _squared_distances(self, x: Matrix) -> Vector:
        with np.errstate(over="ignore"):
            return np.where(np.isnan(x).all(axis=1), np.nan, np.square(self._fit.distances(x)))


def _inverse(covariance: Matrix) -> Matrix:
    # The correlations are inverted, or a column in small units would pass for a constant.
    spreads = np.sqrt(covariance.diagonal())
    units = np.outer(*[np.where(spreads > 0, spreads, 1)] * 2)
    return np.linalg.pinv(covariance / units, hermitian=True) / units
