"""The coefficients of a grouped regression, with their intervals."""

from typing import Any

import numpy as np

from robust_accessor import _checks
from robust_accessor.results import canvas
from robust_accessor.results.canvas import GUIDE, ROBUST, plain
from robust_accessor.results.regression.grouped_record import GroupedRecord

_MOST_NAMED, _PANELS_ACROSS = 40, 4


def plot(record: GroupedRecord, terms: str | list[str] | None, ax: Any, alpha: float) -> Any:
    slopes = [term for term in record.terms if term != "Intercept"] or list(record.terms)
    chosen = [terms] if isinstance(terms, str) else terms or slopes
    for term in chosen:
        _checks.one_of("a term", term, record.terms)
    if ax is not None and len(chosen) > 1:
        raise ValueError(
            f"ax= holds one term, and there are {len(chosen)}. Choose one with terms=."
        )
    keys, columns = record.keys, record.tidy_columns(alpha)
    named = np.arange(0, len(keys), -(-len(keys) // _MOST_NAMED))
    axes = np.array([ax]) if ax is not None else _panels(len(chosen), len(named))
    for number, (panel, term) in enumerate(zip(axes, chosen, strict=True)):
        j, places = record.terms.index(term), np.arange(len(keys))
        is_crowded = len(keys) > _MOST_NAMED
        low, high = columns["conf_low"][:, j], columns["conf_high"][:, j]
        panel.hlines(places, low, high, color=ROBUST, alpha=0.3 if is_crowded else 1)
        panel.plot(
            columns["estimate"][:, j], places, "o", color="navy", ms=1.5 if is_crowded else 5
        )
        panel.axvline(0, color=GUIDE, linestyle="--", lw=1)
        panel.set(xlabel=f"{plain(term)} ({1 - alpha:.0%} interval)", ylim=(len(keys) - 0.5, -0.5))
        panel.set_yticks(named, [plain(key) for key in keys[named]])
        if number % _PANELS_ACROSS == 0:
            panel.set_ylabel(plain(", ".join(str(name or "group") for name in keys.names)))
    return axes[0] if len(chosen) == 1 else axes


def _panels(count: int, labels: int) -> Any:
    across = min(count, _PANELS_ACROSS)
    down = -(-count // across)
    size = (2 + 3 * across, down * max(2.5, 1 + 0.2 * labels))
    axes = canvas.pyplot().subplots(
        down, across, sharey=True, squeeze=False, figsize=size, layout="constrained"
    )[1]
    for spare in axes.flat[count:]:
        spare.remove()
    return axes.ravel()[:count]
