"""The pickle format of results.

A pickle names one function, ``restore``, and otherwise holds built-in, NumPy and pandas values.
Classes can therefore move between modules. To change their fields, raise ``FORMAT_VERSION``,
convert the older fields in ``restore``, and add a pickle of the new version to the tests. A new
field that has a default needs no conversion.
"""

import dataclasses
from typing import Any, Generic, TypeVar

import numpy as np

FORMAT_VERSION = 3
Record = TypeVar("Record")
_classes: dict[str, type] = {}
# In format 1 these classes held the fields of their records, with underscores before the names.
_RECORDS_OF_FORMAT_1 = {
    "JointFit": "EllipsoidFit",
    "RegressionFit": "LinearFit",
    "LocationResults": "LocationRecord",
    "ScatterResults": "ScatterRecord",
    "RegressionResults": "RegressionRecord",
    "GroupedRegressionResults": "GroupedRecord",
}
# Fields that have had another name since format 3, in whichever class.
_RENAMED_FIELDS = {
    "corner": "tuning",
    "findings": "verdicts",
    "freedom": "dof",
    "has_unequal_variances": "is_heteroscedastic",
    "is_yes_or_no": "is_binary",
}


class Stored:
    """Base of the frozen dataclasses that make up a result."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # The same class may be defined again, as when its module is reloaded.
        first = _classes.get(cls.__name__, cls)
        if (first.__module__, first.__qualname__) != (cls.__module__, cls.__qualname__):
            raise TypeError(
                f"{cls.__module__} and {first.__module__} both have a stored class named "
                f"{cls.__name__!r}. A pickle holds only that name, so rename the newer class."
            )
        _classes[cls.__name__] = cls

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        names = [field.name for field in dataclasses.fields(self)]  # type: ignore[arg-type]
        fields = {name: getattr(self, name) for name in names}
        return restore, (FORMAT_VERSION, type(self).__name__, fields)


@dataclasses.dataclass(init=False, eq=False, repr=False)
class Public(Stored, Generic[Record]):
    """Base of what users get: the promised members, over a record that is free to change."""

    _record: Record

    def __init__(self, _record: Record) -> None:
        vars(self)["_record"] = _record

    def __setattr__(self, name: str, value: Any) -> None:
        raise dataclasses.FrozenInstanceError(f"cannot assign to {name!r}: results are frozen")


def record_of(result: Public[Record]) -> Record:
    """Open a result, for a migration or a function that takes several."""
    return vars(result)["_record"]


def restore(version: int, name: str, fields: dict[str, Any]) -> Any:
    """Rebuild a pickled object."""
    if version > FORMAT_VERSION:
        raise ValueError(
            f"this result was pickled in format {version}, and this release reads formats up to "
            f"{FORMAT_VERSION}. Upgrade robust-accessor to open it."
        )
    if version == 1:
        fields = {key: _as_record(value) for key, value in fields.items()}
    if version == 1 and name in _RECORDS_OF_FORMAT_1:
        own = {key.lstrip("_"): value for key, value in fields.items()}
        fields = {"_record": restore(2, _RECORDS_OF_FORMAT_1[name], own)}
    if version < 3:
        fields = {_RENAMED_FIELDS.get(key, key): value for key, value in fields.items()}
        name = "Verdicts" if name == "Findings" else name
    if name in ("Model", "Coding") and isinstance(fields["formula"], str):  # Before format 3.
        fields["formula"] = _classes["Formula"](fields["formula"])
    return _classes[name](**fields)


def _as_record(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_as_record, value))
    return record_of(value) if isinstance(value, Public) else value
