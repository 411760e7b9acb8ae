"""The joint defaults on public tables: ``python -m tests.simulations.steadiness``."""

import numpy as np

from tests.helpers import allowing_our_warnings
from tests.report import run_sections, write_table
from tests.simulations.real_tables import continuous_columns, tables

TABLES, MOST_COLUMNS = 300, 10
CORR_LIMIT, LOCATION_LIMIT, FAR_LIMIT = 0.05, 0.1, 0.05


def moves_with_the_seed(table):
    """Return the largest move of a correlation, and of a location in IQRs, between two seeds."""
    part = _continuous_part(table)
    return _moves(part, _fit(part, seed=0), _fit(part, seed=1))


def moves_without_a_row(table):
    """Return the same when one row is left out, which also changes the directions."""
    part = _continuous_part(table)
    return _moves(part, _fit(part, seed=0), _fit(part.iloc[1:], seed=0))


def share_infinitely_far(table):
    return np.isinf(_fit(table, seed=0).distances()).mean()


def steadiness():
    studies = (moves_with_the_seed, moves_without_a_row, share_infinitely_far)
    seeds, rows, far = outcomes = [], [], []
    for _, table in tables(TABLES):
        for study, found in zip(studies, outcomes, strict=True):
            try:
                found.append(study(table))
            except ValueError as error:
                if "needs at least" not in str(error):
                    raise
    seeds, rows = np.array(seeds), np.array(rows)
    measures = [
        (f"A correlation moves over {CORR_LIMIT} with the seed", seeds[:, 0] > CORR_LIMIT),
        ("The same, when one row is left out", rows[:, 0] > CORR_LIMIT),
        (f"A location moves over {LOCATION_LIMIT} IQR with the seed", seeds[:, 1] > LOCATION_LIMIT),
        ("The same, when one row is left out", rows[:, 1] > LOCATION_LIMIT),
        (f"Over {FAR_LIMIT:.0%} of the rows are infinitely far", np.array(far) > FAR_LIMIT),
    ]
    lines = [[name, len(cases), f"{cases.mean():.1%}"] for name, cases in measures]
    note = (
        f"Moves are of the first {MOST_COLUMNS} continuous columns, and distances of all numeric "
        "ones. Tables with too few complete rows are left out."
    )
    write_table("steadiness", ["Measure", "Tables", "Share"], lines, note)


def _continuous_part(table):
    return table[continuous_columns(table)[:MOST_COLUMNS]].dropna()


def _fit(table, seed):
    with allowing_our_warnings():
        return table.dropna().robust.fit_scatter(seed=seed)


def _moves(part, first, second):
    spread = part.quantile(0.75) - part.quantile(0.25)
    shift = (first.location - second.location).abs() / spread
    return (first.corr - second.corr).abs().max().max(), shift.max()


if __name__ == "__main__":
    run_sections(steadiness)
