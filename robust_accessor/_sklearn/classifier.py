"""Robust logistic regression for scikit-learn."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from robust_accessor._errors import warn
from robust_accessor._sklearn.linear import LinearModel, with_baseline_levels
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.glm.fitting import Response, fit_glm
from robust_accessor.estimators.glm.methods import GLM, GLMMethod


class RobustClassifier(ClassifierMixin, LinearModel):  # type: ignore[misc]
    """Logistic regression for two classes, fitted by any method of ``glm``. It has no penalty.

    Parameters
    ----------
    method : str
        A method of ``df.robust.glm``, whose help has the references.
    fit_intercept : bool
    options : dict, optional
        Those of the method, such as ``{"k": 2}``.

    Attributes
    ----------
    classes_ : ndarray
        The two labels, in order. The model is of the log odds of the second.
    coef_, intercept_ : ndarray
        Shaped as in ``LogisticRegression``. A feature that is collinear with earlier ones gets 0.
    weights_ : ndarray
        Each training row's weight from 0 to 1.

    References
    ----------
    Cantoni, E. and Ronchetti, E. (2001). Robust inference for generalized linear models. Journal of
    the American Statistical Association 96, 1022-1030.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(200, 1))
    >>> y = np.where(3 * x[:, 0] > rng.logistic(size=200), "yes", "no")
    >>> x[:10], y[:10] = 20, "no"
    >>> RobustClassifier().fit(x, y).predict([[-1], [1]]).tolist()
    ['no', 'yes']
    """

    def __init__(
        self,
        method: GLMMethod = "weighted",
        *,
        fit_intercept: bool = True,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.method = method
        self.fit_intercept = fit_intercept
        self.options = options

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the model to rows without missing values."""
        choice = GLM.choose(self.method, dict(self.options or {}))
        x, labels = validate_data(self, X, y, dtype=float, accept_sparse="csr")
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        if (count := len(self.classes_)) != 2:
            raise ValueError(
                "Only binary classification is supported. "
                + ("y has 1 class." if count == 1 else "Wrap it in OneVsRestClassifier for more.")
            )
        design, terms = self._design(x)
        GLM.require_columns(choice.method, len(terms))
        fit = fit_glm(design, Response("binomial", "logit", codes.astype(float)), choice)
        name = getattr(y, "name", None) or "y"
        warn(*with_baseline_levels(fit, design).problems(terms, name))
        intercept, slopes = self._split(fit.params)
        self.intercept_, self.coef_ = np.array([intercept]), slopes[None]
        self.weights_ = fit.weights.copy()
        return self

    def decision_function(self, X: ArrayLike) -> Vector:
        """Return the log odds of the second class."""
        return self._linear_predictor(X)

    def predict_proba(self, X: ArrayLike) -> Matrix:
        """Return the probabilities, with a column for each class."""
        return scipy.special.expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return the likelier class."""
        is_second = self.decision_function(X) > 0
        return self.classes_[is_second.astype(int)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
