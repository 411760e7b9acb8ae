"""The default's intervals when its assumptions fail, and its answers when they hold.

Run ``python -m tests.simulations.heteroscedasticity [section ...]``.
"""

import numpy as np
import pandas as pd

from tests.helpers import allowing_our_warnings, on_all_others
from tests.report import run_sections, write_table
from tests.simulations import real_tables

STANDARDS = [1, 2, 5, 10, 20, 50, 100, 200]


# A draw takes a generator and a number of samples. It returns x and y, with true slopes of 0.
def two_groups(large, small, ratio, covariates=0):
    def draw(rng, samples):
        x = rng.normal(size=(samples, large + small, 1 + covariates))
        x[..., 0] = np.arange(large + small) >= large
        return x, rng.normal(size=x.shape[:2]) * ratio ** x[..., 0]

    return draw


def calibration(standards, replicates=3):
    def draw(rng, samples):
        x = np.tile(np.repeat(standards, replicates) * 1.0, (samples, 1))
        return x[..., None], 0.03 * x * rng.normal(size=x.shape)

    return draw


def one_variance(rows, predictors, tails=None, outliers="none"):
    def draw(rng, samples):
        x = rng.normal(size=(samples, rows, predictors))
        y = rng.standard_t(tails, x.shape[:2]) if tails else rng.normal(size=x.shape[:2])
        y[:, : rows // 10] += 15 * (outliers != "none")
        x[:, : rows // 10, 0] += 6 * (outliers == "leverage")
        return x, y

    return draw


def loose_cluster(rows, share, shift):
    """A share of the second group, which has a third of the rows, is shifted."""

    def draw(rng, samples):
        x, y = two_groups(rows - rows // 3, rows // 3, 1)(rng, samples)
        return x, y + shift * x[..., 0] * (rng.random(y.shape) < share)

    return draw


def each_sample(draw, samples, seed=11, **options):
    """Tell whether the first slope's interval covers, and whether the plain formula was left."""
    x, y = draw(np.random.default_rng(seed), samples)
    frame = pd.DataFrame(x.reshape(y.size, -1)).add_prefix("x").assign(y=y.ravel())
    with allowing_our_warnings():
        groups = frame.groupby(np.arange(y.size) // y.shape[1])
        fits = groups.robust.regress(on_all_others(frame, "y"), **options)
    facts = {
        "covers": fits.pvalues["x0"] > 0.05,
        "is_changed": [fit.cov_type != "asymptotic" for fit in fits.values()],
        "has_scales": [fit.scale_formula != "1" for fit in fits.values()],
    }
    return pd.DataFrame(facts)


UNEQUAL = {
    "Groups of 60 and 15, spreads 1 and 2": two_groups(60, 15, 2),
    "Groups of 60 and 15, spreads 1 and 4": two_groups(60, 15, 4),
    "Groups of 40 and 10, spreads 1 and 2": two_groups(40, 10, 2),
    "Groups of 40 and 10, spreads 1 and 6": two_groups(40, 10, 6),
    "Groups of 200 and 30, spreads 1 and 3, two covariates": two_groups(200, 30, 3, 2),
    "Constant relative error, 8 standards from 1 to 200, 3 times": calibration(STANDARDS),
    "Constant relative error, the same standards twice": calibration(STANDARDS, 2),
    "Constant relative error, 40 standards from 1 to 1,000": calibration(
        np.geomspace(1, 1e3, 40), 1
    ),
}
EQUAL = {
    "Normal errors, n = 30, 2 predictors": one_variance(30, 2),
    "Normal errors, n = 100, 4 predictors": one_variance(100, 4),
    "t(3) errors, n = 30, 2 predictors": one_variance(30, 2, 3),
    "t(3) errors, n = 200, 2 predictors": one_variance(200, 2, 3),
    "10% far outliers, n = 100": one_variance(100, 2, outliers="response"),
    "10% bad leverage points, n = 100": one_variance(100, 2, outliers="leverage"),
    "10% bad leverage points, n = 30, 1 predictor": one_variance(30, 1, outliers="leverage"),
    "Groups of 60 and 15, equal spreads": two_groups(60, 15, 1),
}


def designs(samples=4000):
    rows = []
    for name, draw in (UNEQUAL | EQUAL).items():
        plain = each_sample(draw, samples, scale_formula="1", cov_type="asymptotic").covers.mean()
        rows.append(
            [name, *(f"{100 * v:.1f}" for v in (plain, *each_sample(draw, samples).mean()))]
        )
    header = ["Design", "One scale and the formula cover, %", "The default covers, %"]
    note = f"{samples} samples each, so a coverage near 95% has a standard error of 0.35."
    write_table("heteroscedasticity", [*header, "Resamples, %", "Models the scale, %"], rows, note)


def clusters(samples=200):
    sizes, rows = (60, 300, 2000), []
    for share, shift in ((0.2, 5), (0.2, 6), (0.3, 6), (0.3, 8), (0.3, 12)):
        found = (each_sample(loose_cluster(n, share, shift), samples).has_scales for n in sizes)
        rows.append([f"{share:.0%} by {shift} scales", *(f"{each.mean():.0%}" for each in found)])
    header = ["Shifted in one of two groups", *(f"n = {n:,}" for n in sizes)]
    write_table("loose_clusters", header, rows, f"{samples} samples each.")


def population(name, table):
    """Return a continuous response ``y`` and up to three predictors, if 1,000 rows are complete."""
    rng = real_tables.generator_for(name)
    response = rng.choice(real_tables.continuous_columns(table))
    varied = [
        c for c in table if c != response and table[c].value_counts(normalize=True).max() < 0.9
    ]
    data = table[list(rng.permutation(varied)[:3])].assign(y=table[response]).dropna()
    return data if len(data) >= 1000 else None


def on_population(data, count, samples, method="projection", **options):
    """Return how often samples' intervals cover the slopes of all rows, and their log width."""
    formula = on_all_others(data, "y")
    drawn = data.iloc[np.random.default_rng(count).integers(len(data), size=count * samples)]
    groups = drawn.reset_index(drop=True).groupby(np.arange(count * samples) // count)
    with allowing_our_warnings():
        whole = data.robust.regress(formula, method, **options)
        found = groups.robust.regress(formula, method, **options).tidy().reset_index()
    if whole.scale < 1e-6 * data.y.std() or whole.params.isna().any():
        return np.nan, np.nan
    found = found[found.term != "Intercept"].dropna(subset="estimate")
    covers = whole.params[found.term].reset_index(drop=True)
    covers = covers.between(found.conf_low.to_numpy(), found.conf_high.to_numpy()).mean()
    widths = (found.conf_high - found.conf_low).groupby(found.term).median()
    return covers, np.log(widths.clip(lower=1e-300)).mean()


def populations(*, tuning):
    """List the tables that constants are tuned on, or the others, which figures come from."""
    found = (population(name, table) for name, table in real_tables.half(tuning=tuning))
    return [data for data in found if data is not None]


def real(samples=40):
    ways = {
        '`huber` with `cov_type="HC"`': {"method": "huber", "cov_type": "HC"},
        "The default with one scale and the formula": {
            "scale_formula": "1",
            "cov_type": "asymptotic",
        },
        "The default": {},
    }
    tables, rows = populations(tuning=False), []
    for count in (60, 300):
        found = np.array(
            [[on_population(t, count, samples, **way) for t in tables] for way in ways.values()]
        )
        found = found[:, ~np.isnan(found).any(axis=(0, 2))]
        for name, (covers, widths) in zip(ways, found.swapaxes(1, 2), strict=True):
            ratio = np.exp(np.clip(widths - found[0, :, 1], -1, 1).mean())
            rows.append(
                [
                    count,
                    name,
                    f"{covers.mean():.1%}",
                    f"{np.mean(covers < 0.8):.0%}",
                    f"{ratio:.2f}",
                ]
            )
    header = ["n", "95% intervals", "Cover", "Tables under 80%", "Width over `huber`'s"]
    write_table(
        "real_coverage", header, rows, f"{found.shape[1]} tables, {samples} samples of each."
    )


if __name__ == "__main__":
    run_sections(designs, clusters, real)
