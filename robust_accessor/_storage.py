"""The pickle format of results.

A pickle names one function, ``restore``, and otherwise holds built-in, NumPy and pandas values.
Classes can therefore move between modules. To change their fields, raise ``FORMAT_VERSION``,
convert the older fields in ``restore``, and add a pickle of the new version to the tests.
"""

import dataclasses
from typing import Any

import numpy as np

FORMAT_VERSION = 1
_classes: dict[str, type] = {}


class Stored:
    """Base of the frozen dataclasses that make up a result."""

    def __init_subclass__(cls) -> None:
        _classes[cls.__name__] = cls

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        names = [field.name for field in dataclasses.fields(self)]  # type: ignore[arg-type]
        fields = {name: getattr(self, name) for name in names}
        return restore, (FORMAT_VERSION, type(self).__name__, fields)


def restore(version: int, name: str, fields: dict[str, Any]) -> Any:
    """Rebuild a pickled record."""
    if version > FORMAT_VERSION:
        raise ValueError(
            f"this result was pickled in format {version}, and this release reads formats up to "
            f"{FORMAT_VERSION}. Upgrade robust-accessor to open it."
        )
    return _classes[name](**fields)
