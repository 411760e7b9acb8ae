"""Importing this registers ``.robust`` on dask frames, series and their groupbys."""

try:
    import dask.dataframe  # noqa: F401
except ImportError as error:
    raise ImportError(
        'robust_accessor.dask needs dask. Install it with: pip install "dask[dataframe]" '
        "(it is the extra robust-accessor[dask])."
    ) from error


from robust_accessor.accessors.dask import windows as _windows  # noqa: F401
from robust_accessor.accessors.dask.frame import DaskFrameAccessor
from robust_accessor.accessors.dask.groups import DaskGroupByAccessor
from robust_accessor.accessors.dask.series import DaskSeriesAccessor

__all__ = ["DaskFrameAccessor", "DaskGroupByAccessor", "DaskSeriesAccessor"]
