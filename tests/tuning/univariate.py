"""Derives the constants of the column-wise methods. Run ``python -m tests.tuning.univariate``."""

import math

import numpy as np

from robust_accessor.estimators.univariate import breakdown, resolution
from robust_accessor.estimators.univariate.methods.huber import huber
from tests.report import markdown, run_sections


def ratios(samples, k=1.5):
    """Return the scale of Proposal 2 over the MAD, for each row."""
    with np.errstate(all="ignore"):
        found = huber(np.sort(samples), k=k)
    return found.scale / found.mad


def least_ratio():
    """The ratio that signals breakdown must be out of reach of skew and heavy tails."""
    rng, size = np.random.default_rng(0), (1, 100_000)
    samples = {
        "exponential": rng.exponential(size=size),
        "lognormal": rng.lognormal(size=size),
        "Cauchy": rng.standard_cauchy(size),
    }
    rows = [[name, *(f"{ratios(x, k)[0]:.1f}" for k in (1.5, 3))] for name, x in samples.items()]
    print(markdown([f"_LEAST_RATIO = {breakdown._LEAST_RATIO}", "k = 1.5", "k = 3"], rows))


def closeness():
    """The least constant for which ``chance_if_clean`` bounds the chance of a ratio of 8."""
    rows = []
    for count in range(3, 10):
        share = np.mean(ratios(np.random.default_rng(count).normal(size=(400_000, count))) > 8)
        half = count // 2 + 1
        rows.append(
            [count, f"{8 * (share / half / math.comb(count, half)) ** (1 / (half - 1)):.2f}"]
        )
    print(markdown(["Values", f"Least _CLOSENESS, against {breakdown._CLOSENESS:.2f}"], rows))


def ratio_of_few():
    """The share of clean triplicates and quadruplicates that reach each ratio."""
    found = [ratios(np.random.default_rng(0).normal(size=(100_000, count))) for count in (3, 4)]
    limits = breakdown._RATIO_OF_FEW * np.array([0.5, 1, 2])
    rows = [[limit, *(f"{np.mean(each > limit):.2%}" for each in found)] for limit in limits]
    print(markdown(["_RATIO_OF_FEW", "3 values", "4 values"], rows))


def stray_share():
    """The rounding step found in whole numbers, of which some are replaced by interpolation."""
    rng, rows = np.random.default_rng(0), []
    for share in (0, 0.005, 0.02, 0.05, 0.1):
        series = rng.normal(size=10_000).round()
        series += (rng.random(len(series)) < share) * rng.random(len(series))
        rows.append([f"{share:.1%}", f"{resolution.rounding_step(series):.2f}"])
    print(markdown(["Interpolated", f"Step, with _STRAY_SHARE = {resolution._STRAY_SHARE}"], rows))


if __name__ == "__main__":
    run_sections(least_ratio, closeness, ratio_of_few, stray_share)
