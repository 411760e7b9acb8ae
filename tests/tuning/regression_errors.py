"""Small-sample corrections of standard errors: ``python -m tests.tuning.regression_errors``.

``rows_spent`` derives the constant of the degrees of freedom. ``sandwiches`` shows the coverage
without each of the other corrections.
"""

from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import signal, stats

from robust_accessor.estimators.regression.inference import covariance, errors
from tests.helpers import allowing_our_warnings, on_all_others
from tests.report import markdown, run_sections

SAMPLES = 1500
SHAPES = [(5, 2), (8, 2), (10, 3), (15, 2), (15, 5), (20, 4), (30, 3), (30, 8)]


def slopes(x, y, method, cov_type):
    """Fit each sample, and return the rows of the first predictor, whose true slope is 0."""
    frame = pd.DataFrame(x.reshape(y.size, -1)).add_prefix("x").assign(y=y.ravel())
    groups = frame.groupby(np.arange(y.size) // y.shape[1])
    with allowing_our_warnings():
        fits = groups.robust.regress(on_all_others(frame, "y"), method, cov_type=cov_type)
    return fits.tidy().reset_index().query("term == 'x0'")


def rows_spent():
    """Find the constant at which 1% and 5% tests are nearest to their levels, on a log scale."""
    rng, levels, rows = np.random.default_rng(7), np.array([0.01, 0.05]), []
    for method, kind, tuning in (("projection", "bisquare", 3.44), ("huber", "huber", 1.345)):
        statistics = {}
        for count, size in SHAPES:
            x, y = rng.normal(size=(SAMPLES, count, size - 1)), rng.normal(size=(SAMPLES, count))
            statistics[count, size] = slopes(x, y, method, "asymptotic").statistic.abs().to_numpy()
        used, misses = errors._ROWS_SPENT[kind], {}
        for constant in used * 2 ** np.linspace(-2, 2, 33):
            with patch.dict(errors._ROWS_SPENT, {kind: constant}):
                dofs = [errors._test_dof(*shape, errors.Loss(kind, tuning)) for shape in SHAPES]
            limits = [stats.t.isf(levels / 2, dof) for dof in dofs]
            pairs = zip(statistics.values(), limits, strict=True)
            rates = np.array([(t[:, None] > limit).mean(axis=0) for t, limit in pairs])
            misses[constant] = np.sqrt(np.mean(np.log((rates + 0.5 / SAMPLES) / levels) ** 2))
        best = min(misses, key=misses.get)
        rows.append([kind, used, f"{misses[used]:.2f}", f"{best:.1f}", f"{misses[best]:.2f}"])
    print(markdown(["Loss", "Constant", "RMS log error of level", "Best", "Its error"], rows))


def sandwiches():
    rng, rows = np.random.default_rng(7), []
    x, noise = rng.normal(size=(2, SAMPLES, 60))
    rare = np.stack([x, np.broadcast_to(np.arange(60) < 2, x.shape)], axis=-1)
    trend, serial = np.broadcast_to(np.arange(60.0), x.shape), signal.lfilter([1], [1, -0.5], noise)
    for name, off, data in (
        ("_NOISE_FACTOR", 1e-9, (x, noise * np.abs(x), "projection", "HC")),
        ("_NOISIEST", np.inf, (rare, noise, "projection", "HC")),
        ("_WINDOWS_LOST", 0.0, (trend, serial, "projection", "HAC")),
    ):
        rows.append([name])
        for change in (nullcontext(), patch.object(covariance, name, off)):
            with change:
                found = slopes(*data)
            width = (found.conf_high - found.conf_low).median()
            rows[-1] += [f"{(found.p_value > 0.05).mean():.1%}", f"{width:.3f}"]
    print(markdown(["Constant", "Coverage", "Width", "Without it", "Width"], rows))


if __name__ == "__main__":
    run_sections(rows_spent, sandwiches)
