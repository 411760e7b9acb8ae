"""Puts accessors on their hosts' classes, and stands in for the verbs that a host lacks."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

from robust_accessor import verbs

Accessor = TypeVar("Accessor", bound=type)


class _Descriptor:
    """Makes a fresh accessor at every use, so none can hold stale data.

    Making one does no work, so no ``AttributeError`` is lost in the owner's ``__getattr__``.
    """

    def __init__(self, accessor: type) -> None:
        self._accessor, self.__doc__ = accessor, accessor.__doc__

    def __get__(self, owner: Any, kind: type | None = None) -> Any:
        return self._accessor if owner is None else self._accessor(owner)


def register_on(*owners: type) -> Callable[[Accessor], Accessor]:
    """Make the decorated class the ``robust`` attribute of these classes."""

    def register(accessor: Accessor) -> Accessor:
        for owner in owners:
            owner.robust = _Descriptor(accessor)  # type: ignore[attr-defined]
        return accessor

    return register


class UnavailableVerbError(NotImplementedError, ValueError):
    """The verb makes no sense on this host, or cannot be computed there."""


class unavailable:
    """Stands for a verb that a host lacks, so that calling it gives the reason."""

    def __init__(self, reason: str) -> None:
        self.reason, self.__doc__ = reason, f"Not available here: {reason}"

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        raise UnavailableVerbError(f"this verb is not available here: {self.reason}")


class NoVerbs:
    """The accessor of a host on which every verb is unavailable, for this ``reason``."""

    reason: str

    def __init__(self, _: object) -> None:
        pass

    def __getattr__(self, name: str) -> unavailable:
        if name not in verbs.__all__:
            raise AttributeError(f"there is no verb {name!r}.")
        return unavailable(self.reason)
