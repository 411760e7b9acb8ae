"""Writes the docs' tables of methods: ``python -m tests.simulations.methods``."""

from functools import partial

import numpy as np

from tests.benchmarks.timing import processor_seconds, shown
from tests.helpers import FAMILIES, estimate, normal_frame
from tests.report import TABLES, markdown, repeat

CLASSICAL = {"location": "mean", "scale": "std", "scatter": "classical", "regression": "ols"}


def squared_error(rng, family, method):
    truth = {"scale": 1, "scatter": np.eye(3)}.get(family, 0)
    return np.mean((estimate(normal_frame(rng, 200), family, method).to_numpy() - truth) ** 2)


def row(family, name, method):
    classical, own = (repeat(squared_error, 150, family, m)[0] for m in (CLASSICAL[family], name))
    large = normal_frame(np.random.default_rng(0), 10_000)
    return [
        f"`{name}`",
        method.title,
        method.breakdown,
        f"{classical / own:.2f}",
        method.equivariance,
        shown(processor_seconds(partial(estimate, large, family, name))),
        method.inference,
        method.most_columns or "",
        ", ".join(f"`{option}={default!r}`" for option, default in method.options.items()),
    ]


def main():
    header = ["Method", "Estimator", "Breakdown", "Efficiency", "Equivariance", "Time", "Errors"]
    header += ["Most columns", "Options"]
    sections = []
    for family, table in FAMILIES.items():
        rows = [row(family, name, method) for name, method in table.items()]
        sections.append(f"### {family.capitalize()}\n\n{markdown(header, rows)}")
    (TABLES / "methods.md").write_text("\n".join(sections), encoding="utf-8")


if __name__ == "__main__":
    main()
