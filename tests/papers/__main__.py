"""Reproduces the papers' tables: ``python -m tests.papers [table ...]``."""

import os

import numpy as np

from robust_accessor import theory
from tests.papers import experiments, printed
from tests.report import repeat, run_sections, write_table


def beside(printed_value, ours, error=None, digits=2):
    measured = f"{ours:.{digits}f}" + ("" if error is None else f" ± {error:.{digits}f}")
    return measured if printed_value is None else f"{printed_value} / {measured}"


def huber():
    for name, shares, table, known in (
        ("huber_1", printed.HUBER_I_CONTAMINATION, printed.HUBER_I, True),
        ("huber_4", printed.HUBER_IV_CONTAMINATION, printed.HUBER_IV, False),
    ):
        rows = [
            [k]
            + [
                beside(value, theory.huber_variance(k, share, scale_known=known), digits=3)
                for share, value in zip(shares, values, strict=True)
            ]
            for k, values in table.items()
        ]
        write_table(name, ["k", *(f"ε = {share}" for share in shares)], rows)
    rows = [
        [
            share,
            *(
                beside(*pair, digits=3)
                for pair in zip(values, theory.kolmogorov_constants(share), strict=True)
            ),
        ]
        for share, values in printed.HUBER_II.items()
    ]
    write_table("huber_2", ["ε", "a", "b", "c"], rows)
    rows = [
        [q, beside(v, experiments.huber_table_iii(q), digits=4)]
        for q, v in printed.HUBER_III.items()
    ]
    write_table("huber_3", ["q'", "ε for which it is minimax"], rows)


def max_bias():
    rows = [
        [
            f"{family} `{method}`",
            *(
                f"{share}: {beside(v, theory.max_bias(family, method, share), digits=3)}"
                for share, v in values.items()
            ),
        ]
        for (family, method), values in printed.MAX_BIAS.items()
    ]
    write_table("max_bias", ["Estimator", *["ε: bias"] * 4], rows)


def kangaroos():
    if experiments.KANGAROO_VARIABLE not in os.environ:
        return print(f"The kangaroo skulls are absent: set {experiments.KANGAROO_VARIABLE}.")
    rows = []
    for (species, method), values in printed.KANGAROOS.items():
        ours = experiments.kangaroo_location(species, method)
        gap = np.abs(ours / values - 1).max()
        rows.append([species, f"`{method}`", beside(values[0], ours[0]), f"{gap:.1e}"])
    return write_table(
        "kangaroos", ["Species", "Method", "Basilar length", "Largest relative gap of 7"], rows
    )


def breakdown():
    rows = [
        [f"`{case[0]}`", *case[1:], beside(value, *repeat(experiments.breakdown, 10, *case))]
        for case, value in printed.BREAKDOWN.items()
    ]
    write_table("breakdown", ["Method", "p", "n", "Breakdown"], rows)


def efficiency():
    rows = []
    for name in experiments.LOCATIONS:
        column = printed.EFFICIENCY_OF.index(name.removesuffix(", default"))
        cells = [
            beside(values[column], *experiments.efficiency(max(2000 // p, 100), p, name))
            for p, values in printed.EFFICIENCY.items()
        ]
        rows.append([name, *cells])
    write_table("efficiency", ["Estimator", *(f"p = {p}" for p in printed.EFFICIENCY)], rows)


def condition():
    rows = []
    for case, values in printed.CONDITION.items():
        cells = [
            beside(value, *repeat(experiments.log_condition, 60, *case, name))
            for name, value in zip(experiments.SCATTERS, [*values, None], strict=True)
        ]
        rows.append([*case, *cells])
    write_table("condition", ["p", "ε", "k", *experiments.SCATTERS], rows)


def regression_bias():
    shares = (0.05, 0.1, 0.15, 0.2, 0.3)
    bounds = (theory.max_bias("regression", "lower_bound", share) for share in shares)
    rows = [["Least possible", *(f"{bound:.3f}" for bound in bounds)]]
    for method, values in printed.REGRESSION_BIAS.items():
        cells = [
            beside(values.get(e), experiments.regression_bias(method, e), digits=3) for e in shares
        ]
        subsample = experiments.regression_bias(method, 0.2, algorithm="subsample")
        rows += [
            [f"`{method}`", *cells],
            [f"`{method}`, by subsamples", "", "", "", f"{subsample:.3f}", ""],
        ]
    write_table("regression_bias", ["Estimator", *(f"ε = {share}" for share in shares)], rows)


def squared_error():
    rows = []
    for column, name in enumerate(printed.SQUARED_ERROR_OF):
        cells = []
        for case, values in printed.SQUARED_ERROR.items():
            repeats = 30 if "GM" in name and case[1] else 200
            means, errors = repeat(experiments.squared_errors, repeats, *case, name)
            cells.append(beside(values[column], means.max(), errors[means.argmax()]))
        rows.append([name, *cells])
    header = ["Estimator", *(f"p = {p}, ε = {share}" for p, share in printed.SQUARED_ERROR)]
    write_table("squared_error", header, rows)


if __name__ == "__main__":
    run_sections(
        huber, max_bias, kangaroos, breakdown, efficiency, condition, regression_bias, squared_error
    )
