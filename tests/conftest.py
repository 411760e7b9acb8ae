import sys

import matplotlib
import numba
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from robust_accessor.kernels import signatures
from robust_accessor.kernels.compile import Kernel

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture(autouse=True, scope="session")
def _precompile_knows_every_call():
    """Fail at the end if the package called a kernel with types that its table lacks."""
    call, unlisted, seen = Kernel.__call__, set(), set()

    def watched(kernel, *arguments):
        found = call(kernel, *arguments)
        count = len(kernel.outermost.overloads) if Kernel.takes_shortcut else 0
        if count and (kernel, count) not in seen:
            caller = sys._getframe(1).f_globals["__name__"]
            if caller.startswith("robust_accessor"):
                seen.add((kernel, count))
                name = f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}"
                types = tuple(map(numba.typeof, arguments))
                if types not in map(signatures.types_of, signatures.SIGNATURES.get(name, [])):
                    unlisted.add((name, types, caller))
        return found

    with pytest.MonkeyPatch.context() as patch:
        if not numba.config.DISABLE_JIT:
            patch.setattr(Kernel, "__call__", watched)
        yield
    assert not unlisted
