"""The kinds of standard error, and which methods have them."""

from dataclasses import replace
from typing import Any, Literal

from robust_accessor import _checks
from robust_accessor.estimators.common.bootstrap import RESAMPLES
from robust_accessor.estimators.common.method_table import Choice, Family, Method

CovType = Literal[
    "asymptotic",
    "HC",
    "HC0",
    "HC1",
    "HC2",
    "HC3",
    "HAC",
    "cluster",
    "bootstrap",
    "resampled",
    "rank",
]


def choose_with_errors(
    family: Family,
    name: str,
    options: dict[str, Any],
    cov_type: str | None,
    formulas: tuple[str, ...],
) -> tuple[Choice, str | None]:
    """Settle a method's options, and its kind of standard error among those it can have."""
    method = family.look_up(name)
    available = {"formula": (*formulas, "bootstrap"), "bootstrap": ("bootstrap",), "none": ()}
    valid = available[method.inference]
    if cov_type is not None and cov_type not in valid:
        offer = f"use {_checks.listing(valid)}" if valid else "no valid interval is known for it"
        raise ValueError(f"method {name!r} has no cov_type={cov_type!r}: {offer}.")
    cov_type = cov_type or (valid[0] if valid else None)
    method = _seeded(method) if cov_type == "bootstrap" else method
    return Choice(method, method.settle(options)), cov_type


def recall_choice(family: Family, name: str, options: dict[str, Any]) -> Choice:
    """Rebuild a result's choice of method, to refit it on resamples."""
    # A result stored before its method had this option was fitted by the paper's algorithm.
    earlier = {"algorithm": "subsample"} if "algorithm" in family[name].options else {}
    return Choice(_seeded(family[name]), earlier | options)


def _seeded(method: Method) -> Method:
    """Give a seed, for the bootstrap, even to a method that draws nothing itself."""
    return replace(method, shared={"seed": 0, **method.shared})


def error_notes(cov_type: str | None) -> list[str]:
    """Say where a result's standard errors come from, if not from a formula."""
    if cov_type is None:
        return [
            "No valid interval is known for this method, so none is shown: it converges as the "
            "cube root of n, where the bootstrap fails."
        ]
    if cov_type == "rank":
        return [
            "The slope's interval is Sen's, and its z and p-value are those of the Mann-Kendall "
            "test. Both assume independent rows."
        ]
    if cov_type == "bootstrap":
        return [f"Standard errors come from {RESAMPLES} bootstrap resamples of the rows."]
    return []
