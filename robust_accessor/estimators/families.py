"""The methods that a verb may choose among, where they come from several tables."""

from typing import Literal

from robust_accessor.estimators.location.table import JOINT_LOCATION
from robust_accessor.estimators.methods import Family
from robust_accessor.estimators.scatter.table import ALSO_LOCATION
from robust_accessor.estimators.univariate.table import COLUMN_LOCATION, ColumnMethod

JointMethod = Literal[
    "mpm", "mp", "hr", "hr_weighted", "spatial_median", "stahel_donoho", "cauchy", "mve", "mcd"
]
LocationMethod = Literal[JointMethod, ColumnMethod]

LOCATION = Family("location", *JOINT_LOCATION.values(), *ALSO_LOCATION, *COLUMN_LOCATION.values())
