"""What each constant of the default GLM's screening is worth.

``python -m tests.tuning.glm_screening`` changes one at a time. It prints the slope's error on clean
and spoiled samples, relative to the true slope, and how logistic fits to real tables fare.
"""

from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from scipy.special import expit

from robust_accessor.estimators.glm import leverage, screening
from robust_accessor.estimators.glm.methods import weighted
from tests.report import markdown
from tests.simulations import real_tables
from tests.simulations.glm import draw, fit, five_normal, lognormal, normal
from tests.simulations.real_regressions import draw_model

CHANGES = [
    (leverage, "_CENTRAL", 0.99),
    (leverage, "_CROWDED_TAIL", 1.0),
    (weighted, "_LEAST_CENTRAL", 0.9),
    (weighted, "_PILOT_K", 2.5),
    (screening, "_SCREENING_LEVEL", 1e-9),
    (screening, "_PREDICTION_ERRORS", 0.0),
    (screening, "_TEST_LEVEL", 0.05),
    (screening, "_CLUSTERED", 0.0),
    (screening, "_CLUSTERED", 0.4),
]
# The arguments of ``draw``, then the first predictor and the response of a tenth of the rows.
CASES = {
    "clean, skewed": (("Poisson", lognormal, 100, (1, 0.3)), None, None),
    "binary at 3": (("binary", five_normal, 500, (0, 1)), 3, 0),
    "Poisson at 3": (("Poisson", five_normal, 500, (0, 0.5)), 3, 0),
    "counts of 60": (("negative binomial, size 2", normal, 500, (1, 0.5)), 1, 60),
}
REPEATS, TABLES = 10, 60


def relative_error(case, place, response):
    def error(rng):
        x, y, family = draw(rng, *case)
        if place is not None:
            bad = len(y) // 10
            x[:bad, 1], y[:bad] = rng.normal(place, 0.3, bad), response
        return fit(x, y, family, "weighted").params[1] / case[-1][1] - 1

    return np.sqrt(np.mean([error(np.random.default_rng([8, k])) ** 2 for k in range(REPEATS)]))


def brier_score(result, x, y):
    return np.mean((y - expit(x @ np.nan_to_num(result.params))) ** 2)


def real_models():
    """Yield half of a table, its other half, and maximum likelihood's Brier score on that."""
    for name, table in real_tables.tables(TABLES):
        if (data := draw_model(name, table, list)) is not None:
            x = np.c_[np.ones(len(data)), data.drop(columns="y")]
            y = (data.y > data.y.median()).to_numpy(float)
            seen, unseen = (x[::2], y[::2]), (x[1::2], y[1::2])
            if (likeliest := fit(*seen, "binomial", "ml")).converged:
                yield seen, unseen, brier_score(likeliest, *unseen)


def on_real_model(seen, unseen, plain_score):
    result = fit(*seen, "binomial", "weighted")
    rejected = result.left_out / len(seen[1])
    return rejected, rejected > 0.05, brier_score(result, *unseen) > 1.1 * plain_score + 1e-3


def main():
    real, rows = list(real_models()), []
    for change in (None, *CHANGES):
        with patch.object(*change) if change else nullcontext():
            errors = [f"{relative_error(*case):.2f}" for case in CASES.values()]
            shares = [f"{s:.1%}" for s in np.mean([on_real_model(*each) for each in real], axis=0)]
        rows.append([f"{change[1]} = {change[2]}" if change else "None", *errors, *shares])
    header = ["change", *CASES, "real rows rejected", "tables over 5%", "10% worse than ml"]
    print(markdown(header, rows))


if __name__ == "__main__":
    main()
