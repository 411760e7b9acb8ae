"""Times ``glm`` beside robustbase's ``glmrob``: python -m tests.benchmarks.glm"""

import warnings

import numpy as np
from scipy.special import expit

import robust_accessor
from tests.benchmarks.timing import machine, processor_seconds, shown
from tests.helpers import normal_frame, on_all_others
from tests.reference.r import has_r, run_r
from tests.report import write_table

ROWS, COLUMNS = 100_000, 10
# For each response: our family, R's, and how to draw it from the linear predictor.
RESPONSES = {
    "binary": ("binomial", "binomial", lambda rng, eta: rng.binomial(1, expit(eta))),
    "Poisson": ("poisson", "poisson", lambda rng, eta: rng.poisson(np.exp(1 + eta))),
    "overdispersed counts": (
        "poisson",
        "poisson",
        lambda rng, eta: rng.poisson(rng.gamma(2, np.exp(1 + eta) / 2)),
    ),
    "gamma": ("gamma", "Gamma(log)", lambda rng, eta: rng.gamma(2, np.exp(eta) / 2)),
}


def our_seconds(frame, family, method):
    return processor_seconds(lambda: frame.robust.glm(on_all_others(frame, "y"), family, method))


def r_seconds(frame, family):
    if not has_r():
        return np.nan
    code = f"""d <- as.data.frame(x); names(d)[ncol(d)] <- "y"
        min(replicate(2, sum(system.time(glmrob(y ~ ., {family}, d))[1:2])))"""
    return run_r(code, frame.to_numpy())[0]


def main():
    warnings.filterwarnings("ignore", ".* contradict the fit")
    rng, rows = np.random.default_rng(0), []
    for name, is_spoiled in [
        *((name, False) for name in RESPONSES),
        ("binary", True),
        ("Poisson", True),
    ]:
        family, r_family, draw = RESPONSES[name]
        frame = normal_frame(rng, ROWS, COLUMNS)
        frame["y"] = draw(rng, frame.sum(axis=1) / 5)
        if is_spoiled:
            frame.loc[::10, ["a", "y"]] = 8, 0
            name += ", 10% bad leverage"
        with robust_accessor.set_options(threads=1):
            ours = [our_seconds(frame, family, method) for method in ("weighted", "mqle")]
        theirs = r_seconds(frame, r_family)
        rows.append([name, *map(shown, [*ours, theirs]), *(f"{theirs / t:.1f}" for t in ours)])
    header = ["response", "`weighted`", "`mqle`", "`glmrob`", "ratio, `weighted`", "ratio, `mqle`"]
    note = f"CPU time on one thread, {ROWS:,} rows and {COLUMNS} predictors. {machine()}"
    write_table("glm_speed", header, rows, note)


if __name__ == "__main__":
    main()
