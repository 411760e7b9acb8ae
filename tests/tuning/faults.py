"""The constants of ``faults``. Run ``python -m tests.tuning.faults [cutoff] [worth]``.

``worth`` reads the river sensors that the constants were tuned on, as ``tests.simulations.faults``
describes. Its figures say nothing of other sensors.
"""

from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.stats import norm

from robust_accessor.estimators.faults import jumps, tuning
from tests.estimators.faults.shapes import shapes
from tests.report import markdown, run_sections
from tests.simulations.faults import LABELS, TUNED_ON, flagged, river_series


def cutoff():
    """Fit GAIN and OFFSET to the share of normal noise that each of some cut-offs flags."""
    noise, usual = pd.Series(np.random.default_rng(0).normal(size=1_000_000)), jumps._cutoff
    cutoffs, shares = np.linspace(2.2, 4.6, 5), []
    for value in cutoffs:
        with patch.object(jumps, "_cutoff", lambda a, c=value: c if a == 0.5 else usual(a)):
            shares.append(noise.robust.faults(alpha=0.5).notna().mean())
    gain, intercept = np.polyfit(norm.isf(np.array(shares) / 2), cutoffs, 1)
    print(f"GAIN, OFFSET = {gain:.2f}, {-intercept:.2f}; in use: {tuning.GAIN}, {tuning.OFFSET}")


def made_up():
    """Return the mean shares flagged of sound shapes, and of spikes in 5% of their readings."""
    rng, shares = np.random.default_rng(0), []
    for values, size, period in shapes(rng, 3000).values():
        is_spike = rng.random(len(values)) < 0.05
        spoiled = values + is_spike * size * rng.uniform(0.5, 1.5, len(values))
        sound, found = (pd.Series(x).robust.faults(period).notna() for x in (values, spoiled))
        shares.append([sound.mean(), found[is_spike].mean()])
    return np.mean(shares, axis=0)


def worth():
    """Halve and double each constant in turn."""
    series = list(river_series(*TUNED_ON))

    def row(name):
        return [name, *(f"{share:.2%}" for share in (*flagged(series)["mean"][LABELS], *made_up()))]

    rows = [row("as they are")]
    for name, value in list(vars(tuning).items()):
        if name.isupper() and name not in ("GAIN", "OFFSET"):
            for other in (type(value)(value / 2), 2 * value):
                with patch.object(tuning, name, other):
                    rows.append(row(f"{name} = {other}"))
    print(markdown(["", *LABELS, "Sound shapes", "Their spikes"], rows))


if __name__ == "__main__":
    run_sections(cutoff, worth)
