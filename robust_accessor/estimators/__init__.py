"""The estimators for plain arrays: rows are observations, and columns are variables.

Methods, options and the rules for data are those of the accessors.
"""

from robust_accessor.estimators.arrays import fit_location, fit_regression, fit_scale, fit_scatter
from robust_accessor.estimators.results import JointFit, RegressionFit

__all__ = [
    "JointFit",
    "RegressionFit",
    "fit_location",
    "fit_regression",
    "fit_scale",
    "fit_scatter",
]
