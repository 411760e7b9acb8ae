"""Robust statistics as easy as ``df.mean()``. Importing this registers ``.robust``.

The public API is the accessors, the names below, and those in ``__all__`` of
``robust_accessor.estimators``, ``.theory`` and ``.sklearn``. Everything else is private.
"""

from robust_accessor import estimators, theory
from robust_accessor._errors import ConvergenceWarning, DegenerateDataWarning
from robust_accessor._options import set_options
from robust_accessor.accessors.pandas.frame import FrameAccessor
from robust_accessor.accessors.pandas.groups import GroupByAccessor
from robust_accessor.accessors.pandas.series import SeriesAccessor
from robust_accessor.accessors.pandas.windows import WindowAccessor
from robust_accessor.accessors.xarray.arrays import (
    ArrayAccessor,
    ArrayGroupByAccessor,
    TreeAccessor,
)
from robust_accessor.accessors.xarray.coarsen import CoarsenAccessor
from robust_accessor.accessors.xarray.rolling import RollingAccessor
from robust_accessor.accessors.xarray.weighted import WeightedAccessor
from robust_accessor.kernels.signatures import precompile
from robust_accessor.results.audit.results import AuditResults
from robust_accessor.results.location import GroupedLocationResults, LocationResults
from robust_accessor.results.max_bias import plot_max_bias
from robust_accessor.results.pca.results import PCAResults
from robust_accessor.results.regression.curve import CurveResults, GroupedCurveResults
from robust_accessor.results.regression.glm import GLMResults
from robust_accessor.results.regression.grouped import GroupedGLMResults, GroupedRegressionResults
from robust_accessor.results.regression.linear import RegressionResults
from robust_accessor.results.regression.marginal_effects import MarginalEffects
from robust_accessor.results.regression.rolling import RollingRegressionResults
from robust_accessor.results.scatter.results import ScatterResults
from robust_accessor.verbs.anova import anova

__version__ = "0.3.0"

__all__ = [
    "ArrayAccessor",
    "ArrayGroupByAccessor",
    "AuditResults",
    "CoarsenAccessor",
    "ConvergenceWarning",
    "CurveResults",
    "DegenerateDataWarning",
    "FrameAccessor",
    "GLMResults",
    "GroupByAccessor",
    "GroupedCurveResults",
    "GroupedGLMResults",
    "GroupedLocationResults",
    "GroupedRegressionResults",
    "LocationResults",
    "MarginalEffects",
    "PCAResults",
    "RegressionResults",
    "RollingAccessor",
    "RollingRegressionResults",
    "ScatterResults",
    "SeriesAccessor",
    "TreeAccessor",
    "WeightedAccessor",
    "WindowAccessor",
    "anova",
    "estimators",
    "plot_max_bias",
    "precompile",
    "set_options",
    "theory",
]
