"""Runs seeded simulations, and writes the tables that the docs include."""

from pathlib import Path

import numpy as np

TABLES = Path(__file__).parents[1] / "docs" / "tables"


def repeat(study, repeats, *arguments):
    """Return the mean of a study over seeded samples, and its Monte Carlo standard error."""
    values = np.array([study(np.random.default_rng([7, k]), *arguments) for k in range(repeats)])
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(repeats)


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def write_table(name, header, rows, note=""):
    text = markdown(header, rows) + (f"\n{note}\n" if note else "")
    TABLES.mkdir(exist_ok=True)
    (TABLES / f"{name}.md").write_text(text, encoding="utf-8")
    print(text)
