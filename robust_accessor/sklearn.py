"""Estimators for scikit-learn's pipelines and searches."""

try:
    import sklearn  # noqa: F401
except ImportError as error:
    raise ImportError(
        "robust_accessor.sklearn needs scikit-learn. Install it with: pip install scikit-learn "
        "(it is the extra robust-accessor[sklearn])."
    ) from error

from robust_accessor._sklearn.audit import AuditDetector, AuditImputer
from robust_accessor._sklearn.classifier import RobustClassifier
from robust_accessor._sklearn.covariance import RobustCovariance
from robust_accessor._sklearn.regressor import RobustRegressor
from robust_accessor._sklearn.winsorizer import Winsorizer

__all__ = [
    "AuditDetector",
    "AuditImputer",
    "RobustClassifier",
    "RobustCovariance",
    "RobustRegressor",
    "Winsorizer",
]
