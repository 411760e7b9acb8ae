"""Sorts rows into groups."""

from robust_accessor._types import Indices
from robust_accessor.kernels.compile import bare_kernel


@bare_kernel
def fill_order(groups: Indices, places: Indices, order: Indices) -> None:
    """Sort stably by counting. ``places`` has where each group starts, and is used up."""
    for row in range(len(groups)):
        order[places[groups[row]]] = row
        places[groups[row]] += 1
