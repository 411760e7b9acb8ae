"""The coverage and warnings of ``curve_fit`` on 24 rows: ``python -m tests.simulations.curves``."""

import numpy as np
import pandas as pd

import robust_accessor  # noqa: F401
from robust_accessor._errors import collected_warnings
from tests.report import TABLES, markdown

RNG, SAMPLES = np.random.default_rng(30), 250
X = np.repeat([0.1, 0.3, 1, 2, 4, 8, 16, 32], 3)
CURVES = {
    "Saturation": ("a * x / (b + x)", {"a": 20, "b": 2}),
    "Decay": ("a * np.exp(-b * x) + c", {"a": 20, "b": 0.25, "c": 3}),
    "Four-parameter logistic": ("a + b / (1 + (c / x) ** d)", {"a": 2, "b": 18, "c": 2, "d": 1.3}),
}
CASES = [(name, errors) for name in CURVES for errors in ("normal", "5 rows wild")]
CASES += [("Saturation", "4% of the mean"), ("Saturation far beyond the data", "normal")]
CURVES["Saturation far beyond the data"] = ("a * x / (b + x)", {"a": 1000, "b": 1000})


def outcome(curve, truth, errors):
    """Fit one sample, from starts that are off by a factor of up to e."""
    mean, is_relative = eval(curve, {"np": np, "x": X, **truth}), errors == "4% of the mean"
    y = mean + RNG.normal(size=24) * (0.04 * mean if is_relative else 0.6)
    if errors == "5 rows wild":
        y[RNG.choice(24, 5, replace=False)] += RNG.choice([-1, 1], 5) * RNG.uniform(6, 40, 5)
    start = {name: value * np.exp(RNG.uniform(-1, 1)) for name, value in truth.items()}
    with collected_warnings() as problems:
        fit = pd.DataFrame({"x": X, "y": y}).robust.curve_fit(
            f"y ~ {curve}", start, scale_formula="np.log(x)" if is_relative else "1"
        )
    limits, true = fit.conf_int(), pd.Series(truth)
    is_off = np.sqrt(np.mean((fit.fittedvalues - mean) ** 2)) > 1.2
    return true.between(limits[0], limits[1]).mean(), is_off, bool(problems)


if __name__ == "__main__":
    rows = []
    for name, errors in CASES:
        rates = np.mean([outcome(*CURVES[name], errors) for _ in range(SAMPLES)], axis=0)
        rows.append([name, errors, *(f"{rate:.0%}" for rate in rates)])
        print(*rows[-1], sep=" | ", flush=True)
    header = ["Curve", "Errors", "Coverage", "Curve off by 2 sd", "Warns"]
    (TABLES / "curves.md").write_text(markdown(header, rows), encoding="utf-8")
