"""What the verbs mean on a frame in partitions: a search on a sample, then passes over all rows."""

from robust_accessor.verbs.partitioned.by_column import describe, scale, winsorize, zscore
from robust_accessor.verbs.partitioned.jointly import corr, distances, location, outliers, scatter
from robust_accessor.verbs.partitioned.regress import regress

__all__ = [
    "corr",
    "describe",
    "distances",
    "location",
    "outliers",
    "regress",
    "scale",
    "scatter",
    "winsorize",
    "zscore",
]
