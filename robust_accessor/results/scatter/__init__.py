"""The result of ``fit_scatter``."""

# Pickles of format 1 look for this class here.
from robust_accessor.results.scatter.components import PrincipalComponents  # noqa: F401
