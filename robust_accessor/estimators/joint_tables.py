"""The tables of location and scatter methods, which share several estimators."""

from dataclasses import replace
from functools import partial
from typing import Literal

from robust_accessor import _checks
from robust_accessor.estimators.location import projection_median
from robust_accessor.estimators.location.hettmansperger_randles import hr, hr_weighted
from robust_accessor.estimators.location.spatial_median import spatial_median
from robust_accessor.estimators.scatter import projection
from robust_accessor.estimators.scatter.cauchy import cauchy
from robust_accessor.estimators.scatter.classical import classical
from robust_accessor.estimators.scatter.mcd import mcd
from robust_accessor.estimators.scatter.mve import mve
from robust_accessor.estimators.scatter.stahel_donoho import stahel_donoho
from robust_accessor.estimators.table import Family, Method
from robust_accessor.estimators.univariate import COLUMN_LOCATION, SCALE, ColumnMethod

JointMethod = Literal[
    "mpm", "mp", "hr", "hr_weighted", "stahel_donoho", "spatial_median", "cauchy", "mve", "mcd"
]
LocationMethod = Literal[JointMethod, ColumnMethod]
ScatterMethod = Literal[
    "projection", "tyler", "hr_weighted", "stahel_donoho", "cauchy", "mve", "mcd", "classical"
]

_DRAWS = {"seed": 0}

_MPM = Method(
    "mpm",
    projection_median.mpm,
    "Modified projection median",
    "affine",
    0.5,
    shared=_DRAWS,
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
_STAHEL_DONOHO = Method(
    "stahel_donoho", stahel_donoho, "Stahel-Donoho", "affine", 0.5, shared=_DRAWS, most_columns=200
)
_CAUCHY = Method("cauchy", cauchy, "Cauchy M-estimator", "affine", "1/(p+1)", most_columns=500)
_MVE = Method(
    "mve",
    mve,
    "Minimum volume ellipsoid",
    "affine",
    0.5,
    "none",
    shared=_DRAWS | {"reweight": False},
    most_columns=100,
)
_MCD = Method(
    "mcd",
    mcd,
    "Minimum covariance determinant",
    "affine",
    0.5,
    shared=_DRAWS | {"reweight": True},
    most_columns=200,
)

LOCATION = Family(
    "location",
    _MPM,
    replace(_MPM, name="mp", function=projection_median.mp, title="Projection median"),
    _HR,
    _HR_WEIGHTED,
    _STAHEL_DONOHO,
    Method("spatial_median", spatial_median, "Spatial median", "orthogonal", 0.5),
    _CAUCHY,
    _MVE,
    _MCD,
    *COLUMN_LOCATION.values(),
)


def _as_scatter(method: Method) -> Method:
    return replace(method, shared={"reweight": False, **method.shared}, inference="none")


SCATTER = Family(
    "scatter",
    *map(
        _as_scatter,
        [
            Method(
                "projection",
                projection.projection,
                "Projection estimator",
                "affine",
                0.5,
                shared=_DRAWS,
                most_columns=64,
                check=projection.check_options,
                checks={"scale": partial(_checks.one_of, valid=SCALE)},
            ),
            replace(_HR, name="tyler", title="Tyler's M-estimator"),
            _HR_WEIGHTED,
            _STAHEL_DONOHO,
            _CAUCHY,
            _MVE,
            _MCD,
            Method("classical", classical, "Sample covariance", "affine", 0.0, most_columns=5000),
        ],
    ),
)
