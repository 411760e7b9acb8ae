"""What the thresholds of the verbs' warnings are worth: ``python -m tests.tuning.verb_warnings``.

Each table varies one constant, and gives the share of simulated samples that meet the rule. The
constants were chosen on these laws, so the shares describe the rule and are no independent test.
"""

import numpy as np
import pandas as pd
import scipy

import robust_accessor  # noqa: F401
from robust_accessor._errors import collected_warnings
from robust_accessor.estimators.univariate import breakdown
from robust_accessor.verbs import skew, windows

RNG = np.random.default_rng(0)


def varied(module, name, values, measure):
    """Print ``measure()`` at each value of a module's constant."""
    chosen, rows = getattr(module, name), {}
    for value in values:
        setattr(module, name, value)
        rows[f"{value:g}{' (chosen)' * (value == chosen)}"] = measure()
    setattr(module, name, chosen)
    print(pd.DataFrame(rows).T.rename_axis(name).round(3).to_string(), end="\n\n")


def share_warned(samples, call):
    def warns(values):
        with collected_warnings() as problems:
            call(pd.Series(values).robust)
        return bool(problems)

    return {law: np.mean([warns(values) for values in rows]) for law, rows in samples.items()}


def long_tails():
    """Skewed laws should warn. Symmetric tails and a distant cluster should not."""
    shape = (100, 500)
    samples = {
        "lognormal": RNG.lognormal(size=shape),
        "exponential": RNG.exponential(size=shape),
        "cluster, 30 rows": RNG.normal(size=(400, 30)) + 8 * (RNG.random((400, 30)) < 0.15),
        "cluster, slight skew": RNG.gamma(50, size=(20, 20_000)) + 60 * (np.arange(20_000) < 3000),
        "t2": RNG.standard_t(2, shape),
    }
    grids = {"_EXCESS": (1, 3, 5), "_CHANCE": (0.1, 1e-4, 1e-8), "_SKEWED": (0, 0.4, 0.8)}
    for name, values in grids.items():
        varied(skew, name, values, lambda: share_warned(samples, lambda robust: robust.outliers()))
    print(f"Skewness of an exponential below 2.5: {scipy.stats.truncexpon(2.5).stats('s'):.2f}\n")


def totals():
    """Comparing skewed groups should warn that the location is not the mean, and others not."""
    shape = (100, 200)
    samples = {
        "lognormal": RNG.lognormal(size=shape),
        "lognormal, sigma 0.5": RNG.lognormal(0, 0.5, shape),
        "ratings": RNG.binomial(4, 0.6, (20, 2000)),
        "8% outliers": RNG.normal(size=(20, 2000)) + 50 * (RNG.random((20, 2000)) < 0.08),
    }

    def compare(robust):
        values = robust.zscore("mean")
        values.groupby(values.index % 2).robust.contrast()

    for name, values in {"_OCTILE_SKEW": (0, 0.25, 0.5), "_APART": (0, 0.1, 0.3)}.items():
        varied(skew, name, values, lambda: share_warned(samples, compare))


def few_replicates():
    """A slipped decimal point should warn, and clean replicates should not."""
    samples = {}
    for count in (3, 4):
        samples[f"{count} clean"] = clean = RNG.normal(10, 0.2, (1000, count))
        samples[f"{count}, one x10"] = clean * [10, 1, 1, 1][:count]
        samples[f"{count}, one /10"] = clean * [0.1, 1, 1, 1][:count]
    varied(
        breakdown,
        "_RATIO_OF_FEW",
        (8, 25, 100),
        lambda: share_warned(samples, lambda robust: robust.location()),
    )


def rounded_readings():
    """Readings that flicker by one step should not be flagged, and spikes of five steps should."""
    readings = pd.Series(RNG.normal(0, 0.3, 20_000).round())
    is_spike = np.arange(len(readings)) % 100 == 50
    rolling = (readings + 5 * is_spike).rolling(11, center=True)

    def measure():
        with collected_warnings():
            flags = rolling.robust.outliers(0.003, resolution=1)
        return {"clean flagged": flags[~is_spike].mean(), "spikes flagged": flags[is_spike].mean()}

    varied(windows, "_LEAST_SCALE", (0, 0.25, 0.5, 1, 2), measure)


if __name__ == "__main__":
    long_tails()
    totals()
    few_replicates()
    rounded_readings()
