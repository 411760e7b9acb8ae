"""Importing this registers ``.robust`` on dask frames, series and their groupbys."""

try:
    import dask.dataframe  # noqa: F401
except ImportError as error:
    raise ImportError(
        'robust_accessor.dask needs dask. Install it with: pip install "dask[dataframe]" '
        "(it is the extra robust-accessor[dask])."
    ) from error


from robust_accessor.accessors.dask import frame as _frame  # noqa: F401
from robust_accessor.accessors.dask import groups as _groups  # noqa: F401
from robust_accessor.accessors.dask import series as _series  # noqa: F401
from robust_accessor.accessors.dask import windows as _windows  # noqa: F401

__all__: list[str] = []
