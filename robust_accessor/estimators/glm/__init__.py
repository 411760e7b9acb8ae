"""Generalised linear models: the methods, and the links, distributions and solver they share."""
