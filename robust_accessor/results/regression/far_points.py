"""Keeps far points from flattening a panel: they are drawn at its edge, as arrowheads."""

from typing import Any

import numpy as np

from robust_accessor._types import Mask, Vector
from robust_accessor.results import canvas

# A panel is flattened if the values reach this many times the bulk's range beyond it. They are
# then cut off at the smaller multiple.
_FLATTENED, _SHOWN = 10.0, 3.0


def pinned(values: Vector, bulk: Vector | None = None) -> Vector:
    """Move far values to the edge. The range of the ``bulk`` is that of its middle 80%."""
    values = canvas.drawable(values)
    bulk = values if bulk is None or not len(bulk) else canvas.drawable(bulk)
    low, high = np.nanquantile(bulk, [0.1, 0.9], method="nearest")
    span = high - low  # If most values are tied it is 0, and nothing says how far is far.
    if span == 0 or max(low - np.nanmin(values), np.nanmax(values) - high) < _FLATTENED * span:
        return values
    return np.clip(values, low - _SHOWN * span, high + _SHOWN * span)


def draw_rows(
    ax: Any, x: Vector, y: Vector, is_flagged: Mask, colours: Any, bulk: Vector
) -> tuple[Vector, Vector]:
    """Draw the rows, with room for the heights of the ``bulk``. Returns where they are drawn."""
    at_x, at_y = pinned(x), pinned(y, bulk)
    off_x, off_y = np.nan_to_num([canvas.drawable(x) - at_x, canvas.drawable(y) - at_y])
    is_near = (off_x == 0) & (off_y == 0)
    own = np.broadcast_to(colours, len(x))
    canvas.draw_points(
        ax,
        at_x[is_near],
        at_y[is_near],
        is_flagged[is_near],
        colours=colours if isinstance(colours, str) else own[is_near],
    )
    markers = np.select([off_y > 0, off_y < 0, off_x > 0], ["^", "v", ">"], "<")
    for k, marker in enumerate(np.unique(markers[~is_near])):
        rows = ~is_near & (markers == marker)
        shades = np.where(is_flagged[rows], canvas.OUTLIER, own[rows])
        label = None if k else "beyond the axes"
        ax.scatter(at_x[rows], at_y[rows], 50, shades, marker=marker, lw=0, label=label, zorder=2.5)
    return at_x, at_y
