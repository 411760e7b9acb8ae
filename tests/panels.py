"""Panels: many levels of one factor, each with an effect of its own."""

import numpy as np
import pandas as pd

FORMULA = "y ~ x1 + x2 + C(id)"


def panel(rows, levels, *, uneven=False, seed=0):
    """Draw ``y = effect + x1 - 2 x2 + noise``, with 5% bad responses and 4% bad leverage points.

    An uneven panel has levels from hundreds of rows down to one, and unequal variances.
    """
    rng = np.random.default_rng(seed)
    chances = 1 / np.arange(1, levels + 1) ** (1.1 * uneven)
    ids = rng.permutation(levels)[rng.choice(levels, rows, p=chances / chances.sum())]
    effects = 3 * rng.normal(size=levels)[ids]
    x1, x2 = rng.normal(size=rows) + effects / 3, rng.normal(size=rows)
    y = effects + x1 - 2 * x2 + rng.normal(size=rows) * np.exp(uneven * x2 / 2)
    y[::20] += 15
    x1[1::25] += 10
    return pd.DataFrame({"y": y, "x1": x1, "x2": x2, "id": ids})


def with_extras(frame):
    """Add a small crossed factor, one that the levels nest in, a level's constant, and weights."""
    rng = np.random.default_rng(1)
    return frame.assign(
        kind=rng.choice(list("abc"), len(frame)),
        day=rng.integers(30, size=len(frame)),
        region=frame.id % 4,
        size=np.sin(frame.id),
        w=rng.uniform(0.3, 3, len(frame)),
    )
