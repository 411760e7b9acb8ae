"""The table of scatter methods."""

from dataclasses import replace
from functools import partial
from typing import Literal

from robust_accessor import _checks
from robust_accessor.estimators.common.method_table import SEEDED, Family, Method
from robust_accessor.estimators.multivariate.location import JOINT_LOCATION
from robust_accessor.estimators.multivariate.scatter import (
    cauchy,
    cellmcd,
    classical,
    mcd,
    mrcd,
    mve,
    ogk,
    pairwise,
    projection,
    stahel_donoho,
)
from robust_accessor.estimators.univariate.methods import SCALE

ScatterMethod = Literal[
    "projection",
    "tyler",
    "hr_weighted",
    "stahel_donoho",
    "cauchy",
    "mve",
    "mcd",
    "classical",
    "pairwise",
    "cellmcd",
    "mrcd",
    "ogk",
]
_STAHEL_DONOHO = Method(
    "stahel_donoho",
    stahel_donoho.stahel_donoho,
    "Stahel-Donoho",
    "affine",
    0.5,
    shared=SEEDED,
    most_columns=200,
)
_CAUCHY = Method(
    "cauchy", cauchy.cauchy, "Cauchy M-estimator", "affine", "1/(p+1)", most_columns=500
)
_MVE = Method(
    "mve",
    mve.mve,
    "Minimum volume ellipsoid",
    "affine",
    0.5,
    "none",
    shared=SEEDED | {"reweight": False},
    most_columns=100,
)
_MCD = Method(
    "mcd",
    mcd.mcd,
    "Minimum covariance determinant",
    "affine",
    0.5,
    shared=SEEDED | {"reweight": True},
    most_columns=200,
)
# The methods whose centre is an estimator of location in its own right.
ALSO_LOCATION = (_STAHEL_DONOHO, _CAUCHY, _MVE, _MCD)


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
                shared=SEEDED,
                most_columns=64,
                check=projection.check_options,
                checks={"scale": partial(_checks.one_of, valid=SCALE)},
            ),
            replace(JOINT_LOCATION["hr"], name="tyler", title="Tyler's M-estimator"),
            JOINT_LOCATION["hr_weighted"],
            *ALSO_LOCATION,
            Method(
                "classical",
                classical.classical,
                "Sample covariance",
                "affine",
                0.0,
                most_columns=5000,
            ),
        ],
    ),
    Method(
        "pairwise",
        pairwise.pairwise,
        "Wrapped pairwise correlations",
        "diagonal",
        0.25,
        "none",
        most_columns=20_000,
        takes_missing=True,
        takes_any_column=True,
    ),
    Method(
        "cellmcd",
        cellmcd.cellmcd,
        "Cellwise MCD",
        "diagonal",
        0.25,
        "none",
        most_columns=200,
        fewest_rows=cellmcd.fewest_rows,
        takes_missing=True,
    ),
    Method(
        "mrcd",
        mrcd.mrcd,
        "Regularised MCD",
        "diagonal",
        0.25,
        "none",
        most_columns=20_000,
        fewest_rows=lambda columns: 3,
    ),
    Method(
        "ogk",
        ogk.ogk,
        "Orthogonalised Gnanadesikan-Kettenring",
        "diagonal",
        0.5,
        "none",
        most_columns=2000,
        fewest_rows=lambda columns: 3,
    ),
)
