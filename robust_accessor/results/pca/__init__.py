"""The result of ``pca``."""
