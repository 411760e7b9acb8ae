"""What the pictures share: axes, points that stay readable by the million, and row labels."""

from textwrap import wrap
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._types import Indices, Mask, Vector

ROBUST, CLASSICAL, OUTLIER, GUIDE = "tab:blue", "tab:orange", "tab:red", "0.5"
_THINNED_FROM, _GRID, _PER_SQUARE = 5000, 200, 3
# Axes end here, since matplotlib overflows on ranges near the largest float.
_EDGE = 1e150
_CROWDED, PANELS_ACROSS = 500, 3
_LETTERS_PER_INCH, _LABEL_LETTERS = 12, 24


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


def wrapped(label: Any, width: int, lines: int = 3) -> str:
    """Break a long name into lines, and cut what is still too long."""
    text = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    text = " ".join(text.split())
    # An underscore is a place to break, as a hyphen is.
    marked, start, parts = (
        wrap(text.replace("_", "-"), max(width, 12), drop_whitespace=False),
        0,
        [],
    )
    for part in marked:
        parts.append(text[start : start + len(part)])
        start += len(part)
    if len(parts) > lines:  # The end of a name often tells it from the others, so it stays.
        rest, room = "".join(parts[lines - 1 :]), max(width, 12) // 2
        parts = [*parts[: lines - 1], f"{rest[: room - 1]}\N{HORIZONTAL ELLIPSIS}{rest[-room:]}"]
    return plain("\n".join(filter(None, map(str.strip, parts))))


def title(ax: Any, text: Any) -> None:
    ax.set_title(wrapped(text, _letters(ax)[0], 2), fontsize="medium")


def label_axes(ax: Any, x: Any, y: Any) -> None:
    across, up = _letters(ax)
    ax.set(xlabel=wrapped(x, across, 2), ylabel=wrapped(y, up, 2))


def panels(count: int, height: float, **sharing: Any) -> Any:
    """Return a grid's first ``count`` axes."""
    across = min(count, PANELS_ACROSS if count != 4 else 2)
    down = -(-count // across)
    size = (max(1.5 + 3.4 * across, 6.4), down * height)
    axes = pyplot().subplots(
        down, across, squeeze=False, figsize=size, layout="constrained", **sharing
    )[1]
    for spare in axes.flat[count:]:
        spare.remove()
    return axes.ravel()[:count]


def draw_points(
    ax: Any, x: Vector, y: Vector, is_flagged: Mask, size: float = 18, colours: Any = ROBUST
) -> None:
    """Draw the rows, and over them the flagged ones as solid red diamonds."""
    for is_outlier in (False, True):
        if len(rows := np.flatnonzero(is_flagged == is_outlier)) == 0:
            continue
        shown, is_crowded = _distinct(x, y, rows), len(rows) > _CROWDED
        own = colours if isinstance(colours, str) else colours[shown]
        style = {"c": own, "lw": 0, "alpha": 0.35 if is_crowded else 0.7}
        if is_outlier:
            style = {"c": OUTLIER, "marker": "D", "edgecolors": "white", "zorder": 2.5}
            style |= {"lw": 0 if is_crowded else 0.3, "label": "outlier"}
        area = size * (1.5 if is_outlier else 1) / (2.5 if is_crowded else 1)
        ax.scatter(x[shown], y[shown], s=area, rasterized=len(rows) > _THINNED_FROM, **style)


def name_rows(
    ax: Any, x: Vector, y: Vector, index: pd.Index, extremity: Vector, count: int
) -> None:
    """Name the rows of greatest positive extremity, each where no other name is."""
    from robust_accessor.results.point_labels import PointLabels

    _checks.whole_number("labels", count, 0)
    candidates = np.flatnonzero(extremity > 0)
    rows = candidates[np.argsort(-extremity[candidates], kind="stable")[:count]]
    names = [wrapped(_brief(index[row]), _LABEL_LETTERS, 2) for row in rows]
    others = _distinct(x, y, np.arange(len(x)))
    ax.add_artist(
        PointLabels(ax, names, np.column_stack([x, y])[rows], np.column_stack([x, y])[others])
    )


def _brief(label: Any) -> Any:
    return label.date() if isinstance(label, pd.Timestamp) and label == label.normalize() else label


def _letters(ax: Any) -> tuple[int, int]:
    """Return how many letters fit along each side of the axes."""
    across, up = ax.bbox.size / ax.figure.dpi * _LETTERS_PER_INCH
    return int(across), int(up)


def _distinct(x: Vector, y: Vector, rows: Indices) -> Indices:
    """Keep a few of the rows in each square of a fine grid, so every isolated one is drawn."""
    if len(rows) <= _THINNED_FROM:
        return rows
    across, up = (
        ((v[rows] - v.min()) / (np.ptp(v) or 1) * (_GRID - 1)).astype(int) for v in (x, y)
    )
    slots = np.full(_GRID * _GRID * _PER_SQUARE, -1)
    slots[(across * _GRID + up) * _PER_SQUARE + rows % _PER_SQUARE] = rows
    return slots[slots >= 0]
