"""What the pictures share: axes, points that stay readable by the million, and row labels."""

from typing import Any

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._types import Indices, Mask, Vector

ROBUST, CLASSICAL, OUTLIER, GUIDE = "tab:blue", "tab:orange", "tab:red", "0.5"
_THINNED_FROM, _GRID, _PER_SQUARE = 5000, 200, 3
# Axes end here, since matplotlib overflows on ranges near the largest float.
_EDGE = 1e150
_LABEL_INCHES = (0.5, 0.14)


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "plots need matplotlib. Install it with: pip install matplotlib "
            "(it is the extra robust-accessor[plot])."
        ) from error
    return plt


def one_panel(ax: Any) -> Any:
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax


def plain(label: Any) -> str:
    """Keep matplotlib from reading dollar signs as mathematics."""
    label = ", ".join(map(str, label)) if isinstance(label, tuple) else label
    return str(label).replace("$", r"\$")


def drawable(values: Vector) -> Vector:
    """Put infinite values just beyond the others, so that they still show."""
    finite = np.abs(values[np.isfinite(values)])
    edge = min(1.2 * finite.max(initial=0) or 1.0, _EDGE)
    return np.clip(values, -edge, edge)


def draw_points(ax: Any, x: Vector, y: Vector, is_flagged: Mask, size: float = 18) -> None:
    """Draw the rows, the flagged ones in red."""
    shown = _distinct(x, y)
    is_large = len(x) > _THINNED_FROM
    style = {"s": size / 4 if is_large else size, "alpha": 0.3 if is_large else 0.75}
    for rows, colour, label in (
        (shown[~is_flagged[shown]], ROBUST, None),
        (shown[is_flagged[shown]], OUTLIER, "outlier"),
    ):
        if len(rows):
            ax.scatter(
                x[rows], y[rows], color=colour, label=label, lw=0, rasterized=is_large, **style
            )


def name_rows(
    ax: Any, x: Vector, y: Vector, index: pd.Index, extremity: Vector, count: int
) -> None:
    """Name the rows of greatest positive extremity. Names that would overlap share a label."""
    _checks.whole_number("labels", count, 0)
    candidates = np.flatnonzero(extremity > 0)
    inches = ax.bbox.size / ax.figure.dpi
    spans = np.array([np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())]) * _LABEL_INCHES / inches
    clusters: list[list[int]] = []
    for row in candidates[np.argsort(-extremity[candidates], kind="stable")[:count]]:
        for cluster in clusters:
            if (np.abs([x[row] - x[cluster[0]], y[row] - y[cluster[0]]]) < spans).all():
                cluster.append(row)
                break
        else:
            clusters.append([row])
    for cluster in clusters:
        side = -1 if x[cluster[0]] > np.mean(ax.get_xlim()) else 1
        ax.annotate(
            ", ".join(plain(index[row]) for row in sorted(cluster)),
            ((min if side < 0 else max)(x[cluster]), y[cluster[0]]),
            (5 * side, 0),
            textcoords="offset points",
            ha="right" if side < 0 else "left",
            va="center",
            fontsize="small",
        )


def _distinct(x: Vector, y: Vector) -> Indices:
    """Keep a few rows in each square of a fine grid, so every isolated row is still drawn."""
    if len(x) <= _THINNED_FROM:
        return np.arange(len(x))
    column, row = (((v - v.min()) / (np.ptp(v) or 1) * (_GRID - 1)).astype(np.intp) for v in (x, y))
    slots = np.full(_GRID * _GRID * _PER_SQUARE, -1)
    rows = np.arange(len(x))
    slots[(column * _GRID + row) * _PER_SQUARE + rows % _PER_SQUARE] = rows
    return slots[slots >= 0]
