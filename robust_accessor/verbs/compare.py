"""The verb ``compare``."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from robust_accessor import _checks
from robust_accessor.estimators.regression.table import REGRESSION
from robust_accessor.inputs.grouping import Grouping
from robust_accessor.verbs.regress import regress, regress_groups


def compare(
    frame: pd.DataFrame,
    formula: str,
    methods: Sequence[str],
    *,
    errors: bool = False,
    **arguments: Any,
) -> pd.DataFrame:
    """Set the coefficients of several methods of ``regress`` side by side.

    Each option goes to those of the methods that have it. With ``errors=True`` each method has two
    columns, ``estimate`` and ``std_error``.
    """
    _checks.flag("errors", errors)
    shared = _share_options(methods, arguments).items()
    fits = {name: regress(frame, formula, name, **own) for name, own in shared}
    return pd.DataFrame(_columns(fits, errors))


def compare_groups(
    grouping: Grouping,
    formula: str,
    methods: Sequence[str],
    *,
    errors: bool = False,
    **arguments: Any,
) -> pd.DataFrame:
    """Compare within each group, in a row for each group and term."""
    _checks.flag("errors", errors)
    shared = _share_options(methods, arguments).items()
    fits = {name: regress_groups(grouping, formula, name, **own) for name, own in shared}
    return pd.DataFrame(
        {
            label: table.rename_axis(columns="term").stack(future_stack=True)
            for label, table in _columns(fits, errors).items()
        }
    )


def _columns(fits: dict[str, Any], errors: bool) -> dict[Any, Any]:
    if not errors:
        return {name: fit.params for name, fit in fits.items()}
    return {
        (name, heading): values
        for name, fit in fits.items()
        for heading, values in (("estimate", fit.params), ("std_error", fit.bse))
    }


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
