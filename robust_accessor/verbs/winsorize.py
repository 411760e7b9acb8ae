"""The verb ``winsorize``."""

from typing import Any

import numpy as np

from robust_accessor._errors import DegenerateDataWarning, warn
from robust_accessor._types import Indices, Matrix
from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.univariate.estimate import zscores
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION
from robust_accessor.verbs.by_column import count_in_slices, estimate_columns, problems_in, where
from robust_accessor.verbs.slices import Call, SlicedTable

# The fields of ``by_column`` that clipping and its warning need.
FOR_CLIPPING = ("lower", "upper", "50%", "tie")


def winsorize(method: str, options: dict[str, Any]) -> Call:
    """Clip values where a column-wise method of ``location`` does.

    That is ``k`` scales from Huber's or the biweight location, or the ``proportion`` at each end
    for ``"winsorized"``. A pair, as in ``proportion=(0, 0.01)``, gives the lower and the upper
    share. A method without bounds of its own clips at 1.5 MADs.

    The default, ``k=1.5``, changes 13% of clean normal values; ``k=3`` changes 0.3%. Every
    numeric column is clipped, years and codes too, so select the measurements first.

    Parameters
    ----------
    method : str
        A column-wise method of ``location``.

    Returns
    -------
    Series or DataFrame

    References
    ----------
    Huber, P. J. (1964). Robust estimation of a location parameter. Annals of Mathematical
    Statistics, 35, 73-101.

    Examples
    --------
    >>> pd.Series([1, 2, 3, 4, 500]).robust.winsorize("winsorized", proportion=0.2).tolist()
    [2.0, 2.0, 3.0, 4.0, 4.0]
    """
    choice = choose_clipping(method, options)
    return Call(choice, lambda table: clipped(table, clipping_limits(table, choice)), "row")


def clipping_limits(table: SlicedTable, choice: Choice) -> dict[str, Matrix]:
    """Return ``lower`` and ``upper``, as slices by columns, and warn of any problem."""
    found = estimate_columns(table, choice, FOR_CLIPPING)
    warn(*clipping_problems(table, found, count_untied(table, found)))
    return found


def choose_clipping(method: Any, options: dict[str, Any]) -> Choice:
    """Choose the method, and tell someone who expects to give a share what to write."""
    if isinstance(method, float | tuple):
        raise ValueError(f"the first argument is the method; got {method!r}. {_by_share(method)}")
    if "proportion" in options and "proportion" not in COLUMN_LOCATION.look_up(method).options:
        raise TypeError(
            f"method {method!r} has no option 'proportion'. {_by_share(options['proportion'])}"
        )
    return COLUMN_LOCATION.choose(method, options)


def _by_share(share: Any) -> str:
    return f'To clip a share at each end, write winsorize("winsorized", proportion={share!r}).'


def clipped(table: SlicedTable, found: dict[str, Matrix]) -> Matrix:
    # A row in no group has NaN bounds, and becomes NaN as under ``transform``.
    return np.clip(table.x, table.on_rows(found["lower"]), table.on_rows(found["upper"]))


def count_untied(table: SlicedTable, found: dict[str, Matrix]) -> Indices:
    """Count the values not tied with their median, and those of them that get clipped."""
    scores = zscores(table.x, table.on_rows(found["50%"]), 0.0, table.on_rows(found["tie"]))
    is_untied = np.isinf(scores)
    is_clipped = is_untied & (clipped(table, found) != table.x)
    return np.array([count_in_slices(table, marks) for marks in (is_untied, is_clipped)])


def clipping_problems(
    table: SlicedTable, found: dict[str, Matrix], untied: Indices
) -> list[Warning]:
    """Add to the method's problems that most values are tied and most of the others clipped."""
    is_flattened = (2 * untied[0] < found["count"]) & (2 * untied[1] > untied[0])
    others = problems_in(table, found | {"is_degenerate": found["is_degenerate"] & ~is_flattened})
    return [_flattened(where(table, is_flattened)), *others] if is_flattened.any() else others


def _flattened(place: str) -> Warning:
    return DegenerateDataWarning(
        f"winsorize flattens {place}: most values are tied, so it clips most of the others to or "
        "near that value. Leave the column out, or winsorize only the others, as in "
        "s[s != 0].robust.winsorize(k=3)."
    )
