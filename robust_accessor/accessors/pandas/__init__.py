"""The accessors of pandas' frames, series, groupbys, resamplers and windows."""
