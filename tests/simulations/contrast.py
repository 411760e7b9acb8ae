"""The size of ``contrast``'s 5% test: ``python -m tests.simulations.contrast``.

A cell is the worst of the designs. Samples of each size are drawn once and paired at random, so a
rate has a standard error of half a point, or of one point for a method that is resampled.
"""

import numpy as np
import pandas as pd

from robust_accessor.estimators.univariate.contrast import error_and_dof
from robust_accessor.estimators.univariate.fit import estimate_rows
from robust_accessor.estimators.univariate.methods import COLUMN_LOCATION
from robust_accessor.verbs import contrast
from robust_accessor.verbs.contrast import contrast_table
from tests.report import TABLES, markdown

RNG = np.random.default_rng(29)
LAWS = {
    "normal": RNG.standard_normal,
    "t3": lambda shape: RNG.standard_t(3, shape),
    "uniform": lambda shape: RNG.uniform(-1, 1, shape),
    "lognormal": lambda shape: RNG.lognormal(0, 1, shape),
}
# The sizes of two groups, and how many times as spread the first is.
DESIGNS = ((10, 10, 1), (10, 40, 1), (10, 40, 4), (40, 10, 4), (40, 40, 4))


def worst_size(method, law, is_weighted):
    count = 2000 if method in ("huber", "trimmed", "mean") else 400
    choice = contrast(method, {}).choice
    truth = pd.Series(LAWS[law](100_000)).robust.location(method) if law == "lognormal" else 0
    groups = {}
    for n in (10, 40):
        x = LAWS[law]((count, n)) - truth
        weights = RNG.uniform(0.2, 2, x.shape) if is_weighted else None
        own = [None] * count if weights is None else weights
        errors = [error_and_dof(*each, choice) for each in zip(x, own, strict=True)]
        groups[n] = np.column_stack(
            [estimate_rows(x, choice, ["center"], weights)["center"], errors]
        )
    pairs, sizes = RNG.integers(count, size=(50_000, 2)) + np.array([0, count]), []
    for first, second, spread in DESIGNS:
        both = np.vstack([groups[first] * [spread, spread, 1], groups[second]])
        table = contrast_table(both, pd.RangeIndex(len(both)), pairs, False, 0.05)
        sizes.append((table.p_value < 0.05).mean())
    return max(sizes)


if __name__ == "__main__":
    cases = [(name, False) for name in COLUMN_LOCATION] + [("huber", True), ("median", True)]
    rows = [
        [f"`{name}`{', weighted' * w}", *(f"{worst_size(name, law, w):.1%}" for law in LAWS)]
        for name, w in cases
    ]
    table = markdown(["Method", *LAWS], rows)
    (TABLES / "contrast.md").write_text(table, encoding="utf-8")
    print(table)
