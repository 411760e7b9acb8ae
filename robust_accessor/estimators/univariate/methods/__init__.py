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

# A narrower corner can leave no value inside, or make the sum of slopes vanish.
_holds_most_values = partial(_checks.in_range, low=2, ends="[)")
_EACH: Literal["column-wise"] = "column-wise"

COLUMN_LOCATION = column_family(
    "column-wise location",
    ColumnWise(
        "huber",
        huber.huber,
        "Huber's M-estimator",
        _EACH,
        0.25,
        "formula",
        check=huber.check_options,
        sliding=huber.sliding_huber,
        has_smooth_scale=True,
    ),
    ColumnWise("biweight", biweight.biweight, "Tukey's biweight", _EACH, 0.5),
    ColumnWise(
        "huber_kolmogorov", huber_kolmogorov, "Huber's Kolmogorov minimax", _EACH, 0.5, "formula"
    ),
    ColumnWise("hodges_lehmann", pairwise.hodges_lehmann, "Hodges-Lehmann", _EACH, 0.29),
    ColumnWise("winsorized", moments.winsorized, "Winsorized mean", _EACH, 0.1),
    ColumnWise("trimmed", moments.trimmed, "Trimmed mean", _EACH, 0.1, "formula"),
    ColumnWise("skipped", skipped.skipped, "Skipped mean", _EACH, 0.5),
    ColumnWise("median", quantiles.median, "Median", _EACH, 0.5, sliding=quantiles.sliding_median),
    ColumnWise("mean", moments.mean, "Mean", _EACH, 0.0, "formula", has_smooth_scale=True),
)

SCALE = column_family(
    "scale",
    ColumnWise(
        "mad",
        quantiles.mad,
        "Median absolute deviation",
        _EACH,
        0.5,
        "none",
        sliding=quantiles.sliding_mad,
    ),
    ColumnWise(
        "huber",
        huber.huber_scale,
        "Huber's scale",
        _EACH,
        0.25,
        "none",
        check=huber.check_options,
        sliding=huber.sliding_huber_scale,
    ),
    ColumnWise(
        "biweight",
        biweight.biweight_scale,
        "Biweight midvariance",
        _EACH,
        0.5,
        "none",
        checks={"k": _holds_most_values},
    ),
    ColumnWise("tau", tau.tau, "Tau scale", _EACH, 0.5, "none"),
    ColumnWise("qn", pairwise.qn, "Rousseeuw and Croux's Qn", _EACH, 0.5, "none"),
    ColumnWise(
        "iqr",
        quantiles.iqr,
        "Interquartile range",
        _EACH,
        0.25,
        "none",
        sliding=quantiles.sliding_iqr,
    ),
    ColumnWise("std", moments.std, "Standard deviation", _EACH, 0.0, "none"),
)
