"""The coverage of intervals and the level of tests: ``python -m tests.simulations.inference``."""

import numpy as np
import pandas as pd

from tests.helpers import allowing_our_warnings, normal_frame
from tests.report import repeat, write_table


def errors(rng, kind, size):
    return rng.normal(size=size) if kind == "normal" else rng.standard_t(3, size)


def covers_zero(fit):
    bounds = fit.conf_int()
    return np.mean((bounds[0] <= 0) & (bounds[1] >= 0))


def regression(rng, rows, kind="normal", method="projection"):
    data = normal_frame(rng, rows).assign(y=errors(rng, kind, rows))
    return covers_zero(data.robust.regress("y ~ a + b + c", method))


def unequal_variances(rng):
    data = normal_frame(rng, 400, 2)
    data["y"] = np.exp(data.a / 2) * (0.5 + data.b.abs()) * rng.normal(size=400)
    return covers_zero(data.robust.regress("y ~ a + b", cov_type="HC"))


def fanning(rng, rows, spread):
    """Tell whether the default interval covers the slope, when the errors' spread depends on x."""
    x = rng.normal(size=rows)
    data = pd.DataFrame({"x": x, "y": x + spread(x) * rng.normal(size=rows)})
    low, high = data.robust.regress("y ~ x").conf_int().loc["x"]
    return low <= 1 <= high


def needless_sandwich(rng, rows):
    return normal_frame(rng, rows, 4).robust.regress("d ~ a + b + c").cov_type != "asymptotic"


def false_trend(rng, rows):
    data = pd.DataFrame({"t": np.arange(rows), "y": rng.normal(size=rows)})
    return data.robust.regress("y ~ t").pvalues["t"] < 0.01


def serial_trend(rng):
    noise = np.convolve(rng.normal(size=403), np.ones(4), "valid")
    fit = pd.DataFrame({"t": np.arange(400), "y": noise}).robust.regress("y ~ t", cov_type="HAC")
    return fit.pvalues["t"] > 0.05


def clusters(rng):
    cluster = np.arange(500) // 10
    data = normal_frame(rng, 500).assign(cluster=cluster)
    data[["a", "c"]] += rng.normal(size=(50, 2))[cluster]
    return covers_zero(data.robust.regress("c ~ a + b", cov_type="cluster", groups="cluster"))


def prediction(rng, rows):
    data = normal_frame(rng, rows + 20, 4)
    new = data.tail(20)
    bands = data.head(rows).robust.regress("d ~ a + b + c").get_prediction(new).summary_frame()
    return new.d.between(bands.obs_ci_lower, bands.obs_ci_upper).mean()


def location(rng, rows, columns, method, kind="normal", **options):
    radii = 1 if kind == "normal" else np.sqrt(rng.chisquare(3, (rows, 1)) / 3)
    data = normal_frame(rng, rows, columns) / radii
    return covers_zero(data.robust.fit_location(method, **options))


def sign_test(rng, rows):
    return normal_frame(rng, rows).robust.fit_location("hr").test(0).pvalue < 0.05


def false_alarms(rng, rows, columns):
    return normal_frame(rng, rows, columns).robust.outliers().mean()


def worst_level_error(rng):
    """Fit 12 levels of 10 to 120 rows, a fifth of each spoiled, and return the worst miss."""
    sizes = [10, 10, 10, 15, 20, 25, 30, 40, 50, 60, 80, 120]
    level, effects = np.repeat(np.arange(12), sizes), 5 * rng.normal(size=12)
    is_spoiled = np.concatenate([np.arange(size) < size // 5 for size in sizes])
    data = normal_frame(rng, len(level), 2).assign(level=level)
    data["y"] = effects[level] + data.a - data.b + rng.normal(size=len(level)) + 15 * is_spoiled
    fit = data.robust.regress("y ~ C(level) + a + b")
    return np.abs(fit.predict(pd.DataFrame({"level": range(12), "a": 0, "b": 0})) - effects).max()


STUDIES = [
    *(
        (f"Default regression, n = {n}, {kind} errors", "93-97", 2000, regression, (n, kind))
        for kind in ("normal", "t(3)")
        for n in (30, 100, 500)
    ),
    ("Default slope, error s.d. abs(x), n = 200", "90-97", 2000, fanning, (200, np.abs)),
    (
        "Default slope, error s.d. exp(x/2), n = 500",
        "92-97",
        2000,
        fanning,
        (500, lambda x: np.exp(x / 2)),
    ),
    ("The formula is left on normal errors, n = 200", "0-5", 2000, needless_sandwich, (200,)),
    *(
        (f"A 1% test finds a trend in noise, n = {n}", "0-2", 4000, false_trend, (n,))
        for n in (6, 10, 20)
    ),
    ('`cov_type="HAC"`, trend in MA(3) noise, n = 400', "89-97", 2000, serial_trend, ()),
    ('`cov_type="HC"`, heteroscedastic, n = 400', "93-97", 2000, unequal_variances, ()),
    ('`cov_type="cluster"`, 50 clusters of 10', "93-97", 2000, clusters, ()),
    *(
        (f"Prediction of an observation, n = {n}", "93-97", 1000, prediction, (n,))
        for n in (30, 100)
    ),
    *(
        (f"Huber's location, n = 30, {kind}", "93-97", 4000, location, (30, 1, "huber", kind))
        for kind in ("normal", "t(3)")
    ),
    *(
        (f"`hr`, n = 80, p = {p}, {kind}", "93-97", 1000, location, (80, p, "hr", kind))
        for p, kind in ((2, "normal"), (3, "normal"), (5, "normal"), (3, "t(3)"))
    ),
    (
        "`hr` with the sandwich, n = 80, p = 3",
        "93-97",
        1000,
        lambda rng: location(rng, 80, 3, "hr", cov_type="HC"),
        (),
    ),
    ("Sign test rejects a true centre, n = 80, p = 3", "5", 2000, sign_test, (80,)),
    *(
        (f"`outliers()` on clean rows, n = {n}, p = {p}", "1.25-4", repeats, false_alarms, (n, p))
        for n, p, repeats in ((30, 3, 600), (100, 8, 200), (1000, 5, 50))
    ),
    (
        "Fits with a level off by 3 s.d., 12 levels",
        "0",
        200,
        lambda rng: worst_level_error(rng) > 3,
        (),
    ),
    ("Bootstrap of `mpm`, n = 80, p = 2", "", 100, location, (80, 2, "mpm")),
    ("Bootstrap of `cmp`, n = 80", "", 100, regression, (80, "normal", "cmp")),
]


def main():
    rows = []
    for name, target, repeats, study, arguments in STUDIES:
        with allowing_our_warnings():
            mean, error = 100 * np.array(repeat(study, repeats, *arguments))
        rows.append([name, target, f"{mean:.1f} ± {error:.1f}", repeats])
        print(*rows[-1], flush=True)
    write_table("coverage", ["Study", "Target, %", "Measured, %", "Samples"], rows)


if __name__ == "__main__":
    main()
