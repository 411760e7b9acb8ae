"""The accessors of xarray's arrays, datasets and groupbys."""
