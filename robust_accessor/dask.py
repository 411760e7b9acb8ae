"""Importing this registers ``.robust`` on dask frames, series and their groupbys."""

try:
    import dask.dataframe  # noqa: F401
except ImportError as error:
    raise ImportError(
        'robust_accessor.dask needs dask. Install it with: pip install "dask[dataframe]" '
        "(it is the extra robust-accessor[dask])."
    ) from error

from robust_accessor.accessors import dask_frames, dask_groups  # noqa: F401

__all__: list[str] = []
