"""Groups of unequal sizes, and what each kind of standard error costs."""

from functools import partial

import numpy as np
import pandas as pd

from tests.benchmarks.timing import HEADER, compared, machine, peer_seconds, seconds, shown
from tests.report import write_table

ERRORS = {
    "normal": lambda rng, x: rng.normal(size=len(x)),
    "t(3)": lambda rng, x: rng.standard_t(3, len(x)),
    "heteroscedastic": lambda rng, x: rng.normal(size=len(x)) * np.exp(x / 2),
}


def groups(count, fewest, most, errors="normal"):
    """Draw groups of uniform sizes, with 5% gross outliers in the responses."""
    rng = np.random.default_rng(31)
    g = np.repeat(np.arange(count), rng.integers(fewest, most + 1, count))
    (x, z), is_gross = rng.normal(size=(2, len(g))), rng.random(len(g)) < 0.05
    means = np.exp(1 + x / 2)
    responses = {
        "y": 1 + x + ERRORS[errors](rng, x) + 10 * is_gross,
        "counts": rng.poisson(means) + 30 * is_gross,
        "overdispersed": rng.poisson(10 * means * rng.gamma(2, 0.5, len(g))) + 1000 * is_gross,
    }
    return pd.DataFrame({"g": g, "x": x, "z": z, **responses})


def _lines(count, fewest, most, errors):
    grouped = groups(count, fewest, most, errors).groupby("g")

    def loop(smf):
        return [smf.rlm("y ~ x", part).fit().bse for _, part in grouped]

    return compared(
        f"A line, {count:,} groups of {fewest} to {most:,}, {errors} errors",
        lambda: grouped.robust.regress("y ~ x").bse,
        {"loop of `smf.rlm`": peer_seconds("statsmodels.formula.api", loop)},
    )


def _counts(response):
    grouped, formula = groups(400, 25, 250).groupby("g"), f"{response} ~ x"

    def loop(sm):
        family = sm.families.Poisson()
        return [sm.formula.glm(formula, part, family=family).fit().bse for _, part in grouped]

    return compared(
        f"Poisson `glm`, 400 groups of 25 to 250, {response}",
        lambda: grouped.robust.glm(formula, "poisson").bse,
        {"loop of `smf.glm`": peer_seconds("statsmodels.api", loop)},
    )


def unequal_groups():
    rows = _lines(1000, 25, 250, "normal") + _lines(200, 30, 2000, "normal")
    rows += _lines(400, 25, 250, "t(3)") + _lines(400, 25, 250, "heteroscedastic")
    rows += _counts("counts") + _counts("overdispersed")
    clouds = groups(200, 25, 250).groupby("g")[["x", "y", "z"]]
    loop = peer_seconds("sklearn.covariance", lambda m: [m.MinCovDet().fit(p) for _, p in clouds])
    for verb in ("outliers", "scatter"):
        work = f"`{verb}()`, 200 groups of 25 to 250 x 3"
        rows += compared(work, getattr(clouds.robust, verb), {"loop of `MinCovDet`": loop})
    write_table("unequal_groups", HEADER, rows, machine())


def errors():
    def fit(frame, cov_type):
        return frame.robust.regress("y ~ x + z", cov_type=cov_type).bse

    rows = []
    for kind in ERRORS:
        frame = groups(1, 200, 200, kind)
        times = [seconds(partial(fit, frame, each)) for each in (None, "resampled", "bootstrap")]
        chosen = frame.robust.regress("y ~ x + z").cov_type
        rows.append([kind, chosen, *map(shown, times), f"{times[2] / times[0]:.0f}"])
    header = ["Errors, 200 rows", "The default takes", "Its time", "`resampled`", "`bootstrap`"]
    write_table("error_speed", [*header, "The last over the first"], rows)
