"""The verb ``compare``."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from robust_accessor.estimators.regression.table import REGRESSION
from robust_accessor.inputs.grouping import Grouping
from robust_accessor.verbs.regress import regress, regress_groups


def compare(
    frame: pd.DataFrame, formula: str, methods: Sequence[str], **arguments: Any
) -> pd.DataFrame:
    """Set the coefficients of several methods of ``regress`` side by side.

    Each option goes to those of the methods that have it.
    """
    shared = _share_options(methods, arguments).items()
    return pd.DataFrame({name: regress(frame, formula, name, **own).params for name, own in shared})


def compare_groups(
    grouping: Grouping, formula: str, methods: Sequence[str], **arguments: Any
) -> pd.DataFrame:
    """Compare within each group, in a row for each group and term."""
    tables = {
        name: regress_groups(grouping, formula, name, **own).params.rename_axis(columns="term")
        for name, own in _share_options(methods, arguments).items()
    }
    return pd.DataFrame({name: table.stack(future_stack=True) for name, table in tables.items()})


def _share_options(methods: Sequence[str], options: dict[str, Any]) -> dict[Any, dict[str, Any]]:
    """Withhold from each of several methods the options that only the others have."""
    chosen = [
        REGRESSION.look_up(name) for name in ([methods] if isinstance(methods, str) else methods)
    ]
    if not chosen:
        raise ValueError("methods must name at least one method.")
    claimed = {name for method in chosen for name in method.options}
    return {
        method.name: {n: v for n, v in options.items() if n in method.options or n not in claimed}
        for method in chosen
    }
