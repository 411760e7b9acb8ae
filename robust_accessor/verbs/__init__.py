"""What each verb means: slices in, arrays or a result out. No verb knows a host."""

from robust_accessor.verbs.audit import audit, audit_groups
from robust_accessor.verbs.compare import compare, compare_groups
from robust_accessor.verbs.contrast import contrast
from robust_accessor.verbs.curve_fit import curve_fit, curve_fit_groups
from robust_accessor.verbs.describe import describe
from robust_accessor.verbs.distances import distances
from robust_accessor.verbs.faults import faults
from robust_accessor.verbs.fit_location import fit_location
from robust_accessor.verbs.fit_scatter import fit_scatter
from robust_accessor.verbs.glm import glm, glm_groups
from robust_accessor.verbs.location import location
from robust_accessor.verbs.outliers import outliers
from robust_accessor.verbs.pca import pca
from robust_accessor.verbs.regress import regress, regress_groups
from robust_accessor.verbs.scale import scale
from robust_accessor.verbs.scatter import corr, scatter
from robust_accessor.verbs.winsorize import winsorize
from robust_accessor.verbs.zscore import zscore

__all__ = [
    "audit",
    "audit_groups",
    "compare",
    "compare_groups",
    "contrast",
    "corr",
    "curve_fit",
    "curve_fit_groups",
    "describe",
    "distances",
    "faults",
    "fit_location",
    "fit_scatter",
    "glm",
    "glm_groups",
    "location",
    "outliers",
    "pca",
    "regress",
    "regress_groups",
    "scale",
    "scatter",
    "winsorize",
    "zscore",
]
