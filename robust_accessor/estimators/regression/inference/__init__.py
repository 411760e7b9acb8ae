"""Covariances, degrees of freedom and goodness of fit."""
