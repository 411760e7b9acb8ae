"""The verb ``winsorize``."""

from typing import Any

import numpy as np

from robust_accessor._errors import DegenerateDataWarning, warn
from robust_accessor._types import Mask, Matrix
from robust_accessor.estimators.columns.estimate import zscores
from robust_accessor.estimators.methods import Choice
from robust_accessor.estimators.univariate.table import COLUMN_LOCATION
from robust_accessor.verbs.by_column import count_in_slices, estimate_columns, problems_in, where
from robust_accessor.verbs.slices import Call, SlicedTable


def winsorize(method: str, options: dict[str, Any]) -> Call:
    """Clip values where a column-wise method of ``location`` does.

    That is ``k`` scales from Huber's or the biweight location, or the ``proportion`` at each end
    for ``"winsorized"``. A method without bounds of its own clips at 1.5 MADs.

    The default, ``k=1.5``, changes 13% of clean normal values; ``k=3`` changes 0.3%. Every
    numeric column is clipped, years and codes too, so select the measurements first.

    Examples
    --------
    >>> pd.Series([1, 2, 3, 4, 500]).robust.winsorize("winsorized", proportion=0.2).tolist()
    [2.0, 2.0, 3.0, 4.0, 4.0]
    """
    choice = choose_clipping(method, options)

    def run(table: SlicedTable) -> Matrix:
        found = estimate_columns(table, choice, ("lower", "upper", "50%", "tie"))
        # A row in no group has NaN bounds, and becomes NaN as under ``transform``.
        clipped = np.clip(table.x, table.on_rows(found["lower"]), table.on_rows(found["upper"]))
        if (is_flattened := _is_flattened(table, found, clipped)).any():
            found["is_degenerate"] &= ~is_flattened
            warn(_flattened(where(table, is_flattened)))
        warn(*problems_in(table, found))
        return clipped

    return Call(choice, run, "row")


def choose_clipping(method: Any, options: dict[str, Any]) -> Choice:
    """Choose the method, and tell someone who expects to give a share what to write."""
    if isinstance(method, float):
        raise ValueError(f"the first argument is the method; got {method!r}. {_by_share(method)}")
    if "proportion" in options and "proportion" not in COLUMN_LOCATION.look_up(method).options:
        raise TypeError(
            f"method {method!r} has no option 'proportion'. {_by_share(options['proportion'])}"
        )
    return COLUMN_LOCATION.choose(method, options)


def _by_share(share: Any) -> str:
    return f'To clip a share at each end, write winsorize("winsorized", proportion={share!r}).'


def _is_flattened(table: SlicedTable, found: dict[str, Matrix], clipped: Matrix) -> Mask:
    """Mark where most values are tied, and most of the others were clipped."""
    scores = zscores(table.x, table.on_rows(found["50%"]), 0.0, table.on_rows(found["tie"]))
    is_other = np.isinf(scores)
    others = count_in_slices(table, is_other)
    if not (is_mostly_tied := 2 * others < found["count"]).any():
        return is_mostly_tied
    return is_mostly_tied & (2 * count_in_slices(table, is_other & (clipped != table.x)) > others)


def _flattened(place: str) -> Warning:
    return DegenerateDataWarning(
        f"winsorize flattens {place}: most values are tied, so it clips most of the others to or "
        "near that value. Leave the column out, or winsorize only the others, as in "
        "s[s != 0].robust.winsorize(k=3)."
    )
