"""The table of regression methods."""

from functools import partial
from typing import Literal

from robust_accessor import _checks
from robust_accessor.estimators.common.method_table import SEEDED, Family, Method
from robust_accessor.estimators.regression.design.standard_form import slice_by_slice
from robust_accessor.estimators.regression.methods import (
    convex,
    gm,
    lms,
    lts,
    median_projection,
    minimax,
    projection,
    quantile,
    s_estimator,
    theil_sen,
)
from robust_accessor.estimators.univariate.methods.huber import check_options

RegressionMethod = Literal[
    "projection",
    "minimax",
    "cmp",
    "mp",
    "gm",
    "lms",
    "lts",
    "s",
    "mm",
    "huber",
    "ols",
    "quantile",
    "theil_sen",
]

_RAW = {"seed": 0, "reweight": False}
_MOST_TERMS = 1000
_row = partial(Method, equivariance="regression", most_columns=_MOST_TERMS)

REGRESSION = Family(
    "regression",
    _row(
        "projection",
        projection.projection,
        "Projection-selected bisquare",
        breakdown=0.5,
        inference="formula",
        shared=SEEDED,
    ),
    _row(
        "minimax",
        slice_by_slice(minimax.minimax),
        "Bisquare constrained to the CMP",
        breakdown=0.5,
        inference="formula",
    ),
    _row(
        "cmp",
        slice_by_slice(median_projection.cmp),
        "Corrected median projection",
        breakdown=0.5,
        inference="bootstrap",
        shared=_RAW,
        implies=median_projection.implied_options,
    ),
    _row(
        "mp",
        slice_by_slice(median_projection.mp),
        "Median projection",
        breakdown=0.5,
        inference="bootstrap",
        shared=_RAW,
        implies=median_projection.implied_options,
    ),
    _row(
        "gm",
        slice_by_slice(gm.gm),
        "Minimax GM-estimator",
        breakdown="1/(p+1)",
        inference="bootstrap",
        shared={"reweight": False},
    ),
    _row(
        "lms",
        slice_by_slice(lms.lms),
        "Least median of squares",
        breakdown=0.5,
        inference="none",
        shared=_RAW,
    ),
    _row(
        "lts",
        slice_by_slice(lts.lts),
        "Least trimmed squares",
        breakdown=0.5,
        inference="bootstrap",
        shared=_RAW,
    ),
    _row(
        "s",
        slice_by_slice(s_estimator.s),
        "S-estimator",
        breakdown=0.5,
        inference="formula",
        shared=SEEDED,
    ),
    _row(
        "mm",
        slice_by_slice(s_estimator.mm),
        "MM-estimator",
        breakdown=0.5,
        inference="formula",
        shared=SEEDED,
    ),
    _row(
        "huber",
        convex.huber,
        "Huber's M-estimator",
        breakdown=0.0,
        inference="formula",
        check=check_options,
    ),
    _row(
        "ols",
        convex.ols,
        "Least squares",
        breakdown=0.0,
        inference="formula",
        most_columns=5000,
    ),
    _row(
        "quantile",
        slice_by_slice(quantile.quantile),
        "Quantile regression",
        breakdown=0.0,
        inference="formula",
        checks={"q": partial(_checks.in_range, low=0, high=1)},
    ),
    _row(
        "theil_sen",
        theil_sen.theil_sen,
        "Theil-Sen",
        breakdown=0.29,
        inference="formula",
        checks={"intercept": partial(_checks.one_of, valid=("joint", "separate"))},
    ),
)
# The kinds of standard error of the methods that are no smooth M-estimates, the default first.
OWN_ERRORS = {"quantile": ("HC", "cluster"), "theil_sen": ("rank",)}
