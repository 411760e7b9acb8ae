"""What each constant of the default regression's search is worth.

``python -m tests.tuning.regression_search`` switches off one device at a time. It prints the worst
mean squared error under a cluster of 20%, and the share of real regressions whose fit changes.
"""

from contextlib import nullcontext
from unittest.mock import patch

import numpy as np

from robust_accessor.estimators import fit_regression
from robust_accessor.estimators.regression.methods import projection
from robust_accessor.estimators.regression.search import selection
from tests.helpers import allowing_our_warnings, dataset, leverage_cluster
from tests.report import markdown
from tests.simulations import real_tables
from tests.simulations.accuracy import CLASSICS
from tests.simulations.real_regressions import draw_model

CHANGES = [
    (selection, "CLUSTER_WIDTH", 0.0),
    (selection, "CLUSTER_WIDTH", 1.0),
    (selection, "_NARROW_CLUSTER_WIDTH", 0.0),
    (selection, "_NARROW_CLUSTER_WIDTH", 0.5),
    (selection, "_FEWEST_IN_CLUSTER", 1),
    (selection, "_HARMLESS", 0.0),
    (projection, "_LEVERAGE_DIRECTIONS", 1),
    (projection, "_CENTRAL_SHARE", 1.0),
    (projection, "_ILL_FITTED_SHARE", 1.0),
    (projection, "_NARROW", 1.0),
    (projection, "_MANY_MINIMA", 99),
    (projection, "_FEW_ROWS_PER_TERM", 0),
]
LEVERAGES, SLOPES, REPEATS = (2, 3, 10), (0.75, 1.25, 2), 12


def real_regressions():
    frames = [dataset(name).rename(columns={y: "y"}) for name, y in CLASSICS.items()]
    for name, table in real_tables.tables(60):
        if (data := draw_model(name, table, list)) is not None:
            frames += [data[:40], data[:200]]
    for frame in frames:
        x = frame.drop(columns="y").select_dtypes("number").to_numpy(float)
        yield np.c_[np.ones(len(x)), x], frame.y.to_numpy(float)


def worst_error(count, leverage):
    def error(slope, k):
        sample = leverage_cluster(np.random.default_rng([7, k]), count, leverage, slope)
        return np.sum(fit_regression(*sample).params ** 2)

    return max(np.mean([error(slope, k) for k in range(REPEATS)]) for slope in SLOPES)


def share_apart(fits, others):
    pairs = zip(fits, others, strict=True)
    return np.mean([np.median(abs(a.resid - b.resid)) > 0.1 * a.scale > 0 for a, b in pairs])


def main():
    real, rows, cases = list(real_regressions()), [], [(n, x) for n in (50, 200) for x in LEVERAGES]
    for change in (None, *CHANGES):
        with patch.object(*change) if change else nullcontext(), allowing_our_warnings():
            errors = [f"{worst_error(*case):.2f}" for case in cases]
            fits, reseeded = ([fit_regression(*each, seed=s) for each in real] for s in (0, 1))
        if change is None:
            released = fits
        shares = (f"{share_apart(fits, others):.1%}" for others in (released, reseeded))
        rows.append([f"{change[1]} = {change[2]}" if change else "None", *errors, *shares])
    header = (f"n = {count}, x = {leverage}" for count, leverage in cases)
    print(markdown(["Change", *header, "Real fits changed", "Moved by the seed"], rows))


if __name__ == "__main__":
    main()
