"""Frozen, labelled results. Their classes are exported by ``robust_accessor``."""
