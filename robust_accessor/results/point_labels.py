"""Names of points that keep out of each other's way. Imported with the first picture."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist

from robust_accessor._types import Matrix

# Where a name may go: this many points from its row, in each of these directions.
_REACHES = np.array([7.0, 16, 28, 42, 60, 85, 120])
_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
# Covering a row is as bad as lying this many points farther away, up to a few rows.
_PER_ROW, _MOST_ROWS = 15.0, 5


class PointLabels(Artist):  # type: ignore[misc]
    """Places the names as the figure is drawn, since only then is the size of the axes known."""

    def __init__(self, ax: Any, names: list[str], points: Matrix, others: Matrix) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._points, self._others = points, others
        line = {"arrowstyle": "-", "color": "0.45", "lw": 0.6, "shrinkA": 0, "shrinkB": 3}
        box = {"facecolor": "white", "alpha": 0.7, "lw": 0, "pad": 0.5}
        style = {"ha": "center", "va": "center", "fontsize": "small", "in_layout": False}
        self._labels = [
            ax.annotate(
                name, point, (0, 0), textcoords="offset points", arrowprops=line, bbox=box, **style
            )
            for name, point in zip(names, points, strict=True)
        ]

    def draw(self, renderer: Any) -> None:
        per_point = renderer.points_to_pixels(1.0)
        points, others = (
            self.axes.transData.transform(p) / per_point for p in (self._points, self._others)
        )
        low, high = self.axes.bbox.get_points() / per_point
        directions = np.tile(
            np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_REACHES), 1)
        )
        reaches = np.repeat(_REACHES, len(_ANGLES))
        taken = [(point, np.full(2, 3.0)) for point in points]
        for label, point in zip(self._labels, points, strict=True):
            half = _size(label, renderer) / per_point / 2 + 1
            outward = np.clip(1.5 * directions, -1, 1) * half
            centres = point + directions * reaches[:, None] + outward
            clashes = sum((np.abs(centres - at) < half + size).all(axis=1) for at, size in taken)
            is_outside = ((centres - half < low) | (centres + half > high)).any(axis=1)
            near = others[(np.abs(others - point) < _REACHES[-1] + 2 * half).all(axis=1)]
            covered = (np.abs(near[:: len(near) // 2000 + 1] - centres[:, None]) < half).all(axis=2)
            costs = reaches + _PER_ROW * np.minimum(covered.sum(axis=1), _MOST_ROWS)
            best = centres[np.lexsort([costs, clashes + is_outside])[0]]
            label.xyann = best - point
            taken.append((best, half))


def _size(label: Any, renderer: Any) -> Matrix:
    font, lines = label.get_fontproperties(), label.get_text().splitlines() or [""]
    width = max(renderer.get_text_width_height_descent(each, font, False)[0] for each in lines)
    return np.array([width, renderer.points_to_pixels(1.2 * font.get_size() * len(lines))])
