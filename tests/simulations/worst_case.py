"""Outliers at their worst place: ``python -m tests.simulations.worst_case [section]``."""

from functools import cache, partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from robust_accessor import theory
from tests.clusters import Place, places, squared_errors
from tests.helpers import allowing_our_warnings, on_all_others
from tests.reference.r import has_r, run_r
from tests.report import TABLES, run_sections, write_table
from tests.simulations import real_tables
from tests.simulations.real_regressions import draw_model, trimmed_error

METHODS = {
    "`minimax`": partial(squared_errors, method="minimax"),
    "The default": partial(squared_errors, method="projection"),
    "`mm`, 85% efficient": partial(squared_errors, method="mm", efficiency=0.85),
    "`mm`": partial(squared_errors, method="mm"),
}
GRID = (1, 1.5, 2, 3, 5, 10), (0.5, 0.75, 1, 1.25, 1.5, 2, 3), (0.05, 0.3, 1)
# For each count of rows: the samples at each place of the grid, and at each of its worst places.
REPEATS, FINALISTS = {50: (2, 40), 500: (1, 12), 2000: (1, 5)}, 4
# The constants were tuned on other seeds than these.
SEARCHING, MEASURING = 11, 12


def lmrob_errors(samples):
    code = """set.seed(1); apply(x, 1, function(d) sum(lmrob.fit(
        d[, -ncol(d)], d[, ncol(d)], lmrob.control(cov = "none"))$coefficients^2))"""
    return run_r(code, np.array([np.column_stack(sample) for sample in samples]))


@cache
def ranked_places(name, rows, clusters):
    """Put the worst last. The largest samples try only the places that were bad at 500 rows."""

    def error(place):
        samples = place.samples(REPEATS[rows][0], rows, 4, intercept=True, seed=SEARCHING)
        return METHODS[name](samples).mean()

    grid = ranked_places(name, 500, clusters)[-20:] if rows > 500 else places(*GRID, [clusters])
    return sorted(grid, key=error)


def worst_error(errors_of, name, rows, clusters):
    """Measure on new samples, since the largest of many noisy means is too large."""
    errors = [
        errors_of(place.samples(REPEATS[rows][1], rows, 4, intercept=True, seed=MEASURING))
        for place in ranked_places(name, rows, clusters)[-FINALISTS:]
    ]
    worst = max(errors, key=np.mean)
    return f"{worst.mean():.2f} ± {worst.std(ddof=1) / np.sqrt(len(worst)):.2f}"


def errors():
    cases = [(rows, clusters) for rows in REPEATS for clusters in (1, 2)]
    table = [[name, *(worst_error(own, name, *c) for c in cases)] for name, own in METHODS.items()]
    if has_r():
        table.append(["R `lmrob`", *(worst_error(lmrob_errors, "`mm`", *c) for c in cases)])
    header = (f"n = {rows:,}, {'one' if k == 1 else 'two'}" for rows, k in cases)
    write_table("worst_error", ["Method", *header], table)


def ordinary():
    """Efficiency on clean data, and the error under far outliers."""
    clean = [
        Place(0, 0).samples(200, 200, p, 0, intercept=True, seed=MEASURING) for p in (1, 4, 10)
    ]
    far = [
        p.samples(10, 500, 4, intercept=True, seed=MEASURING)
        for p in places((1, 10), (15, 100), (0.05, 1))
    ]
    classical = [squared_errors(samples, "ols").mean() for samples in clean]
    table = [
        [
            name,
            *(
                f"{ols / own(samples).mean():.2f}"
                for ols, samples in zip(classical, clean, strict=True)
            ),
            f"{max(own(samples).mean() for samples in far):.3f}",
        ]
        for name, own in METHODS.items()
    ]
    header = (f"Efficiency, {p} predictor{'s' * (p > 1)}" for p in (1, 4, 10))
    write_table("ordinary_error", ["Method", *header, "Error with far outliers"], table)


def picture():
    methods = {"least squares": "ols", "huber": "huber", "mm (lmrob)": "mm"}
    methods |= {"the default": "projection", "minimax": "minimax"}
    figure, panels = plt.subplots(1, 3, figsize=(9, 3.2), sharey=True, layout="constrained")
    for panel, (leverage, most) in zip(panels, [(1.5, 6), (3, 3.5), (10, 3)], strict=True):
        slopes = np.linspace(0, most, 19)
        samples = [Place(leverage, s, 0.3).samples(6, 1000, 4, seed=MEASURING) for s in slopes]
        for (label, method), colour in zip(
            methods.items(), ["0.6", "C4", "C1", "C0", "C2"], strict=True
        ):
            sizes = [np.sqrt(squared_errors(each, method).mean()) for each in samples]
            panel.plot(
                slopes, sizes, color=colour, label=label, linewidth=1.5 + (method == "minimax")
            )
        bound = theory.max_bias("regression", "lower_bound", 0.2)
        panel.axhline(
            bound, color="k", linestyle=":", linewidth=1, label="least possible worst case"
        )
        panel.set(
            title=f"leverage {leverage}",
            xlabel="slope of the outliers",
            ylim=(0, 2),
            xlim=(0, most),
        )
    panels[0].set_ylabel("error of the coefficients")
    figure.legend(
        *panel.get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False
    )
    figure.savefig(TABLES.parent / "worst_case.png", dpi=110)


def _regression_fit(method, place, share, rng, rows):
    x, y = place.sample(rng, rows, 3, share)
    return pd.DataFrame(x, columns=list("abc")).assign(y=y).robust.regress("y ~ a + b + c", method)


def _location_fit(method, place, share, rng, rows):
    x, _ = place.sample(rng, rows, 1 if method in ("median", "huber") else 3, share)
    return pd.DataFrame(x).add_prefix("x").robust.fit_location(method)


def _coverage(fits, term, share):
    """A bootstrap of every sample is too slow, so the spread of the estimates stands for it."""
    estimates = np.array([fit.params[term] for fit in fits])
    if fits[0].cov_type == "bootstrap":
        place, plain = fits[0].params.index.get_loc(term), 1.96 * estimates.std(ddof=1)
        wide = plain + np.array([fit._record.max_bias(share)[place] for fit in fits])
    else:
        plain, wide = (
            np.array([fit.conf_int(contamination=each)[1][term] for fit in fits]) - estimates
            for each in (0, share)
        )
    covered = (f"{np.mean(np.abs(estimates) <= reach):.0%}" for reach in (plain, wide))
    return [*covered, f"{np.abs(estimates.mean()):.2f}", f"{np.median(wide):.2f}"]


def intervals():
    table = []
    for kind, draw, term, methods in (
        ("regression", _regression_fit, "a", ("minimax", "cmp", "mp")),
        ("location", _location_fit, "x0", ("median", "huber", "mpm", "mp")),
    ):
        for method in methods:
            cells = []
            for share in (0.1, 0.2):

                def fits(place, seed, repeats, method=method, share=share, draw=draw):
                    rngs = (np.random.default_rng([seed, k]) for k in range(repeats))
                    return [draw(method, place, share, rng, 1000) for rng in rngs]

                bound = theory.max_bias("regression", "lower_bound", share)
                grid = places((1.5, 3, 10), bound * np.array([1.2, 1.9, 3, 6]), (0.05,))
                if kind == "location":
                    grid = places([*bound * np.array([1, 1.3, 1.7, 2.2]), 1.5, 3, 100], [0], [0.05])
                shifts = [sum(fit.params[term] for fit in fits(p, SEARCHING, 3)) for p in grid]
                cells += _coverage(fits(grid[np.argmax(shifts)], MEASURING, 100), term, share)
            table.append([f"{kind} `{method}`", *cells])
    measures = ("plain", "widened", "bias", "half-width")
    header = (
        f"ε = {share}: {each}" if each == "plain" else each
        for share in (0.1, 0.2)
        for each in measures
    )
    write_table("bias_coverage", ["Estimator", *header], table)


def real():
    """Predict each half of a public table from the other, beside MM."""
    ratios = {"minimax": [], "projection": []}
    for name, table in real_tables.tables(100):
        if (data := draw_model(name, table, list)) is None:
            continue
        formula, halves, found = on_all_others(data, "y"), (data[::2], data[1::2]), {}
        for method in ("mm", *ratios):
            fits = (half.robust.regress(formula, method) for half in halves)
            misses = (
                half.y - fit.predict(half) for fit, half in zip(fits, halves[::-1], strict=True)
            )
            found[method] = np.array([*map(trimmed_error, misses)]) + 1e-6 * data.y.std()
        for method, own in ratios.items():
            own.append(found[method] / found["mm"])
    table = [
        [
            name,
            f"{np.median(own):.3f}",
            *(
                f"{np.any(is_so, axis=1).mean():.0%}"
                for is_so in (own < 1 / 1.2, own > 1.2, own > 2)
            ),
        ]
        for name, own in zip(
            ("`minimax`", "The default"), map(np.array, ratios.values()), strict=True
        )
    ]
    header = [f"{len(ratios['minimax'])} tables", "Median error over MM's", "20% better on a half"]
    write_table("minimax_real", [*header, "20% worse", "Twice as bad"], table)


if __name__ == "__main__":
    with allowing_our_warnings():
        run_sections(errors, ordinary, picture, intervals, real)
