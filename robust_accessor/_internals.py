"""Reads a private attribute of another library, and says so clearly if a version lacks it."""

import sys
from typing import Any


def private(library: str, owner: Any, name: str) -> Any:
    try:
        # Plain getattr would look among the columns of a groupby or window.
        return object.__getattribute__(owner, name)
    except AttributeError:
        raise RuntimeError(
            f"this call needs {type(owner).__name__}.{name}, a private attribute that {library} "
            f"{sys.modules[library].__version__} lacks. Upgrade robust-accessor, or use an "
            f"earlier {library}."
        ) from None
