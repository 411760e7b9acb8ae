"""How often the intervals of ``quantile`` cover: python -m tests.simulations.quantiles"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

import robust_accessor  # noqa: F401
from tests.report import write_table

REPEATS = 300
CASES = [(40, 0.5), (100, 0.9), (500, 0.9)]
# For each design: how to draw x, and the slope of the errors' standard deviation in it.
DESIGNS = {
    "equal variances": (lambda rng, n: rng.random(n), 0),
    "sd from 1 to 5 along x": (lambda rng, n: rng.random(n), 4),
    "sd 4 in a fifth of the rows, and 1 elsewhere": (
        lambda rng, n: (np.arange(n) % 5 == 0) * 1.0,
        3,
    ),
}


def coverage(rng, draw, growth, rows, q):
    x = draw(rng, rows * REPEATS)
    frame = pd.DataFrame({"x": x, "y": (1 + growth * x) * rng.normal(size=len(x))})
    tidy = frame.groupby(np.arange(len(x)) // rows).robust.regress("y ~ x", "quantile", q=q).tidy()
    slopes, truth = tidy[tidy.term == "x"], growth * ndtri(q)
    return f"{((slopes.conf_low <= truth) & (truth <= slopes.conf_high)).mean():.0%}"


def main():
    rng = np.random.default_rng(1)
    rows = [
        [name, *(coverage(rng, *design, *case) for case in CASES)]
        for name, design in DESIGNS.items()
    ]
    note = f"Coverage of the slope's 95% interval in {REPEATS} normal samples, give or take 3%."
    write_table(
        "quantile_coverage", ["errors", *(f"n = {n}, q = {q}" for n, q in CASES)], rows, note
    )


if __name__ == "__main__":
    main()
