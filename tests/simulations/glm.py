"""Bias, efficiency and coverage of ``glm``: python -m tests.simulations.glm [section ...]"""

import numpy as np
from scipy.special import expit, stdtrit

from robust_accessor.estimators.glm.fitting import Response, fit_glm
from robust_accessor.estimators.glm.methods import GLM
from tests.report import repeat, run_sections, write_table

LINKS = {"binomial": "logit", "poisson": "log", "gamma": "log"}


def normal(rng, count, size=1):
    return rng.normal(size=(count, size))


def five_normal(rng, count):
    return normal(rng, count, 5)


def lognormal(rng, count):
    return rng.lognormal(0, 0.75, (count, 1)) - 1


def with_factor(rng, count):
    levels = rng.choice(4, count, p=[0.5, 0.3, 0.12, 0.08])
    return np.column_stack([normal(rng, count), np.eye(4)[levels, 1:]])


def mixed(rng, mean, shape):
    return mean * rng.gamma(shape, 1 / shape, len(mean))


# Each response has a family, and is drawn from the linear predictor.
RESPONSES = {
    "binary": ("binomial", lambda rng, eta: rng.binomial(1, expit(eta))),
    "Poisson": ("poisson", lambda rng, eta: rng.poisson(np.exp(eta))),
    "gamma, shape 2": ("gamma", lambda rng, eta: mixed(rng, np.exp(eta), 2)),
    "negative binomial, size 2": (
        "poisson",
        lambda rng, eta: rng.poisson(mixed(rng, np.exp(eta), 2)),
    ),
    "negative binomial, size 0.7": (
        "poisson",
        lambda rng, eta: rng.poisson(mixed(rng, np.exp(eta), 0.7)),
    ),
    "counts, variance 4 times the mean": (
        "poisson",
        lambda rng, eta: rng.poisson(mixed(rng, np.exp(eta), np.exp(eta) / 3)),
    ),
    "Poisson-lognormal, sd 0.7": (
        "poisson",
        lambda rng, eta: rng.poisson(np.exp(eta + rng.normal(-0.245, 0.7, len(eta)))),
    ),
    "Poisson with 40% more zeros": (
        "poisson",
        lambda rng, eta: rng.poisson(np.exp(eta) / 0.6) * (rng.random(len(eta)) < 0.6),
    ),
    "amounts, compound Poisson": (
        "poisson",
        lambda rng, eta: rng.gamma(2 * rng.poisson(np.exp(eta) / 2)),
    ),
    "amounts, gamma with 40% zeros": (
        "poisson",
        lambda rng, eta: mixed(rng, np.exp(eta) / 0.6, 2) * (rng.random(len(eta)) < 0.6),
    ),
    "amounts, lognormal, sd 1": ("poisson", lambda rng, eta: rng.lognormal(eta - 0.5, 1)),
}
# The response, the predictors, the rows, and the intercept and first slope. Other slopes are 0.
CLEAN = [
    ("binary", normal, 100, (0, 1)),
    ("binary", normal, 500, (0, 2)),
    ("binary", five_normal, 500, (0, 2)),
    ("binary", normal, 1000, (-3.5, 1)),
    ("binary", lognormal, 500, (0, 1)),
    ("binary", with_factor, 500, (0, 1)),
    ("Poisson", normal, 50, (1, 0.5)),
    ("Poisson", five_normal, 500, (1, 0.5)),
    ("Poisson", normal, 500, (-1.5, 0.5)),
    ("Poisson", normal, 200, (12, 0.5)),
    ("Poisson", lognormal, 500, (1, 0.3)),
    ("Poisson", with_factor, 200, (1, 0.5)),
    ("gamma, shape 2", normal, 200, (1, 0.5)),
    ("gamma, shape 2", lognormal, 200, (1, 0.3)),
    ("negative binomial, size 2", normal, 100, (1, 0.5)),
    ("negative binomial, size 2", lognormal, 500, (1, 0.3)),
    ("negative binomial, size 0.7", normal, 500, (2, 0.5)),
    ("counts, variance 4 times the mean", normal, 500, (1, 0.5)),
    ("Poisson-lognormal, sd 0.7", normal, 500, (1, 0.5)),
    ("Poisson with 40% more zeros", normal, 500, (1, 0.5)),
    ("amounts, compound Poisson", normal, 500, (1, 0.5)),
    ("amounts, gamma with 40% zeros", normal, 500, (1, 0.5)),
    ("amounts, lognormal, sd 1", normal, 500, (1, 0.5)),
]


def draw(rng, response, predictors, count, truth):
    x = np.column_stack([np.ones(count), predictors(rng, count)])
    family, outcome = RESPONSES[response]
    return x, outcome(rng, x[:, :2] @ truth).astype(float), family


def fit(x, y, family, method, cov_type=None):
    return fit_glm(x, Response(family, LINKS[family], y), GLM.choose(method, {}), cov_type=cov_type)


def on_clean_data(rng, *case):
    sample = draw(rng, *case)
    ours, likeliest = fit(*sample, "weighted", "HC"), fit(*sample, "ml")
    errors = ours.params[:2] - case[-1]
    is_covered = np.abs(errors) < stdtrit(case[2] - ours.rank, 0.975) * np.linalg.norm(
        ours.cov_root[:2], axis=1
    )
    return [(likeliest.params[1] - case[-1][1]) ** 2, errors[1] ** 2, *is_covered, ours.converged]


def clean(repeats=300):
    rows = []
    for case in CLEAN:
        (theirs, ours, *shares), _ = repeat(on_clean_data, repeats, *case)
        labels = [case[0], case[1].__name__.replace("_", " "), case[2], "{}, {}".format(*case[3])]
        rows.append([*labels, f"{theirs / ours:.2f}", *(f"{100 * s:.1f}" for s in shares)])
    header = ["response", "predictors", "rows", "intercept, slope", "efficiency"]
    header += ["intercept covered, %", "slope covered, %", "converged, %"]
    write_table("glm_clean", header, rows, f"{repeats} samples for each row.")


def with_bad_leverage(rng, case, place, method="weighted"):
    x, y, family = draw(rng, *case)
    bad = len(y) // 10
    x[:bad, 1], y[:bad] = rng.normal(place, 0.3, bad), 0.1 if family == "gamma" else 0
    return fit(x, y, family, method).params[1]


def with_shifted_rows(rng, case, shift, method="weighted"):
    x, y, family = draw(rng, *case)
    x[: len(y) // 10, 1] += shift
    return fit(x, y, family, method).params[1]


def shifted(repeats=20):
    shifts, rows = (4, 6, 10, 1000), []
    for case in (
        ("binary", normal, 500, (0, 1)),
        ("binary", normal, 500, (0, 2)),
        ("Poisson", normal, 500, (1, 0.5)),
        ("negative binomial, size 2", normal, 500, (1, 0.5)),
        ("gamma, shape 2", normal, 500, (1, 0.5)),
    ):
        slopes = [repeat(with_shifted_rows, repeats, case, shift)[0] for shift in shifts]
        rows.append([case[0], case[3][1], *(f"{slope:.2f}" for slope in slopes)])
    header = ["response", "true slope", *(f"x + {shift}" for shift in shifts)]
    write_table("glm_shifted", header, rows, f"The mean slope in {repeats} samples of 500 rows.")


def leverage(repeats=20):
    places, rows = (2, 3, 4, 6, 10, 1000), []
    for case in (
        ("binary", normal, 500, (0, 2)),
        ("binary", five_normal, 500, (0, 2)),
        ("Poisson", normal, 500, (1, 0.5)),
        ("Poisson", five_normal, 500, (0, 0.5)),
        ("Poisson", lognormal, 500, (1, 0.5)),
        ("negative binomial, size 2", normal, 500, (1, 0.5)),
        ("gamma, shape 2", normal, 500, (1, 0.5)),
    ):
        for method in ("weighted", "mqle") if case[1] is normal else ("weighted",):
            slopes = [repeat(with_bad_leverage, repeats, case, at, method)[0] for at in places]
            labels = [case[0], case[1].__name__.replace("_", " "), f"`{method}`", case[3][1]]
            rows.append([*labels, *(f"{slope:.2f}" for slope in slopes)])
    header = ["response", "predictors", "method", "true slope", *(f"x = {at}" for at in places)]
    write_table("glm_leverage", header, rows, f"The mean slope in {repeats} samples of 500 rows.")


if __name__ == "__main__":
    run_sections(clean, leverage, shifted)
