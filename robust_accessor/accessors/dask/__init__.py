"""The accessors of dask's frames, series and groupbys."""
