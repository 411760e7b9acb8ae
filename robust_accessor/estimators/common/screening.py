"""What happens to missing and infinite values before an estimator sees the rows."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from robust_accessor import _checks
from robust_accessor._errors import DegenerateDataWarning
from robust_accessor._types import Indices, Mask, Matrix

Missing = Literal["drop", "raise"]
_DROPPED_IN_SILENCE = 0.2


def check_missing(x: Matrix, names: Sequence[Any], missing: Missing) -> None:
    """Apply ``missing="raise"``."""
    _checks.one_of("missing", missing, ("drop", "raise"))
    if missing == "raise" and (has_missing := np.isnan(x).any(axis=0)).any():
        raise missing_values(_checks.picked(names, has_missing))


def missing_values(names: Sequence[Any]) -> ValueError:
    return ValueError(
        f"there are missing values in {_checks.listing(names)}. "
        "Pass missing='drop' to leave them out."
    )


def infinite_values(names: Iterable[Any]) -> ValueError:
    return ValueError(
        f"there are infinite values in {_checks.listing(names)}, which only column-wise methods "
        "accept. Replace them with NaN to drop those rows."
    )


def complete_rows(x: Matrix, names: Sequence[Any], missing: Missing) -> Mask:
    """Mark the rows without NaN, and refuse an infinity in any of them."""
    check_missing(x, names, missing)
    is_complete = np.all(np.isfinite(x), axis=1)
    suspects = x[~is_complete]
    is_infinite = np.isinf(suspects[~np.isnan(suspects).any(axis=1)]).any(axis=0)
    if is_infinite.any():
        raise infinite_values(_checks.picked(names, is_infinite))
    return is_complete


def many_rows_lost(
    counts: Indices, names: Sequence[Any], lost: int, total: int, advice: str = ""
) -> list[Warning]:
    """Warn if over a fifth of the rows are lost, and name the columns with most missing values."""
    if lost <= _DROPPED_IN_SILENCE * total:
        return []
    worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= counts.max() / 2)]
    message = (
        f"missing values cost {lost} of {total} rows ({lost / total:.0%}), most of them in "
        f"{_checks.listing(_checks.picked(names, worst))}. The rows that are left may not be "
        "typical. Leave such columns out, or call dropna() to accept the loss."
    )
    return [DegenerateDataWarning(message + advice)]


def rows_where(x: Matrix, mask: Mask) -> Matrix:
    """Select rows, without a copy if that is all of them."""
    return x if mask.all() else x[mask]


def on_all_rows(values: NDArray[Any], is_used: Mask) -> NDArray[Any]:
    """Put the used rows' values back among all rows: the others get NaN, or are not flagged."""
    filler = False if values.dtype == bool else np.nan
    spread = np.full((len(is_used), *values.shape[1:]), filler)
    spread[is_used] = values
    return spread
