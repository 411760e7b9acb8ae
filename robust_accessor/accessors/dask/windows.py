"""Dask's windows and resamplers, on which every verb says what to do instead."""

from dask.dataframe.api import Rolling
from dask.dataframe.tseries.resample import Resampler

from robust_accessor.accessors.registry import NoVerbs, register_on, unavailable

WHOLE_SERIES = (
    "it needs each series whole and in time order. Call it on pandas' rows of one sensor, or on a "
    "chunked xarray."
)


@register_on(Rolling)
class DaskRollingAccessor(NoVerbs):
    """No verb runs on dask's windows directly."""

    location = scale = describe = zscore = winsorize = outliers = regress = unavailable(
        "a window reaches into other partitions. Pass pandas' call to map_overlap, as in "
        "s.map_overlap(lambda p: p.rolling(25).robust.location(), before=24, after=0)."
    )
    reason = "it does not run on windows, in memory either. Group by periods instead."


@register_on(Resampler)
class DaskResamplerAccessor(NoVerbs):
    """No verb runs on dask's resamplers directly."""

    reason = (
        "assign the period as a column, as in ddf.assign(day=ddf.index.dt.floor('D')), and group "
        "by that."
    )
