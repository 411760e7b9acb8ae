"""Runs ``faults`` on the columns of a frame or of its groups, and labels the kinds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.faults.detection import KINDS, SOUND
from robust_accessor.inputs.clock import seconds_of
from robust_accessor.inputs.columns import name_of, numeric_columns
from robust_accessor.inputs.grouping import Grouping
from robust_accessor.verbs.slices import Call, SlicedTable

_DTYPE = pd.CategoricalDtype(KINDS)


def faults_of(
    data: pd.DataFrame | pd.Series, call: Call, missing: Missing, groups: Grouping | None = None
) -> pd.DataFrame | pd.Series:
    """Return data of the same shape, so that it can mask them. What is not numeric is all NaN."""
    frame = data if data.ndim == 2 else data.to_frame(name_of(data))
    numbers = numeric_columns(frame)
    table = SlicedTable.whole(numbers.values, numbers.labels, missing)
    if groups is not None:
        table = replace(
            table, bounds=groups.bounds, order=groups.order, key_of=groups.keys.__getitem__
        )
    codes = np.full(frame.shape, SOUND, np.int8, order="F")
    codes[:, numbers.positions] = call.run(replace(table, seconds=seconds_of(frame.index)))
    columns = [pd.Categorical.from_codes(each, dtype=_DTYPE, validate=False) for each in codes.T]
    if data.ndim == 1:
        return pd.Series(columns[0], data.index, name=data.name)
    return pd.DataFrame(dict(enumerate(columns)), frame.index).set_axis(frame.columns, axis=1)
