"""Compiled loops that the estimators share. Private to the package.

Call one as ``kernels.module.function``. A module is imported when first used, because importing
Numba takes a noticeable time.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import Any


def __getattr__(name: str) -> Any:
    if find_spec(f"{__name__}.{name}") is None:
        raise AttributeError(f"there is no module of kernels named {name!r}")
    return import_module(f"{__name__}.{name}")
