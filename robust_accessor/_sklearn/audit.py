"""The audit as an outlier detector and as an imputer for scikit-learn."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, OutlierMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from robust_accessor._sklearn.settings import feature_names
from robust_accessor._types import Indices, Vector
from robust_accessor.inputs.columns import kind_of
from robust_accessor.results.audit.results import AuditResults
from robust_accessor.verbs.audit import audit

# Scorers refuse an infinite score.
_WORST = 1e300


class _AuditStep(BaseEstimator):  # type: ignore[misc]
    """What the steps that are built on an audit share."""

    def __init__(self, alpha: float = 0.025) -> None:
        self.alpha = alpha

    def explain(self, X: ArrayLike) -> AuditResults:
        """Return the audit of these rows, whose ``tidy()`` says which values are wrong."""
        check_is_fitted(self)
        return self.audit_.check(self._frame(X, reset=False))

    def _frame(self, X: Any, *, reset: bool) -> pd.DataFrame:
        if isinstance(X, pd.DataFrame):
            validate_data(self, X, reset=reset, skip_check_array=True)
            return X.set_axis(feature_names(self), axis=1)
        x = validate_data(self, X, reset=reset, dtype=float, ensure_all_finite=False)
        return pd.DataFrame(x, columns=feature_names(self))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class AuditDetector(OutlierMixin, _AuditStep):  # type: ignore[misc]
    """Flag the rows that have a wrong value, as ``df.robust.audit()`` does.

    It takes missing and infinite values, and in a DataFrame also categories, text and dates, so
    it needs no imputer, scaler or encoder before it. It learns subgroups, so it is not for rare
    classes such as fraud: for those use ``RobustCovariance`` or an isolation forest.

    Parameters
    ----------
    alpha : float
        The most that is flagged of clean normal rows. Unlike ``contamination``, it is no quota.

    Attributes
    ----------
    audit_ : AuditResults
        The audit of the training rows, after ``remove_data()``.
    offset_ : float
        ``decision_function`` is ``score_samples`` less this.

    References
    ----------
    Rousseeuw, P. J. and Van den Bossche, W. (2018). Detecting deviating data cells. Technometrics
    60, 135-145. The audit is another method for the same problem.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.random.default_rng(0).normal(size=(200, 2))
    >>> AuditDetector().fit(x).predict([[0, np.nan], [0, 50]]).tolist()
    [1, -1]
    """

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Learn what is usual from rows that may have errors. ``y`` is not used."""
        self.audit_ = audit(self._frame(X, reset=True), self.alpha).remove_data()
        self.offset_ = -min(self.audit_.cutoff, _WORST / 2)
        return self

    def score_samples(self, X: ArrayLike) -> Vector:
        """Return the rows' scores, negated so that lower is odder. An empty row gets 0."""
        return -np.nan_to_num(self.explain(X).scores.to_numpy()).clip(max=_WORST)

    def decision_function(self, X: ArrayLike) -> Vector:
        """Return scores that are negative for the flagged rows."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: ArrayLike) -> Indices:
        """Return -1 for each flagged row, and 1 for the others."""
        return np.where(self.decision_function(X) < 0, -1, 1)


class AuditImputer(OneToOneFeatureMixin, TransformerMixin, _AuditStep):  # type: ignore[misc]
    """Replace wrong and missing numbers by what the rest of their row predicts.

    The model is that of ``df.robust.audit()``. In a DataFrame, categories, text and dates help to
    predict, and pass through. A missing number that the audit does not predict, as in a constant
    column, gets the column's median.

    Parameters
    ----------
    alpha : float
        The most that is changed of clean normal rows.

    Attributes
    ----------
    audit_ : AuditResults
        The audit of the training rows, after ``remove_data()``.
    medians_ : Series
        Those of the numeric columns.

    References
    ----------
    Rousseeuw, P. J. and Van den Bossche, W. (2018). Detecting deviating data cells. Technometrics
    60, 135-145. The audit is another method for the same problem.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(10, 1, (200, 1)) + rng.normal(0, 0.1, (200, 3))
    >>> AuditImputer().fit(x).transform([[11, np.nan, 11], [9, 9, 900]]).round().tolist()
    [[11.0, 11.0, 11.0], [9.0, 9.0, 9.0]]
    """

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Learn what is usual from rows that may have errors. ``y`` is not used."""
        frame = self._frame(X, reset=True)
        self.audit_ = audit(frame, self.alpha).remove_data()
        numeric = [name for name, column in frame.items() if kind_of(column) == "number"]
        self.medians_ = frame[numeric].astype(float).median()
        return self

    def transform(self, X: ArrayLike) -> Any:
        """Return the repaired rows: a DataFrame for a DataFrame, and else an array."""
        checked = self.explain(X)
        repaired, expected = checked.clean("missing"), checked.expected
        for name in self.medians_.index.union(expected.columns, sort=False):
            column = pd.to_numeric(repaired[name], errors="coerce").astype(float)
            if name in expected:
                column = column.mask(column.isna().to_numpy(), expected[name].to_numpy())
            repaired[name] = column.fillna(self.medians_.get(name, np.nan))
        return repaired if isinstance(X, pd.DataFrame) else repaired.to_numpy(float)
