"""Starts, fixed points and the choice among them, for losses with many local minima."""
