"""What cannot be computed in passes. It is refused whatever the size of the frame."""

from collections.abc import Sequence
from typing import Any

from robust_accessor._checks import listing
from robust_accessor.estimators.common.method_table import Choice

NEEDS_MEMORY = (
    "needs all rows in one place. Call .compute() on the frame or a sample of it first, or group "
    "it."
)
# The options whose other values need all rows at once.
_IN_PASSES = {"algorithm": "minimax", "reweight": False, "proposal": 2}


def require_passes(choice: Choice, able: Sequence[str], **settled: Any) -> None:
    """Refuse a method that is not ``able``, and options that differ from those ``settled``."""
    if choice.method.name not in able:
        raise needs_memory(f"method {choice.method.name!r}", able)
    for option, allowed in (_IN_PASSES | settled).items():
        if (value := choice.options.get(option, allowed)) != allowed:
            raise needs_memory(f"{option}={value!r}")


def needs_memory(what: str, able: Sequence[str] = ()) -> ValueError:
    others = f" Methods that work on a whole dask frame: {listing(able)}." if able else ""
    return ValueError(f"{what} {NEEDS_MEMORY}{others}")


def mixed_column(label: Any) -> ValueError:
    return ValueError(
        f"column {label!r} should hold numbers, and a partition has text or other values there. "
        "Convert it with dd.to_numeric(..., errors='coerce'), or leave it out."
    )
