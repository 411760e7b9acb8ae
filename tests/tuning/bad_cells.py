"""What the constants of pca's warning of bad cells are worth: python -m tests.tuning.bad_cells

Prints the percentage of tables of each kind that get the warning, with each constant varied.
"""

from unittest.mock import patch

import numpy as np
import pandas as pd

from robust_accessor.estimators.multivariate.pca import bad_cells
from tests.wide_data import low_rank, with_shifted_cells, with_shifted_rows

SHAPES = [(200, 30), (60, 12), (40, 150), (500, 60), (25, 25)]
VARIED = {"CUTOFF": (4, 7), "HARMFUL_SHARE": (0.0, 0.3, 0.7), "SCATTERED_SHARE": (0.0, 0.6, 0.95)}


def cells(per_row, size, **table):
    return lambda r, n, p: with_shifted_cells(r, low_rank(r, n, p, **table), per_row / p, size)


def rows(share, shift):
    return lambda r, n, p: with_shifted_rows(r, low_rank(r, n, p), share, shift(r, n, p))


def noisy(draw):
    return lambda r, n, p: low_rank(r, n, p, noise=0) + draw(r, (n, p))


KINDS = {
    "due: 1.5 cells a row, +30": cells(1.5, 30),
    "due: 0.7 cells a row, +30": cells(0.7, 30),
    "due: 1.5 cells a row, +5": cells(1.5, 5),
    "due: hidden in their columns": cells(1.5, 30, signal=20),
    "due: no noise": cells(1.5, 30, noise=0),
    "due: with 10% bad rows": lambda r, n, p: with_shifted_rows(r, cells(1, 30)(r, n, p), 0.1, 40),
    "normal": lambda r, n, p: low_rank(r, n, p),
    "no noise": lambda r, n, p: low_rank(r, n, p, noise=0),
    "rank 6": lambda r, n, p: low_rank(r, n, p, rank=6),
    "multivariate t3": lambda r, n, p: low_rank(r, n, p) / np.sqrt(r.chisquare(3, (n, 1)) / 3),
    "t3 noise": noisy(lambda r, shape: r.standard_t(3, shape)),
    "exponential noise": noisy(lambda r, shape: r.exponential(size=shape)),
    "lognormal noise": noisy(lambda r, shape: r.lognormal(size=shape)),
    "lognormal factors": lambda r, n, p: np.exp(low_rank(r, n, p) / 2),
    "20% rows, +30": rows(0.2, lambda r, n, p: 30),
    "20% rows, one cell": rows(0.2, lambda r, n, p: 30 * np.eye(p)[r.integers(p, size=n)]),
    "40% rows, +30": rows(0.4, lambda r, n, p: 30),
    "40% rows, one column": rows(0.4, lambda r, n, p: 30 * np.eye(p)[0]),
    "35% rows, diffuse": rows(0.35, lambda r, n, p: 2 * r.normal(size=(n, p))),
    "35% rows, far and diffuse": rows(0.35, lambda r, n, p: 10 * r.normal(size=(n, p))),
}


def warned(tables):
    return {
        kind: 100 * np.mean([bad_cells.share_with_bad_cells(x, 2, 0.75) > 0 for x in drawn])
        for kind, drawn in tables.items()
    }


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    tables = {
        kind: [draw(rng, *shape).to_numpy() for shape in SHAPES * 4] for kind, draw in KINDS.items()
    }
    columns = {("as set", ""): warned(tables)}
    for name, values in VARIED.items():
        for value in values:
            with patch.object(bad_cells, name, value):
                columns[name, value] = warned(tables)
    print(pd.DataFrame(columns).round().astype(int).to_string())
