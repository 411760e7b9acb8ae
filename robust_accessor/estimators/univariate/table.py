"""The tables of column-wise methods."""

from typing import Literal

from robust_accessor.estimators.methods import Family, Method
from robust_accessor.estimators.univariate import huber, moments, pairwise, quantiles
from robust_accessor.estimators.univariate.kolmogorov import huber_kolmogorov
from robust_accessor.estimators.univariate.skipped import skipped

ColumnMethod = Literal[
    "huber",
    "huber_kolmogorov",
    "hodges_lehmann",
    "winsorized",
    "trimmed",
    "skipped",
    "median",
    "mean",
]
ScaleMethod = Literal["mad", "huber", "qn", "iqr", "std"]

_EACH: Literal["column-wise"] = "column-wise"

COLUMN_LOCATION = Family(
    "column-wise location",
    Method(
        "huber",
        huber.huber,
        "Huber's M-estimator",
        _EACH,
        0.25,
        "formula",
        check=huber.check_options,
    ),
    Method(
        "huber_kolmogorov", huber_kolmogorov, "Huber's Kolmogorov minimax", _EACH, 0.5, "formula"
    ),
    Method("hodges_lehmann", pairwise.hodges_lehmann, "Hodges-Lehmann", _EACH, 0.29),
    Method("winsorized", moments.winsorized, "Winsorized mean", _EACH, 0.1),
    Method("trimmed", moments.trimmed, "Trimmed mean", _EACH, 0.1, "formula"),
    Method("skipped", skipped, "Skipped mean", _EACH, 0.5),
    Method("median", quantiles.median, "Median", _EACH, 0.5),
    Method("mean", moments.mean, "Mean", _EACH, 0.0, "formula"),
)

SCALE = Family(
    "scale",
    Method("mad", quantiles.mad, "Median absolute deviation", _EACH, 0.5, "none"),
    Method(
        "huber", huber.huber_scale, "Huber's scale", _EACH, 0.25, "none", check=huber.check_options
    ),
    Method("qn", pairwise.qn, "Rousseeuw and Croux's Qn", _EACH, 0.5, "none"),
    Method("iqr", quantiles.iqr, "Interquartile range", _EACH, 0.25, "none"),
    Method("std", moments.std, "Standard deviation", _EACH, 0.0, "none"),
)
