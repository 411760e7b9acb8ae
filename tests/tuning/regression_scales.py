"""The scale's terms and the resampled errors: ``python -m tests.tuning.regression_scales``.

``constants`` changes one constant at a time, and shows what that gains and costs. It takes an hour.
``shortcut`` compares the bootstrap that iterates from the fit with the one that searches again.
"""

from contextlib import nullcontext
from unittest.mock import patch

import numpy as np

from robust_accessor.estimators import fit_regression
from robust_accessor.estimators.regression import refitting
from robust_accessor.estimators.regression.inference import diagnostics, resampling
from robust_accessor.estimators.regression.scales import likelihood, selection
from tests.helpers import allowing_our_warnings, leverage_cluster, on_all_others
from tests.report import markdown, run_sections
from tests.simulations import heteroscedasticity as studies
from tests.simulations import real_regressions, real_tables

CHANGES = [
    (diagnostics, "_LEVEL", 0.01),
    (diagnostics, "_LEVEL", 0.04),
    (diagnostics, "_LEVERAGE_WEIGHT", 1.0),
    (diagnostics, "_FAR", 10.0),
    (diagnostics, "_LARGEST_SIZE", 2.0),
    (diagnostics, "_MOST_FAR_ROWS", 0.01),
    (diagnostics, "_ONE_SIDED_ROWS", 4),
    (diagnostics, "_FARTHEST_TERM", 6.0),
    (diagnostics, "_SCREEN", 0.2),
    (likelihood, "_OUTLIER_DENSITY", 0.03),
    (likelihood, "_ROUNDS", 1),
    (likelihood, "_DISPERSION_PRIOR", 1e9),
    (likelihood, "_ROWS_LOST", 0.0),
    (selection, "_STRICT_LEVEL", 0.01),
    (selection, "_LIBERAL_LEVEL", 0.1),
    (selection, "_DOUBTING_LEVEL", 0.0),
    (selection, "_DOUBTING_LEVEL", 0.01),
    (selection, "_LEAST_RATIO", 1.0),
    (selection, "_MISJUDGED", 0.0),
    (selection, "_MOST_GROWTH", np.inf),
    (selection, "_SMALL_SAMPLE", 0),
    (selection, "_TILT", 0.0),
    (selection, "_MOST_TRIED", 1),
    (selection, "CLUSTER_WIDTH", 0.0),
    (selection, "_MODE_LEVEL", 0.0),
    (selection, "_MODE_LEVEL", 0.2),
    (resampling, "_EXCESS_BOUNDS", (0.0, 0.0)),
    (resampling, "_EXCESS_BOUNDS", (1.0, 1.0)),
    (resampling, "_EXCESS_ROWS", 0),
    (resampling, "_STEPS", 4),
]
HEADER = ["Change", "Changed under one variance", "Groups cover", "Calibration covers"]
HEADER += ["Real tables cover", "Their log width", "20% worse than MM", "Worst error"]
HEADER += ["A cluster gets a scale"]


def measures(populations, regressions, samples):
    def mean(column, *draws):
        return np.mean([studies.each_sample(d, samples, seed=5)[column].mean() for d in draws])

    clusters = [
        [leverage_cluster(np.random.default_rng([5, k]), 500, 3, slope) for k in range(6)]
        for slope in (1, 1.25, 1.5, 2)
    ]
    with allowing_our_warnings():
        errors = [[np.sum(fit_regression(*xy).params ** 2) for xy in own] for own in clusters]
        ratios = [max(real_regressions.ratios_to_mm(data)) for data in regressions]
    return [
        mean("is_changed", *studies.EQUAL.values()),
        mean("covers", studies.two_groups(50, 12, 2), studies.two_groups(30, 8, 5)),
        mean("covers", studies.calibration([1, 3, 10, 30, 100, 300])),
        *np.nanmean([studies.on_population(data, 60, samples // 20) for data in populations], 0),
        np.mean(np.array(ratios) > 1.2),
        np.mean(errors, axis=1).max(),
        mean("has_scales", studies.loose_cluster(150, 0.3, 6)),
    ]


def constants(samples=300, tables=None, changes=CHANGES):
    populations, rows = studies.populations(tuning=True)[:tables], []
    drawn = (real_regressions.draw_model(*each, list) for each in real_tables.half(tuning=True))
    regressions = [data for data in drawn if data is not None][:tables]
    for change in (None, *changes):
        with patch.object(*change) if change else nullcontext():
            found = measures(populations, regressions, samples)
        name = (
            f"{change[0].__name__.split('.')[-1]}.{change[1]} = {change[2]}" if change else "none"
        )
        rows.append([name, *(f"{value:.3f}" for value in found)])
    print(markdown(HEADER, rows))


def shortcut(tables=20):
    def errors(data, least):
        with patch.object(refitting, "_ROWS_PER_COLUMN", least), allowing_our_warnings():
            return data.robust.regress(on_all_others(data, "y"), cov_type="bootstrap").bse

    populations, rows = studies.populations(tuning=True)[:tables], []
    for per_column in (10, 25, 50):
        samples = [data[: per_column * data.shape[1]] for data in populations]
        ratios = np.concatenate([errors(data, 0) / errors(data, np.inf) for data in samples])
        rows.append([per_column, *np.nanquantile(ratios, [0.05, 0.25, 0.5, 0.95]).round(2)])
    print(markdown(["Rows per column", "5% point of the ratio", "25%", "50%", "95%"], rows))


if __name__ == "__main__":
    run_sections(constants, shortcut)
