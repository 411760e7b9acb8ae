"""Heteroscedastic regression: a scale for each row, whose logarithm is linear in some terms."""
