"""Winsorizing as a step of a scikit-learn pipeline."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from robust_accessor._sklearn.settings import feature_names
from robust_accessor._types import Matrix
from robust_accessor.estimators.univariate.methods import ColumnMethod
from robust_accessor.verbs.slices import SlicedTable
from robust_accessor.verbs.winsorize import choose_clipping, clipping_limits


class Winsorizer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Clip each feature at limits learnt in ``fit``, as ``df.robust.winsorize()`` sets them.

    Missing values stay missing.

    Parameters
    ----------
    method : str, optional
        A column-wise method of ``location``. By default ``"huber"``, or ``"winsorized"`` if a
        ``proportion`` is given.
    proportion : float or (float, float), optional
        The share to clip at each end, or the shares at the lower and at the upper end.
    k : float, optional
        How many scales the limits lie from the location. Huber's default of 1.5 changes 13% of
        clean normal values, and 3 changes 0.3%.

    Attributes
    ----------
    lower_, upper_ : ndarray
        Each feature's limits. They are infinite for a feature that had no values.

    References
    ----------
    Huber, P. J. (1964). Robust estimation of a location parameter. Annals of Mathematical
    Statistics, 35, 73-101.

    Examples
    --------
    >>> step = Winsorizer(proportion=(0, 0.2)).fit([[1], [2], [3], [4], [500]])
    >>> step.transform([[2.5], [90]]).tolist()
    [[2.5], [4.0]]
    """

    def __init__(
        self,
        method: ColumnMethod | None = None,
        *,
        proportion: float | tuple[float, float] | None = None,
        k: float | None = None,
    ) -> None:
        self.method = method
        self.proportion = proportion
        self.k = k

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Learn the limits. ``y`` is not used."""
        given = {"proportion": self.proportion, "k": self.k}
        options = {name: value for name, value in given.items() if value is not None}
        default = "huber" if self.proportion is None else "winsorized"
        choice = choose_clipping(self.method or default, options)
        x = validate_data(self, X, dtype=float, ensure_all_finite=False)
        limits = clipping_limits(SlicedTable.whole(x, feature_names(self), "drop"), choice)
        self.lower_ = np.fmax(limits["lower"][0], -np.inf)
        self.upper_ = np.fmin(limits["upper"][0], np.inf)
        return self

    def transform(self, X: ArrayLike) -> Matrix:
        """Return the values clipped at the limits of the fit."""
        check_is_fitted(self)
        x = validate_data(self, X, dtype=float, ensure_all_finite=False, reset=False)
        return np.clip(x, self.lower_, self.upper_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
