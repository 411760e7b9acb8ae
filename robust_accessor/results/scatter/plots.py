"""Pictures that set a robust scatter beside the classical one."""

from itertools import combinations
from typing import Any

import numpy as np

from robust_accessor import _checks
from robust_accessor.estimators.clouds.fit import fit_joint
from robust_accessor.estimators.clouds.record import EllipsoidFit
from robust_accessor.estimators.common.matrices import triangle
from robust_accessor.estimators.common.normal import chi2_quantile
from robust_accessor.estimators.scatter.table import SCATTER
from robust_accessor.results import canvas
from robust_accessor.results.canvas import CLASSICAL, GUIDE, drawable, plain
from robust_accessor.results.scatter.record import ScatterRecord

_COVERAGE = 0.975
_MOST_PAIRED = 10


def plot(record: ScatterRecord, kind: str, ax: Any, labels: int) -> Any:
    _checks.one_of("kind", kind, ("distances", "pairs"))
    canvas.pyplot()
    classical = fit_joint(record.x, SCATTER.choose("classical", {}))
    robust = drawable(record.fit.distances(record.x))
    is_flagged = record.detector.flags(record.x, 1 - _COVERAGE, fitted=True)

    def show(ax: Any, x: Any, y: Any, size: float = 18) -> None:
        canvas.draw_points(ax, x, y, is_flagged, size)
        canvas.name_rows(ax, x, y, record.index[record.is_used], robust * is_flagged, labels)

    if kind == "pairs":
        return _pairs(record, classical, ax, show)
    ax = canvas.one_panel(ax)
    for line, fit in ((ax.axvline, classical), (ax.axhline, record.fit)):
        line(np.sqrt(chi2_quantile(_COVERAGE, max(len(fit.free), 1))), color=GUIDE, ls="--", lw=1)
    ax.axline((0, 0), slope=1, color=GUIDE, lw=1)
    show(ax, drawable(classical.distances(record.x)), robust)
    ax.set(xlabel="classical distance", ylabel=f"robust distance ({record.method})")
    ax.set_title(plain(_checks.listing(record.labels, 5).replace("'", "")))
    return ax


def _pairs(record: ScatterRecord, classical: EllipsoidFit, ax: Any, show: Any) -> Any:
    names = [plain(label) for label in record.labels]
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
    angles = np.linspace(0, 2 * np.pi, 200)
    circle = np.sqrt(chi2_quantile(_COVERAGE, 2)) * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )
    fits = ((record.fit, record.method, "navy", "-"), (classical, "classical", CLASSICAL, "--"))
    for i, j in combinations(range(len(names)), 2):
        panel = axes[j - 1, i]
        for fit, label, colour, style in fits:
            ellipse = fit.center[[i, j]] + circle @ triangle(fit.required_root[:, [i, j]])
            panel.plot(*drawable(ellipse).T, style, color=colour, label=label)
        show(panel, drawable(record.x[:, i]), drawable(record.x[:, j]), 18 if side == 1 else 9)
        panel.set(xlabel=names[i] if j == side else "", ylabel=names[j] if i == 0 else "")
    for panel in axes[np.triu_indices(side, 1)]:
        panel.set_axis_off()
    axes[0, -1].legend(*axes[0, 0].get_legend_handles_labels(), framealpha=0.7)
    return axes[0, 0] if side == 1 else axes
