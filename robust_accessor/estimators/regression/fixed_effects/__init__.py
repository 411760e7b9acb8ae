"""Absorbed fixed effects: the design of a factor with many levels, by sums within its levels."""
