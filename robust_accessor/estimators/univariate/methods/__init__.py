"""The tables of column-wise methods."""

from functools import partial
from typing import Literal

from robust_accessor import _checks
from robust_accessor.estimators.univariate.method import ColumnWise, column_family
from robust_accessor.estimators.univariate.methods import (
    biweight,
    huber,
    moments,
    pairwise,
    quantiles,
    skipped,
    tau,
)
from robust_accessor.estimators.univariate.methods.kolmogorov import huber_kolmogorov

ColumnMethod = Literal[
    "huber",
    "biweight",
    "huber_kolmogorov",
    "hodges_lehmann",
    "winsorized",
    "trimmed",
    "skipped",
    "median",
    "mean",
]
ScaleMethod = Literal["mad", "huber", "biweight", "tau", "qn", "iqr", "std"]

_SHARES = {"proportion": moments.check_proportion}
_location = partial(ColumnWise, equivariance="column-wise")
_scale = partial(_location, inference="none")

COLUMN_LOCATION = column_family(
    "column-wise location",
    _location(
        "huber",
        huber.huber,
        "Huber's M-estimator",
        breakdown=0.25,
        inference="formula",
        check=huber.check_options,
        sliding=huber.sliding_huber,
        has_smooth_scale=True,
    ),
    _location("biweight", biweight.biweight, "Tukey's biweight", breakdown=0.5),
    _location(
        "huber_kolmogorov",
        huber_kolmogorov,
        "Huber's Kolmogorov minimax",
        breakdown=0.5,
        inference="formula",
    ),
    _location("hodges_lehmann", pairwise.hodges_lehmann, "Hodges-Lehmann", breakdown=0.29),
    _location("winsorized", moments.winsorized, "Winsorized mean", breakdown=0.1, checks=_SHARES),
    _location(
        "trimmed",
        moments.trimmed,
        "Trimmed mean",
        breakdown=0.1,
        inference="formula",
        checks=_SHARES,
    ),
    _location("skipped", skipped.skipped, "Skipped mean", breakdown=0.5),
    _location(
        "median", quantiles.median, "Median", breakdown=0.5, sliding=quantiles.sliding_median
    ),
    _location(
        "mean", moments.mean, "Mean", breakdown=0.0, inference="formula", has_smooth_scale=True
    ),
)

SCALE = column_family(
    "scale",
    _scale(
        "mad",
        quantiles.mad,
        "Median absolute deviation",
        breakdown=0.5,
        sliding=quantiles.sliding_mad,
    ),
    _scale(
        "huber",
        huber.huber_scale,
        "Huber's scale",
        breakdown=0.25,
        check=huber.check_options,
        sliding=huber.sliding_huber_scale,
    ),
    _scale(
        "biweight",
        biweight.biweight_scale,
        "Biweight midvariance",
        breakdown=0.5,
        # A smaller k can leave no value inside, or make the sum of psi' vanish.
        checks={"k": partial(_checks.in_range, low=2, ends="[)")},
    ),
    _scale("tau", tau.tau, "Tau scale", breakdown=0.5),
    _scale("qn", pairwise.qn, "Rousseeuw and Croux's Qn", breakdown=0.5),
    _scale(
        "iqr", quantiles.iqr, "Interquartile range", breakdown=0.25, sliding=quantiles.sliding_iqr
    ),
    _scale("std", moments.std, "Standard deviation", breakdown=0.0),
)
