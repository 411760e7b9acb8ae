"""Pictures of principal components."""

from typing import Any

import numpy as np

from robust_accessor import _checks
from robust_accessor._types import Vector
from robust_accessor.results import canvas
from robust_accessor.results.canvas import GUIDE, ROBUST, drawable
from robust_accessor.results.pca.fitted_components import PCARecord
from robust_accessor.results.scatter.plots import ellipse

_LEVEL = 0.025


def plot(record: PCARecord, kind: str, ax: Any, labels: int) -> Any:
    _checks.one_of("kind", kind, ("distances", "scores", "scree"))
    if kind == "scree":
        return _scree(record.fit.shares, canvas.one_panel(ax))
    rows, ax = record.rows, canvas.one_panel(ax)
    x, y = (_outlier_map if kind == "distances" else _scores)(record, ax)
    is_flagged = record.detector.flags(_LEVEL)
    canvas.draw_points(ax, drawable(x), drawable(y), is_flagged)
    sizes = drawable(rows.distances)
    extremity = (sizes / np.maximum(np.median(sizes, axis=0), 1e-300)).max(axis=1) * is_flagged
    canvas.name_rows(ax, drawable(x), drawable(y), rows.index[rows.is_used], extremity, labels)
    return ax


def _outlier_map(record: PCARecord, ax: Any) -> tuple[Vector, Vector]:
    """Set the distance from the subspace against that within it, both as they are tested."""
    within, across = np.sqrt(record.detector.held_out)
    limits, size = np.sqrt(record.detector.limits(_LEVEL)), record.fit.units.size
    count = len(record.fit.shares)
    canvas.title(ax, f"Outlier map, {count} component{'s' * (count > 1)}")
    if not across.any():
        ax.axhline(limits[0], color=GUIDE, ls="--", lw=1)
        ax.set(xlabel="row number", ylabel="score distance")
        return np.flatnonzero(record.rows.is_used).astype(float), within
    ax.axvline(limits[0], color=GUIDE, ls="--", lw=1)
    ax.axhline(limits[1] * size, color=GUIDE, ls="--", lw=1)
    ax.set(xlabel="score distance", ylabel="orthogonal distance")
    return within, across * size


def _scores(record: PCARecord, ax: Any) -> tuple[Vector, Vector]:
    scores, shares = record.rows.scores, record.fit.shares
    names = [f"PC{k + 1} ({share:.0%})" for k, share in enumerate(shares[:2])]
    canvas.title(ax, "Scores")
    if len(shares) == 1:
        ax.set(xlabel="row number", ylabel=names[0])
        return np.flatnonzero(record.rows.is_used).astype(float), scores[:, 0]
    outline = ellipse(np.zeros(2), np.diag(record.fit.subspace.spreads[:2] * record.fit.units.size))
    ax.plot(*outline, ":", color=GUIDE, lw=1, label="97.5% tolerance ellipse")
    ax.legend(fontsize="small", framealpha=0.7)
    ax.set(xlabel=names[0], ylabel=names[1])
    return scores[:, 0], scores[:, 1]


def _scree(shares: Vector, ax: Any) -> Any:
    numbers = np.arange(1, len(shares) + 1)
    ax.bar(numbers, shares, color=ROBUST, label="each")
    ax.plot(numbers, shares.cumsum(), "o-", color=GUIDE, label="together")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set(xlabel="component", ylabel="share of robust variance", ylim=(0, 1.03))
    canvas.title(ax, "Explained variance")
    ax.legend(frameon=False)
    return ax
