"""The table of joint location methods."""

from dataclasses import replace

from robust_accessor.estimators.common.method_table import SEEDED, Family, Method
from robust_accessor.estimators.multivariate.location import projection_median, spatial_median
from robust_accessor.estimators.multivariate.location.hettmansperger_randles import hr, hr_weighted

_MPM = Method(
    "mpm",
    projection_median.mpm,
    "Modified projection median",
    "affine",
    0.5,
    shared=SEEDED,
    most_columns=100,
    check=projection_median.check_options,
)
_HR = Method(
    "hr", hr, "Hettmansperger-Randles median", "affine", "1/(p+1)", "formula", most_columns=500
)
_HR_WEIGHTED = Method(
    "hr_weighted",
    hr_weighted,
    "Weighted Hettmansperger-Randles median",
    "affine",
    "1/(p+1)",
    most_columns=100,
)

JOINT_LOCATION = Family(
    "joint location",
    _MPM,
    replace(_MPM, name="mp", function=projection_median.mp, title="Projection median"),
    _HR,
    _HR_WEIGHTED,
    Method("spatial_median", spatial_median.spatial_median, "Spatial median", "orthogonal", 0.5),
)
