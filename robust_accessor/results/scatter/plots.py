"""Pictures that set a robust scatter beside the classical one."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from robust_accessor import _checks
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.matrices import triangle
from robust_accessor.estimators.common.normal import chi2_quantile
from robust_accessor.estimators.multivariate.affine.detection import Detector
from robust_accessor.estimators.multivariate.affine.ellipsoids import moments
from robust_accessor.estimators.multivariate.affine.fitting import fit_joint
from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.results import canvas
from robust_accessor.results.canvas import CLASSICAL, GUIDE, drawable
from robust_accessor.results.scatter.fitted_scatter import ScatterRecord

_LEVEL = 0.025
_MOST_PAIRED = 10
_PANEL_LETTERS = 22
# A limit beyond this stands for no test.
_NO_LIMIT = 1e150


def plot(record: ScatterRecord, kind: str, ax: Any, labels: int) -> Any:
    _checks.one_of("kind", kind, ("distances", "pairs"))
    canvas.pyplot()
    tested, limit = _tested_distances(record)
    is_flagged, index = tested > limit, record.index[record.is_used]
    tested = drawable(tested)

    def show(ax: Any, x: Vector, y: Vector, size: float = 18) -> None:
        has = ~(np.isnan(x) | np.isnan(y))
        x, y = drawable(x[has]), drawable(y[has])
        canvas.draw_points(ax, x, y, is_flagged[has], size)
        canvas.name_rows(ax, x, y, index[has], (tested * is_flagged)[has], labels)

    if kind == "pairs":
        return _pairs(record, ax, show)
    ax, x = canvas.one_panel(ax), record.x
    if limit < _NO_LIMIT:
        ax.axhline(limit, color=GUIDE, ls="--", lw=1)
    if len(x) > x.shape[1] + 1 and np.isfinite(x).all():
        classical = fit_joint(x, SCATTER.choose("classical", {}))
        dof = max(len(classical.free), 1)
        ax.axvline(np.sqrt(chi2_quantile(1 - _LEVEL, dof)), color=GUIDE, ls="--", lw=1)
        ax.axline((0, 0), slope=1, color=GUIDE, lw=1)
        name, across = "classical distance", classical.distances(x)
    else:  # With missing values, or too few rows, there are no classical distances.
        name, across = "row number", np.flatnonzero(record.is_used).astype(float)
    ax.set(xlabel=name, ylabel=f"robust distance ({record.method})")
    canvas.title(ax, _checks.listing(record.labels, 5).replace("'", ""))
    show(ax, across, tested)
    return ax


def _tested_distances(record: ScatterRecord) -> tuple[Vector, float]:
    """Return the distances of ``outliers``, stretched so that one limit serves all rows."""
    detector = record.detector
    if not isinstance(detector, Detector):
        return detector.tested(record.x, _LEVEL, fitted=True)
    inside, outside = detector.limits(_LEVEL)
    return detector.distances(record.x) * np.where(detector.inliers, outside / inside, 1), outside


def _pairs(record: ScatterRecord, ax: Any, show: Callable[..., None]) -> Any:
    names = [canvas.wrapped(label, _PANEL_LETTERS) for label in record.labels]
    side = len(names) - 1
    if not 1 <= side < _MOST_PAIRED:
        raise ValueError(f"plot('pairs') takes 2 to {_MOST_PAIRED} columns; got {len(names)}.")
    if side == 1:
        axes = np.array([[canvas.one_panel(ax)]])
    elif ax is not None:
        raise ValueError(f"{len(names)} columns need several panels, so leave out ax=.")
    else:
        size = (max(2.2 * side, 6), max(2.0 * side, 5.5))
        axes = canvas.pyplot().subplots(
            side, side, sharex="col", sharey="row", figsize=size, layout="constrained"
        )[1]
    root = np.vstack([record.fit.required_root, np.zeros((2, len(names)))])
    for i, j in combinations(range(len(names)), 2):
        panel, pair = axes[j - 1, i], record.x[:, [i, j]]
        robust = ellipse(record.fit.center[[i, j]], triangle(root[:, [i, j]]))
        panel.plot(*robust, color="navy", label=record.method)
        if len(finite := pair[np.isfinite(pair).all(axis=1)]) > 2:
            panel.plot(*ellipse(*moments(finite)), "--", color=CLASSICAL, label="classical")
        panel.set(xlabel=names[i] if j == side else "", ylabel=names[j] if i == 0 else "")
        show(panel, *pair.T, 18 if side == 1 else 9)
    for panel in axes[np.triu_indices(side, 1)]:
        panel.set_axis_off()
    axes[0, -1].legend(*axes[0, 0].get_legend_handles_labels(), framealpha=0.7)
    return axes[0, 0] if side == 1 else axes


def ellipse(centre: Vector, root: Matrix) -> Matrix:
    """Return the x and y of the 97.5% tolerance ellipse at the normal."""
    angles = np.linspace(0, 2 * np.pi, 200)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return drawable(centre + np.sqrt(chi2_quantile(1 - _LEVEL, 2)) * circle @ root).T
