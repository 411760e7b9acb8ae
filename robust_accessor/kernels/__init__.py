"""Compiled loops that the estimators share. Private to the package.

Call one as ``kernels.module.function``. A module is imported when first used, because importing
Numba takes a noticeable time.
"""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    return import_module(f"{__name__}.{name}")
