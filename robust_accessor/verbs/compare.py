"""The verb ``compare``."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor.estimators.glm.methods import GLM
from robust_accessor.estimators.regression.methods import REGRESSION
from robust_accessor.inputs.glm import family_and_link
from robust_accessor.inputs.grouping import Grouping
from robust_accessor.results.regression.glm_record import require_ratio_link
from robust_accessor.verbs.glm import glm, glm_groups
from robust_accessor.verbs.regress import regress, regress_groups

_COUNTS = ["n_missing", "n_rejected", "n_flagged"]
_GLM_COUNTERPARTS = {"ols": "ml", "projection": "weighted"}


def compare(
    frame: pd.DataFrame,
    formula: str,
    methods: Sequence[str],
    *,
    errors: bool = False,
    counts: bool = False,
    exponentiate: bool = False,
    **arguments: Any,
) -> pd.DataFrame:
    """Set the coefficients of several regression methods side by side.

    Parameters
    ----------
    formula : str
        As for ``regress``.
    methods : sequence of str
        Those of ``regress``. With ``family=`` they are those of ``glm``, where ``"ols"`` stands
        for ``"ml"`` and ``"projection"`` for ``"weighted"``.
    errors : bool
        Give each method two columns, ``estimate`` and ``std_error``.
    counts : bool
        Add the rows ``n_missing``, ``n_rejected`` and ``n_flagged`` of ``glance()``.
    exponentiate : bool
        With ``family=``, give odds, risk or rate ratios. ``std_error`` stays on the log scale.
    **arguments
        Those of ``regress`` or ``glm``. Each option goes to the methods that have it.

    Returns
    -------
    DataFrame
        A row for each term, or for each group and term, and a column for each method.

    Examples
    --------
    >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
    >>> df.loc[17:, "y"] = 0
    >>> df.robust.compare("y ~ x", ["ols", "mm"]).round(1)
               ols   mm
    Intercept  9.0  1.0
    x          0.6  2.0
    """
    _check_layout(errors, counts, exponentiate, arguments)
    verb = glm if "family" in arguments else regress
    shared = _share_options(methods, arguments).items()
    fits = {name: verb(frame, formula, method=name, **own) for name, own in shared}
    return pd.DataFrame(_columns(fits, errors, counts, exponentiate))


def compare_groups(
    grouping: Grouping,
    formula: str,
    methods: Sequence[str],
    *,
    errors: bool = False,
    counts: bool = False,
    exponentiate: bool = False,
    **arguments: Any,
) -> pd.DataFrame:
    """Compare within each group, in a row for each group and term."""
    _check_layout(errors, counts, exponentiate, arguments)
    verb = glm_groups if "family" in arguments else regress_groups
    shared = _share_options(methods, arguments).items()
    fits = {name: verb(grouping, formula, method=name, **own) for name, own in shared}
    return pd.DataFrame(
        {
            label: table.rename_axis(columns="term").stack(future_stack=True)
            for label, table in _columns(fits, errors, counts, exponentiate).items()
        }
    )


def _check_layout(errors: bool, counts: bool, exponentiate: bool, given: dict[str, Any]) -> None:
    for name, flag in {"errors": errors, "counts": counts, "exponentiate": exponentiate}.items():
        _checks.flag(name, flag)
    if exponentiate:
        is_glm = "family" in given
        require_ratio_link(
            family_and_link(given["family"], given.get("link"))[1] if is_glm else "identity"
        )


def _columns(
    fits: dict[str, Any], errors: bool, counts: bool, exponentiate: bool
) -> dict[Any, Any]:
    def table(fit: Any, heading: str) -> Any:
        values = fit.params if heading == "estimate" else fit.bse
        if exponentiate and heading == "estimate":
            with np.errstate(over="ignore"):  # A separated coefficient may be huge.
                values = np.exp(values)
        if not counts:
            return values
        rows = fit.glance().reindex(columns=_COUNTS if heading == "estimate" else [])
        rows = rows.reindex(columns=_COUNTS).astype(float)
        own = rows.iloc[0] if values.ndim == 1 else rows.set_axis(values.index)
        return pd.concat([values, own], axis=values.ndim - 1)

    if not errors:
        return {name: table(fit, "estimate") for name, fit in fits.items()}
    headings = "estimate", "std_error"
    return {(name, each): table(fit, each) for name, fit in fits.items() for each in headings}


def _share_options(methods: Sequence[str], options: dict[str, Any]) -> dict[Any, dict[str, Any]]:
    """Withhold from each of several methods the options that only the others have."""
    names = [methods] if isinstance(methods, str) else methods
    if "family" in options:
        chosen = [GLM.look_up(_GLM_COUNTERPARTS.get(name, name)) for name in names]
    else:
        chosen = [REGRESSION.look_up(name) for name in names]
    if not chosen:
        raise ValueError("methods must name at least one method.")
    claimed = {name for method in chosen for name in method.options}
    return {
        method.name: {n: v for n, v in options.items() if n in method.options or n not in claimed}
        for method in chosen
    }
