"""The methods that a verb may choose among, where they come from several tables."""

from typing import Literal

from robust_accessor.estimators.common.method_table import Family
from robust_accessor.estimators.multivariate.location import JOINT_LOCATION
from robust_accessor.estimators.multivariate.scatter import ALSO_LOCATION
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION, ColumnMethod

JointMethod = Literal[
    "mpm", "mp", "hr", "hr_weighted", "spatial_median", "stahel_donoho", "cauchy", "mve", "mcd"
]
LocationMethod = Literal[JointMethod, ColumnMethod]

LOCATION = Family("location", *JOINT_LOCATION.values(), *ALSO_LOCATION, *COLUMN_LOCATION.values())
