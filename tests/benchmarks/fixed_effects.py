"""Two large factors, against pyfixest: ``python -m tests.benchmarks.fixed_effects``."""

from functools import partial

import numpy as np
import pandas as pd

import robust_accessor  # noqa: F401
from tests.benchmarks.timing import processor_seconds
from tests.report import write_table


def main(count=200_000):
    import pyfixest  # The tests import this module, and need not have it.

    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(count, 4)), columns=["x", "z", "u", "y"])
    frame = frame.assign(a=rng.integers(4000, size=count), b=rng.integers(600, size=count))
    effects = rng.normal(size=4000)[frame.a] + rng.normal(size=600)[frame.b]
    frame["x"] += effects / 2
    frame["y"] += effects + frame.x + 15 * (rng.random(count) < 0.05)
    rows = []
    for formula in ("y ~ x | a + b", "y ~ x + z + u | a + b"):
        peer = processor_seconds(partial(pyfixest.feols, formula, frame))
        ours = [
            processor_seconds(partial(frame.robust.regress, formula, m))
            for m in ("projection", "ols")
        ]
        name = formula.replace("|", "\\|")
        rows.append([f"`{name}`", *(f"{each / peer:.1f}" for each in ours)])
    write_table("fixed_effects_speed", ["Time over pyfixest's", "The default", "`ols`"], rows)


if __name__ == "__main__":
    main()
