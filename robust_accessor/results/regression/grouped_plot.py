"""The coefficients of a grouped regression, with their intervals."""

from typing import Any

import numpy as np

from robust_accessor import _checks
from robust_accessor.results import canvas
from robust_accessor.results.canvas import GUIDE, ROBUST
from robust_accessor.results.regression.fitted_slices import GroupedRecord

_MOST_NAMED = 40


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
    axes = (
        np.array([ax])
        if ax is not None
        else canvas.panels(len(chosen), max(2.5, 1 + 0.2 * len(named)), sharey=True)
    )
    for panel, term in zip(axes, chosen, strict=True):
        j, places = record.terms.index(term), np.arange(len(keys))
        is_crowded = len(keys) > _MOST_NAMED
        low, high = columns["conf_low"][:, j], columns["conf_high"][:, j]
        panel.hlines(places, low, high, color=ROBUST, alpha=0.3 if is_crowded else 1)
        panel.plot(
            columns["estimate"][:, j], places, "o", color="navy", ms=1.5 if is_crowded else 5
        )
        panel.axvline(0, color=GUIDE, linestyle="--", lw=1)
        panel.set_ylim(len(keys) - 0.5, -0.5)
        panel.set_yticks(named, [canvas.wrapped(key, 28, 1) for key in keys[named]])
        is_leftmost = ax is not None or panel.get_subplotspec().is_first_col()
        names = ", ".join(str(name or "group") for name in keys.names)
        canvas.label_axes(panel, "", names * is_leftmost)
        panel.set_xlabel(f"{canvas.wrapped(term, 32, 2)} ({1 - alpha:.0%} interval)")
    return axes[0] if len(chosen) == 1 else axes
