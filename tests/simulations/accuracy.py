"""Error under outliers: ``python -m tests.simulations.accuracy [section ...]``."""

import numpy as np

from robust_accessor.estimators import fit_location, fit_regression, fit_scatter
from tests.helpers import dataset, leverage_cluster, on_all_others, point_mass, row_numbers
from tests.report import repeat, run_sections, write_table

DISTANCES = (0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.5, 2, 2.5, 3, 4, 6, 10, 100, 1e9)
CLASSICS = {
    "hbk": "Y", "wood": "y", "starsCYG": "log_light", "telef": "Calls", "coleman": "Y",
    "salinity": "Y", "aircraft": "Y", "delivery": "delTime", "education": "Y", "phosphor": "plant",
    "pension": "Reserves", "cloud": "CloudPoint", "kootenay": "Newgate", "heart": "clength",
    "alcohol": "logSolubility", "toxicity": "toxicity",
}  # fmt: skip


def forty_percent():
    def error(rng, count, leverage, shift):
        x, y = leverage_cluster(rng, count, leverage, 0, share=0.4)
        y[: round(0.4 * count)] += shift
        return np.sum(fit_regression(x, y).params ** 2)

    shifts = (10, 30, 100, 1000, 1e6)
    rows = [
        [count, leverage, *(f"{repeat(error, 20, count, leverage, s)[0]:.2f}" for s in shifts)]
        for count in (50, 500)
        for leverage in (0, 3, 10, 100)
    ]
    write_table("forty_percent", ["n", "Leverage", *(f"y = {s:,.0f}" for s in shifts)], rows)


def bias():
    def location_bias(rng, columns, distance, method):
        matrix = rng.normal(size=(columns, columns))
        found = fit_location(point_mass(rng, 4000, columns, distance) @ matrix, method)
        return np.linalg.norm(found @ np.linalg.inv(matrix))

    def scatter_bias(rng, columns, distance, method):
        matrix = rng.normal(size=(columns, columns))
        found = fit_scatter(point_mass(rng, 2000, columns, distance) @ matrix, method).scatter
        return np.log(np.linalg.cond(np.linalg.solve(matrix.T, np.linalg.solve(matrix.T, found).T)))

    rows = [
        [
            name,
            f"`{method}`",
            *(
                f"{max(repeat(study, 4, p, d, method)[0] for d in DISTANCES):.2f}"
                for p in (2, 5, 10)
            ),
        ]
        for name, study, methods in (
            ("Location bias, n = 4000", location_bias, ("mpm", "mp", "mcd")),
            ("Log condition number, n = 2000", scatter_bias, ("projection", "mcd")),
        )
        for method in methods
    ]
    write_table("bias", ["Measure", "Method", "p = 2", "p = 5", "p = 10"], rows)


def root_n():
    def errors(rng, count):
        x = rng.normal(size=(count, 5))
        fit, coef = fit_scatter(x), fit_regression(x, rng.normal(size=count)).params
        return [count * np.mean(e**2) for e in (fit.center, fit.scatter - np.eye(5), coef)]

    rows = [
        [f"{count:,}", *(f"{value:.2f}" for value in np.sqrt(repeat(errors, repeats, count)[0]))]
        for count, repeats in ((1000, 40), (10_000, 40), (100_000, 20), (1_000_000, 8))
    ]
    write_table("root_n", ["n", "Location", "Scatter", "Regression"], rows)


def seeds():
    rows = []
    for name, response in CLASSICS.items():
        data = dataset(name).select_dtypes("number")
        fits = [data.robust.regress(on_all_others(data, response), seed=s) for s in range(20)]
        agreeing = [
            sum((abs(a.params - b.params) < 0.05 * a.bse).all() for b in fits) for a in fits
        ]
        flagged = sorted(row_numbers(fits[np.argmax(agreeing)].outliers()))
        rows.append([name, ", ".join(map(str, flagged)), max(agreeing)])
    write_table("seeds", ["Data", "Rows flagged, from 1", "Seeds of 20 with the same fit"], rows)


if __name__ == "__main__":
    run_sections(forty_percent, bias, root_n, seeds)
