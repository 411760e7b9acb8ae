"""The defaults with fixed effects: ``python -m tests.simulations.fixed_effects``."""

import warnings

import numpy as np
import pandas as pd

import robust_accessor  # noqa: F401
from tests.report import write_table

TERMS = "x + z + treated | firm + year"
SLOPES = {"y": 1.0, "count": 0.4}


def panel(rng, firms, years, *, shift=0.0, outliers=0.0, is_spread=False, dispersion=0.0):
    """Draw a panel whose ``x`` goes with the effects. A ``shift`` makes a tenth bad leverage."""
    firm, year = np.divmod(np.arange(count := firms * years), years)
    effects = 2 * rng.normal(size=firms)[firm] + rng.normal(size=years)[year]
    x, z = rng.normal(size=count) + effects / 2, rng.normal(size=count)
    treated = (firm % 5 == 0) & (year >= years / 2)
    y = effects + x - 2 * z + 6 * treated + rng.normal(size=count) * np.exp(is_spread * z / 2)
    mean = np.exp(1.5 + effects / 8 + 0.4 * x - 0.2 * z + 0.5 * treated)
    counts = rng.poisson(
        mean * rng.gamma(1 / dispersion, dispersion, count) if dispersion else mean
    )
    is_outlier = rng.random(count) < outliers
    columns = {"y": y + 15 * is_outlier, "count": np.where(is_outlier, 10 * counts + 50, counts)}
    x = x + shift * (rng.random(count) < 0.1)
    return pd.DataFrame(
        columns | {"x": x, "z": z, "treated": treated * 1, "firm": firm, "year": year}
    )


def fit(frame, response, is_classical=False, **arguments):
    formula = f"{response} ~ {TERMS}"
    if response == "y":
        return frame.robust.regress(formula, "ols" if is_classical else "projection", **arguments)
    return frame.robust.glm(formula, "poisson", "ml" if is_classical else "weighted", **arguments)


def study(response, years, options, repeats, seed):
    """Return the default's and the classical error in x's slope, and the default's coverage."""
    errors, covers = [], []
    for k in range(repeats):
        frame = panel(np.random.default_rng([seed, k]), 600 // years, years, **options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fits = fit(frame, response), fit(frame, response, is_classical=True)
        errors.append([each.params["x"] - SLOPES[response] for each in fits])
        covers.append(np.prod(fits[0].conf_int().loc["x"] - SLOPES[response]) < 0)
    return *(
        f"{each:.3f}" for each in np.sqrt(np.mean(np.square(errors), 0))
    ), f"{np.mean(covers):.0%}"


CASES = [
    ("Normal errors", "y", 2, {}),
    ("Normal errors", "y", 4, {}),
    ("Normal errors", "y", 10, {}),
    ("Heteroscedastic errors", "y", 10, {"is_spread": True}),
    ("10% outliers", "y", 4, {"outliers": 0.1}),
    ("10% bad leverage at 10", "y", 2, {"shift": 10}),
    ("10% bad leverage at 10", "y", 4, {"shift": 10}),
    ("10% bad leverage at 10", "y", 10, {"shift": 10}),
    ("10% bad leverage at 4", "y", 10, {"shift": 4}),
    ("Poisson counts", "count", 10, {}),
    ("Overdispersed counts", "count", 10, {"dispersion": 0.3}),
    ("Counts, 10% outliers", "count", 10, {"outliers": 0.1}),
    ("Counts, 10% bad leverage at 10", "count", 4, {"shift": 10}),
    ("Counts, 10% bad leverage at 10", "count", 10, {"shift": 10}),
]


def main(repeats=150, seed=1):
    rows = [[name, case[1], *study(*case, repeats, seed)] for name, *case in CASES]
    header = ["Data", "Rows a firm", "Error of the default", "Of `ols` or `ml`", "Coverage"]
    write_table("fixed_effects", header, rows)


if __name__ == "__main__":
    main()
