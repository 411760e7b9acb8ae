"""The picture of a fit: its lines through the data, or the partial residuals of each predictor."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._types import Vector
from robust_accessor.results import canvas
from robust_accessor.results.canvas import CLASSICAL, ROBUST, drawable
from robust_accessor.results.regression.binned_plots import binned, draw_observed, draw_shares
from robust_accessor.results.regression.far_points import pinned
from robust_accessor.results.regression.fitted_model import ModelRecord
from robust_accessor.results.regression.glm_record import GLMRecord
from robust_accessor.results.regression.predictors import MOST_LEVELS, Predictor, predictors_of

# Draws the rows at these places, names the outliers, and returns the heights drawn.
Show = Callable[..., Vector]

_CURVE_POINTS, _MOST_PANELS = 200, 12
# Red is kept for the outliers.
_COLOURS = np.array([f"C{k}" for k in (0, 1, 2, 4, 5, 6, 7, 8, 9)])


def _grid(along: Predictor, among: Any = slice(None)) -> pd.Series:
    """Return values that span those of some rows but for far ones, of the column's own type."""
    places = along.places(along.values)
    seen = along.values.where(pinned(places) == places)[among].dropna().index
    seen = along.values[seen if len(seen) else among].dropna().drop_duplicates().sort_values()
    if along.has_steps or seen.dtype.kind not in "fiumM":
        return seen.iloc[:: len(seen) // (5 * _CURVE_POINTS) + 1]
    even = pd.Series(np.linspace(0, 1, _CURVE_POINTS))
    grid = seen.iloc[0] + (seen.iloc[-1] - seen.iloc[0]) * even
    return grid.round().astype(seen.dtype) if seen.dtype.kind in "iu" else grid


def plot_fit(record: ModelRecord[Any], ax: Any, show: Show) -> Any:
    predictors = predictors_of(record)
    numeric = [name for name, each in predictors.items() if not each.is_factor]
    frame = pd.DataFrame({name: each.values for name, each in predictors.items()})
    factors = frame.drop(columns=numeric)
    is_few = factors.empty or len(factors.drop_duplicates()) <= len(_COLOURS)
    if len(numeric) == 1 and is_few:
        return _lines(record, predictors[numeric[0]], factors, canvas.one_panel(ax), show)
    if not 1 <= len(predictors) <= _MOST_PANELS:
        raise ValueError(
            f"plot('fit') draws 1 to {_MOST_PANELS} predictors, and there are {len(predictors)}. "
            "Use plot('residuals')."
        )
    if len(predictors) == 1 or (ax is not None and np.size(ax) == len(predictors)):
        axes = np.ravel(canvas.one_panel(ax))
    elif ax is None:
        axes = canvas.panels(len(predictors), 4.2, sharey=True)
        figure = axes[0].figure
        title = canvas.wrapped(record.coding.formula.text, 11 * int(figure.get_figwidth()), 2)
        figure.suptitle(title, fontsize="medium")
    else:
        raise ValueError(f"{len(predictors)} predictors need as many axes, or leave out ax=.")
    for panel, name in zip(axes, predictors, strict=True):
        if isinstance(record, GLMRecord) and record.fit.family == "binomial":
            _shares(record, predictors[name], panel, show, is_first=panel is axes[0])
        else:
            _partial_residuals(record, predictors, name, panel, show)
    if len(axes) == 1:
        canvas.title(axes[0], record.coding.formula.text)
    return axes[0] if len(axes) == 1 else axes


def _lines(
    record: ModelRecord[Any], along: Predictor, factors: pd.DataFrame, ax: Any, show: Show
) -> Any:
    """Draw the data with the fit, which is a line for each level if there are factors."""
    name, numbers = along.values.name, np.zeros(len(along.values), np.intp)
    if len(factors.columns):
        numbers = factors.groupby(list(factors), observed=True, dropna=False).ngroup().to_numpy()
    for number, colour in enumerate(_COLOURS[: numbers.max() + 1]):
        level, grid = factors[numbers == number].iloc[:1], _grid(along, numbers == number)
        at = level.iloc[np.zeros(len(grid), int)].set_axis(grid.index)
        at[name] = grid
        rows, x = record.coding.new_rows(at), along.places(grid)
        line, low, high = record.curve(rows)
        band = None if len(factors.columns) or not record.cov_type else "95% band"
        ax.fill_between(x, low, drawable(high), color=colour, alpha=0.2, lw=0, label=band)
        if len(factors.columns):
            ax.plot(x, line, color="white", lw=3.5)  # So that it shows on rows of its colour.
            ax.plot(x, line, color=colour, lw=2, label=canvas.wrapped(tuple(level.iloc[0]), 30, 2))
        else:
            ax.plot(x, line, color="navy", label=record.method)
        if not len(factors.columns) and isinstance(rows, np.ndarray):  # No factor is absorbed.
            classical = record.classical_curve(rows)
            ax.plot(x, classical, "--", color=CLASSICAL, label=record.classical_name)
        if isinstance(record, GLMRecord) and record.is_binary:
            bins = binned(record, pinned(along.places(along.values)), numbers == number)
            draw_observed(
                ax, bins, *((colour, None) if factors.size else ("black", "observed share"))
            )
    observed = show(ax, along.places(along.values), record.observed, _COLOURS[numbers])
    # A fit that left out far rows may run far off there.
    reach = np.ptp(observed) / 2 or 1.0
    bottom, top = ax.get_ylim()
    ax.set_ylim(max(bottom, observed.min() - reach), min(top, observed.max() + reach))
    heading = canvas.wrapped(tuple(factors.columns), 30, 2)
    ax.legend(title=heading, framealpha=0.7, fontsize="small", title_fontsize="small", loc="best")
    label_along(ax, along, record.observed_label)
    canvas.title(ax, record.coding.formula.text)
    return ax


def _partial_residuals(
    record: ModelRecord[Any],
    predictors: dict[Hashable, Predictor],
    name: Hashable,
    ax: Any,
    show: Show,
) -> None:
    """Draw the fit along one predictor with the others typical, and the residuals about it."""
    along = predictors[name]
    typical = pd.DataFrame({key: [each.typical] for key, each in predictors.items()})

    def at(values: pd.Series) -> pd.DataFrame:
        rows = typical.iloc[np.zeros(len(values), int)].set_axis(values.index)
        rows[name] = values
        return rows

    grid, x = along.levels if along.is_factor else _grid(along), jittered(along)
    line = record.linear_predictor(at(grid))
    if along.is_factor:
        ax.hlines(line, along.places(grid) - 0.35, along.places(grid) + 0.35, "navy", zorder=2.4)
    else:
        ax.plot(along.places(grid), line, color="navy")
    partial = record.linear_predictor(at(along.values)) + record.working_residuals
    show(ax, x, partial, ROBUST)
    is_leftmost = ax.get_subplotspec() is None or ax.get_subplotspec().is_first_col()
    label_along(ax, along, f"partial residual of {record.response}" * is_leftmost)


def _shares(record: GLMRecord, along: Predictor, ax: Any, show: Show, is_first: bool) -> None:
    """Draw the rows along one predictor, with the observed and fitted shares of their bins."""
    bins = binned(record, pinned(along.places(along.values)), exact=along.is_factor)
    draw_shares(ax, bins, along.is_factor)
    if is_first:
        ax.legend(framealpha=0.7, fontsize="small", loc="best")
    show(ax, jittered(along), record.observed, ROBUST)
    is_leftmost = ax.get_subplotspec() is None or ax.get_subplotspec().is_first_col()
    label_along(ax, along, record.observed_label * is_leftmost)


def jittered(along: Predictor) -> Vector:
    """Return the rows' places, spread out within a factor's levels so that none hides another."""
    x = along.places(along.values)
    return x + np.random.default_rng(0).uniform(-0.25, 0.25, len(x)) if along.is_factor else x


def label_along(ax: Any, along: Predictor, ylabel: str) -> None:
    canvas.label_axes(ax, along.values.name, ylabel)
    if along.is_factor:
        names = [canvas.wrapped(level, 18, 2) for level in along.levels]
        named = np.arange(0, len(names), len(names) // MOST_LEVELS + 1)
        is_long = sum(len(names[k]) for k in named) > 30
        style = {"rotation": 90 if len(named) > 6 else 40, "ha": "right"} if is_long else {}
        ax.set_xticks(named, [names[k] for k in named], fontsize="small", **style)
    elif along.values.dtype.kind == "M":  # matplotlib also counts dates in days since 1970.
        from matplotlib.dates import ConciseDateFormatter

        ax.xaxis_date()
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
