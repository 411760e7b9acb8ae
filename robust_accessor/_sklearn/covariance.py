"""Robust location and scatter for scikit-learn."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.validation import check_is_fitted, validate_data

from robust_accessor._errors import warn
from robust_accessor._sklearn.settings import chosen, feature_names
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.clouds.fit import fit_joint
from robust_accessor.estimators.scatter.table import SCATTER, ScatterMethod


class RobustCovariance(EmpiricalCovariance):  # type: ignore[misc]
    """A centre and a covariance fitted by any method of ``scatter``, in place of ``MinCovDet``.

    Parameters
    ----------
    method : str
    options : dict, optional
        Those of the method, such as ``{"reweight": True}``.
    random_state : int, RandomState or None

    Attributes
    ----------
    location_, covariance_, precision_ : ndarray
        The precision is a generalised inverse if the covariance is singular.
    dist_ : ndarray
        The squared distances of the training rows.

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
        x = validate_data(self, X, dtype=float, ensure_min_samples=2)
        SCATTER.require_columns(choice.method, x.shape[1])
        self._fit = fit = fit_joint(x, choice)
        warn(*fit.problems(feature_names(self)))
        self.location_, self.covariance_ = fit.center.copy(), fit.scatter.copy()
        # The correlations are inverted, or a column in small units would pass for a constant.
        spreads = np.sqrt(self.covariance_.diagonal())
        units = np.outer(*[np.where(spreads > 0, spreads, 1)] * 2)
        self.precision_ = np.linalg.pinv(self.covariance_ / units, hermitian=True) / units
        self.dist_ = np.square(fit.distances(x))
        return self

    def get_precision(self) -> Matrix:
        """Return ``precision_``."""
        check_is_fitted(self)
        return self.precision_

    def mahalanobis(self, X: ArrayLike) -> Vector:
        """Return squared distances, as scikit-learn does. They are infinite off a hyperplane."""
        check_is_fitted(self)
        return np.square(self._fit.distances(validate_data(self, X, dtype=float, reset=False)))
