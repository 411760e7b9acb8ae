"""A map of the cells of an audit's worst rows."""

from typing import Any

import numpy as np

from robust_accessor.results.audit.audited import AuditedRows
from robust_accessor.results.audit.printout import figure, headline
from robust_accessor.results.canvas import plain, pyplot

_MOST_COLUMNS, _LONGEST_NAME = 14, 22
_CELL_INCHES = (0.72, 0.25)
_TOO_LOW, _TOO_HIGH, _MISSING = "#2166ac", "#b2182b", "0.82"
# Cells that pass are tinted faintly up to this score; flagged ones reach full colour at the next.
_TINTED_TO, _FULL_AT = 4.0, 12.0


def plot_cells(audited: AuditedRows, most_rows: int, ax: Any) -> Any:
    plt = pyplot()
    from matplotlib.colors import to_rgba_array
    from matplotlib.patches import Patch

    found = audited.verdicts
    count = min(most_rows, max(int(found.flags.sum()), 5))
    rows = np.lexsort([-np.nan_to_num(found.scores), ~found.flags])[:count]
    is_flagged, scores = audited.cells[rows], found.cell_scores[rows]
    judged = np.flatnonzero(~np.isnan(found.cell_scores).all(axis=0))
    worst = np.lexsort([-np.nan_to_num(np.abs(scores)).max(0, initial=0), -is_flagged.sum(axis=0)])
    columns = np.sort(worst[np.isin(worst, judged)][:_MOST_COLUMNS])
    if len(columns) == 0:
        raise ValueError("there is nothing to draw, since no number was judged.")
    is_flagged, scores = is_flagged[:, columns], scores[:, columns]
    values = audited.values[np.ix_(rows, columns)]

    if ax is None:
        size = np.multiply(_CELL_INCHES, scores.shape[::-1]) + np.array([2.0, 2.0])
        ax = plt.subplots(figsize=np.maximum(size, [5.5, 3]), layout="constrained")[1]
    sizes = np.nan_to_num(np.abs(scores)).clip(max=_FULL_AT)
    strengths = np.where(is_flagged, 0.65 + 0.35 * sizes / _FULL_AT, 0.2 * sizes / _TINTED_TO)
    colours = to_rgba_array([_TOO_LOW, _TOO_HIGH])[(scores > 0).astype(int)]
    colours = 1 - (1 - colours) * strengths[..., None]
    colours[np.isnan(values)], colours[..., 3] = to_rgba_array(_MISSING)[0], 1
    edges = [np.arange(size + 1) - 0.5 for size in scores.shape[::-1]]
    ax.pcolormesh(*edges, colours, edgecolors="white", linewidth=1)
    for (i, j), value in np.ndenumerate(values):
        style = {"color": "white", "weight": "bold"} if is_flagged[i, j] else {"color": "0.25"}
        text = "" if np.isnan(value) else figure(value) if abs(value) < 1e7 else f"{value:.2e}"
        ax.text(j, i, text, ha="center", va="center", fontsize=8, **style)

    names = [_short(label) for label in audited.labels[columns]]
    slant = {"rotation": 30, "ha": "left"} if max(map(len, names)) > 8 else {}
    ax.xaxis.tick_top()
    ax.set_xticks(range(len(columns)), names, rotation_mode="anchor", **slant)
    ax.set_yticks(range(len(rows)), [_short(label) for label in audited.frame.index[rows]])
    ax.tick_params(length=0, labelsize="small")
    ax.spines[:].set_visible(False)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    shown = f"The worst {len(rows)} rows"
    if len(columns) < len(judged):
        shown += f", in {len(columns)} of {len(judged)} columns"
    ax.set_title(f"{shown}\n{headline(int(found.flags.sum()), len(found.flags))}", size="medium")
    keys = {"too low": _TOO_LOW, "too high": _TOO_HIGH, "missing": _MISSING}
    handles = [Patch(color=colour, label=label) for label, colour in keys.items()]
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)
    return ax


def _short(label: Any) -> str:
    """Cut the middle out of a long label, since labels often differ only at the end."""
    text = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    half = _LONGEST_NAME // 2
    return plain(text if len(text) <= _LONGEST_NAME else f"{text[:half]}…{text[1 - half :]}")
