"""The picture of ``theory.max_bias``."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from robust_accessor import _checks, theory
from robust_accessor.results.canvas import one_panel

_BIAS_UNITS = {
    "location": "maximum bias (standard deviations)",
    "scatter": "maximum condition number",
    "regression": "maximum bias (error s.d. per predictor s.d.)",
}


def plot_max_bias(
    family: Literal["location", "scatter", "regression"] = "location",
    methods: Sequence[str] | None = None,
    *,
    up_to: float = 0.35,
    ax: Any = None,
) -> Any:
    """Draw ``theory.max_bias`` against the contamination.

    Parameters
    ----------
    family : {"location", "scatter", "regression"}
    methods : sequence of str, optional
        By default, all that have a formula.
    up_to : float
        The largest contamination shown.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import robust_accessor
    >>> robust_accessor.plot_max_bias("regression").get_title()
    'Maximum bias of regression'
    """
    _checks.one_of("family", family, _BIAS_UNITS)
    _checks.in_range("up_to", up_to, 0, 0.5)
    shares = np.linspace(0, up_to, 141)
    names = [methods] if isinstance(methods, str) else methods or theory.CURVES[family]
    curves = {name: [theory.max_bias(family, name, share) for share in shares] for name in names}
    ax = one_panel(ax)
    for name, biases in curves.items():
        style = {"color": "0.4", "linestyle": ":", "linewidth": 3} if name == "lower_bound" else {}
        ax.plot(shares, biases, label=name.replace("_", " "), **style)
    ax.set(xlabel="contamination", ylabel=_BIAS_UNITS[family], title=f"Maximum bias of {family}")
    ax.legend(frameon=False)
    return ax
