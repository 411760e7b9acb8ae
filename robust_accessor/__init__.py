"""Robust statistics as easy as ``df.mean()``. Importing this registers ``.robust``.

The public API is the accessors, the names below, and those in ``__all__`` of
``robust_accessor.estimators``, ``.theory`` and ``.sklearn``. Everything else is private.
"""

from robust_accessor import estimators, theory
from robust_accessor._errors import ConvergenceWarning, DegenerateDataWarning
from robust_accessor._options import set_options
from robust_accessor.accessors.pandas import frame as _frame  # noqa: F401
from robust_accessor.accessors.pandas import groups as _groups  # noqa: F401
from robust_accessor.accessors.pandas import series as _series  # noqa: F401
from robust_accessor.accessors.pandas import windows as _windows  # noqa: F401
from robust_accessor.accessors.xarray import arrays as _arrays  # noqa: F401
from robust_accessor.accessors.xarray import coarsen as _coarsen  # noqa: F401
from robust_accessor.accessors.xarray import rolling as _rolling  # noqa: F401
from robust_accessor.accessors.xarray import weighted as _weighted  # noqa: F401
from robust_accessor.results.audit.results import AuditResults
from robust_accessor.results.location import LocationResults
from robust_accessor.results.max_bias import plot_max_bias
from robust_accessor.results.pca.results import PCAResults
from robust_accessor.results.regression.glm import GLMResults
from robust_accessor.results.regression.grouped import GroupedGLMResults, GroupedRegressionResults
from robust_accessor.results.regression.linear import RegressionResults
from robust_accessor.results.regression.rolling import RollingRegressionResults
from robust_accessor.results.scatter.results import ScatterResults
from robust_accessor.verbs.anova import anova

__version__ = "0.2.0"

__all__ = [
    "AuditResults",
    "ConvergenceWarning",
    "DegenerateDataWarning",
    "GLMResults",
    "GroupedGLMResults",
    "GroupedRegressionResults",
    "LocationResults",
    "PCAResults",
    "RegressionResults",
    "RollingRegressionResults",
    "ScatterResults",
    "anova",
    "estimators",
    "plot_max_bias",
    "set_options",
    "theory",
]
