"""The default regression on real tables: ``python -m tests.simulations.real_regressions``."""

import numpy as np
import pandas as pd

from tests.helpers import allowing_our_warnings, on_all_others
from tests.report import write_table
from tests.simulations import real_tables

MOST_TERMS, FEWEST_ROWS = 6, 40
PREDICTORS = {
    "Any predictors": lambda table: list(table.columns),
    "Predictors with under 10 values": real_tables.few_valued_columns,
}


def trimmed_error(residuals):
    """Return the root mean square of the smallest nine tenths."""
    sizes = np.sort(np.abs(residuals))
    return np.sqrt(np.mean(sizes[: 9 * len(sizes) // 10] ** 2))


def draw_model(name, table, predictors):
    """Return the complete rows of a continuous response ``y`` and some predictors, if enough."""
    rng = real_tables.generator_for(name)
    response = rng.choice(real_tables.continuous_columns(table))
    terms = [label for label in rng.permutation(predictors(table)) if label != response]
    data = table[terms[:MOST_TERMS]].assign(y=table[response]).dropna()
    return data if len(terms) > 1 and len(data) >= FEWEST_ROWS else None


def ratios_to_mm(data):
    """Return the default's error over MM's on each half of the rows, when fitted to the other."""
    formula, rounding = on_all_others(data, "y"), 1e-6 * data.y.std()

    def error(method, seen, unseen):
        predicted = seen.robust.regress(formula, method).predict(unseen)
        return trimmed_error(unseen.y - predicted) + rounding

    halves = data.iloc[::2], data.iloc[1::2]
    return [error("projection", *pair) / error("mm", *pair) for pair in (halves, halves[::-1])]


def judge(data):
    """Compare with MM on unseen halves, and the fits of two seeds with each other."""
    formula, rounding, ratios = on_all_others(data, "y"), 1e-6 * data.y.std(), ratios_to_mm(data)
    fit, other = (data.robust.regress(formula, seed=seed) for seed in (0, 1))
    moves = fit.scale > rounding and ((fit.params - other.params).abs() > fit.bse / 2).any()
    return {
        "20% better than MM on a half": min(ratios) < 1 / 1.2,
        "20% worse than MM on a half": max(ratios) > 1.2,
        "Twice as bad as MM on a half": max(ratios) > 2,
        "Moves half a standard error with the seed": moves,
        "Moves so, and neither fit names a rival": moves
        and fit.rivals.empty
        and other.rivals.empty,
        "Names a rival": not fit.rivals.empty,
        "Gives each row its own scale": fit.scale_formula != "1",
        "Resamples, or takes the sandwich": fit.cov_type != "asymptotic",
        "Does not converge": not fit.converged,
    }


def main():
    verdicts = {heading: [] for heading in PREDICTORS}
    for name, table in real_tables.half(tuning=False):
        for heading, predictors in PREDICTORS.items():
            if (data := draw_model(name, table, predictors)) is not None:
                with allowing_our_warnings():
                    verdicts[heading].append(judge(data))
    shares = pd.DataFrame({heading: pd.DataFrame(own).mean() for heading, own in verdicts.items()})
    rows = [[measure, *(f"{each:.1%}" for each in own)] for measure, own in shares.iterrows()]
    counts = ["Regressions", *map(len, verdicts.values())]
    write_table("real_regressions", ["Measure", *PREDICTORS], [counts, *rows])


if __name__ == "__main__":
    main()
