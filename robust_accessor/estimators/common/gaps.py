"""The warning that missing values have cost many rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from robust_accessor._checks import listing, picked
from robust_accessor._errors import DegenerateDataWarning
from robust_accessor._types import Indices

_DROPPED_IN_SILENCE = 0.2


def costly_gaps(
    gaps: Indices, names: Sequence[Any], lost: int, total: int, advice: str = ""
) -> list[Warning]:
    """Warn if over a fifth of the rows are lost, and name the columns that have most ``gaps``."""
    if lost <= _DROPPED_IN_SILENCE * total:
        return []
    worst = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps >= gaps.max() / 2)]
    message = (
        f"missing values cost {lost} of {total} rows ({lost / total:.0%}), most of them in "
        f"{listing(picked(names, worst))}. The rows that are left may not be typical. Leave such "
        "columns out, or call dropna() to accept the loss."
    )
    return [DegenerateDataWarning(message + advice)]
