"""Runs seeded simulations, and writes the tables that the docs include."""

import argparse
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
    print(text, flush=True)


def run_sections(*sections):
    """Run the sections named on the command line, or all of them."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser()
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(by_name)}")
    for name in parser.parse_args().sections or by_name:
        if name not in by_name:
            parser.error(f"no section {name!r}")
        by_name[name]()
