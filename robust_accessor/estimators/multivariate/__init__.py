"""Multivariate location, scatter and principal components."""
