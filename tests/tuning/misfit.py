"""When a regression warns of its rejected rows. Run ``python -m tests.tuning.misfit [SECTION]``.

``rates`` gives the share of samples that warn, ``worth`` how the false and the true alarms move
when each constant is set to 0 or doubled, and ``real`` what is said of public tables. The constants
were set on seeds 0 and 1 of the simulations, and ``rates`` uses another.
"""

import warnings
from collections import Counter
from unittest.mock import patch

import numpy as np
import pandas as pd

from robust_accessor._storage import record_of
from robust_accessor.results.regression import misfit
from tests.report import markdown, run_sections, write_table
from tests.simulations import real_regressions, real_tables

SIZES = (60, 300)
LINEAR, SPLINE = ("y ~ x", "y ~ g", "y ~ x + z + g"), ("y ~ bs(x, df=4)",)
CONSTANTS = ["CHANCE", "TAIL_CHANCE", "TAIL_SHARE", "SUBSET_SHARE", "ONE_SIDED", "OF_REJECTED"]
CONSTANTS += ["OF_NEXT_BAND", "TIGHT", "APART", "GAP", "RAMP_START", "RAMP_CORRELATION"]


def spoiled(share, shifts):
    def errors(rng, d):
        is_bad = rng.random(len(d)) < share
        return rng.normal(size=len(d)) + is_bad * shifts(rng, len(d))

    return errors


def bad_leverage(rng, d):
    d.loc[: len(d) // 8, "x"] = rng.normal(8, 0.5, len(d) // 8 + 1)
    return rng.normal(size=len(d)) - (d.index <= len(d) // 8) * 20


# Each draws the errors of a frame. The fit should be silent on the first, and warn of the others.
QUIET = {
    "Normal errors": lambda rng, d: rng.normal(size=len(d)),
    "Uniform errors": lambda rng, d: rng.uniform(-2, 2, len(d)),
    "Student's t on 3 degrees": lambda rng, d: rng.standard_t(3, len(d)),
    "Cauchy errors": lambda rng, d: rng.standard_cauchy(len(d)),
    "10% shifted by 6": spoiled(0.1, lambda rng, n: 6),
    "20% shifted by 10": spoiled(0.2, lambda rng, n: 10),
    "30% shifted by 10 to 100": spoiled(0.3, lambda rng, n: rng.uniform(10, 100, n)),
    "15% shifted by 0 to 40": spoiled(0.15, lambda rng, n: rng.uniform(0, 40, n)),
    "20% in a tight cluster at 4.5": lambda rng, d: np.where(
        rng.random(len(d)) < 0.2, rng.normal(4.5, 0.1, len(d)), rng.normal(size=len(d))
    ),
    "15% with 10 times the spread": spoiled(0.15, lambda rng, n: rng.normal(0, 10, n)),
    "A cluster of bad leverage": bad_leverage,
}
MISLEADING = {
    "Lognormal errors": lambda rng, d: rng.lognormal(0, 1.2, len(d)),
    "40% of one level shifted": lambda rng, d: (
        rng.normal(size=len(d)) + (d.g == "c") * (rng.random(len(d)) < 0.4) * 8
    ),
    "A bend at the top of x": lambda rng, d: rng.normal(size=len(d)) + 12 * (d.x - 0.7).clip(0),
}


def fitted(frame, formula):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return record_of(frame.robust.regress(formula))


def samples(name, rows, seed, repeats, formulas=LINEAR + SPLINE):
    """Yield fits of every formula that could show the fault."""
    needed = {"40% of one level shifted": "g", "A bend at the top of x": " x"}.get(name, "")
    formulas = [each for each in formulas if needed in each]
    for k in range(repeats * bool(formulas)):
        rng = np.random.default_rng([seed, rows, k])
        d = pd.DataFrame({"x": rng.normal(size=rows), "z": rng.random(rows)})
        d["g"] = np.resize(list("abc"), rows)
        errors = (QUIET | MISLEADING)[name](rng, d)
        formula = formulas[k % len(formulas)]
        yield fitted(d.assign(y=errors + d.x * ("x" in formula)), formula)


def share_warned(records):
    return np.mean([misfit.misfit(each) is not None for each in records])


def rates(seed=3, repeats=100):
    def rate(name, rows, formulas):
        fits = list(samples(name, rows, seed, repeats, formulas))
        return f"{share_warned(fits):.0%}" if fits else ""

    cases = [(n, LINEAR) for n in SIZES] + [(60, SPLINE)]
    rows = [[name, *(rate(name, *case) for case in cases)] for name in QUIET | MISLEADING]
    header = ["Samples that warn", *(f"n = {n:,}" for n in SIZES), "A spline, n = 60"]
    write_table("misfit", header, rows)


def worth(repeats=12):
    kinds = [
        [fit for name in names for n in SIZES for fit in samples(name, n, 0, repeats)]
        for names in (QUIET, MISLEADING)
    ]
    rows = [["as set", "", *(f"{share_warned(each):.1%}" for each in kinds)]]
    for name in CONSTANTS:
        for value in np.multiply(getattr(misfit, name), (0, 2)):
            with patch.object(misfit, name, value):
                rows.append([name, value, *(f"{share_warned(each):.1%}" for each in kinds)])
    print(markdown(["constant", "value", "false alarms", "true alarms"], rows))


def real(count=100):
    found = Counter()
    for name, table in real_tables.tables(count):
        if (data := real_regressions.draw_model(name, table, list)) is not None:
            text = misfit.misfit(fitted(data, "y ~ .")) or ""
            kinds = (each for each in ("long tail", "that level", "that end") if each in text)
            found[next(kinds, "nothing")] += 1
    print(markdown(["warning", "tables"], found.most_common()))


if __name__ == "__main__":
    run_sections(rates, worth, real)
