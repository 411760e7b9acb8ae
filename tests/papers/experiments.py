"""One sample of each of the papers' experiments."""

import os

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from robust_accessor import theory
from robust_accessor.estimators import fit_location, fit_regression, fit_scatter
from tests.clusters import Place
from tests.helpers import allowing_our_warnings, leverage_cluster, point_mass

KANGAROO_VARIABLE = "ROBUST_ACCESSOR_KANGAROO"
SKULL = [
    *("basilar.length", "occipitonasal.length", "nasal.length", "nasal.width"),
    *("crest.width", "mandible.width", "mandible.depth"),
]
LOCATIONS = {
    "SD0": ("stahel_donoho", {"weighting": "sd0"}),
    "SD90": ("stahel_donoho", {}),
    "MVE": ("mve", {}),
    "MCD": ("mcd", {"reweight": False}),
    "MP": ("mp", {"algorithm": "subsample"}),
    "MPM": ("mpm", {"algorithm": "subsample"}),
    "MP, default": ("mp", {}),
    "MPM, default": ("mpm", {}),
}
SCATTERS = {
    "PE": ("projection", {"algorithm": "subsample"}),
    "MVE": ("mve", {}),
    "TY": ("tyler", {}),
    "CAU": ("cauchy", {}),
    "COV": ("classical", {}),
    "PE, default": ("projection", {}),
}
REGRESSIONS = {
    "LS": ("ols", {}),
    "LMS": ("lms", {"subsets": 200}),
    "MP": ("mp", {"algorithm": "subsample"}),
    "CMP": ("cmp", {"algorithm": "subsample"}),
    "GM": ("gm", {}),
}
REGRESSIONS |= {
    f"1-{name}": (method, options | {"reweight": True})
    for name, (method, options) in REGRESSIONS.items()
    if name != "LS"
}


def kangaroo_location(species, method):
    skulls = pd.read_csv(os.environ[KANGAROO_VARIABLE])
    return skulls.loc[skulls.species == species, SKULL].robust.location(method).to_numpy()


def contamination_for(tuning, minimax_corner, most):
    """Invert a minimax corner, since Huber prints the contamination for each corner."""
    return brentq(lambda share: minimax_corner(share) - tuning, 1e-9, most)


def huber_table_iii(tuning):
    return contamination_for(tuning, theory.huber_scale_k, 0.2)


def breakdown(rng, method, columns, rows):
    """Find the least share of rows, shifted by 200,000, that carries the median 100 away."""
    x = rng.normal(size=(rows, columns))
    holds, breaks = 0, rows // 2 + 1
    while breaks - holds > 1:
        count, shifted = (holds + breaks) // 2, x.copy()
        shifted[:count, 0] += 200_000
        with allowing_our_warnings():
            is_broken = abs(fit_location(shifted, method)[0]) > 100
        holds, breaks = (holds, count) if is_broken else (count, breaks)
    return breaks / rows


def location_errors(rng, columns, name):
    """Return the squared errors of the mean and of an estimator on 100 normal rows."""
    x, (method, options) = rng.normal(size=(100, columns)), LOCATIONS[name]
    return [np.sum(each**2) for each in (x.mean(axis=0), fit_location(x, method, **options))]


def efficiency(repeats, columns, name):
    """Return the ratio of the mean squared errors, and its standard error."""
    rngs = (np.random.default_rng([7, k]) for k in range(repeats))
    mean, other = np.array([location_errors(rng, columns, name) for rng in rngs]).T
    ratio = mean.mean() / other.mean()
    return ratio, np.std(mean - ratio * other) / other.mean() / np.sqrt(repeats)


def log_condition(rng, columns, share, distance, name):
    method, options = SCATTERS[name]
    with allowing_our_warnings():
        fit = fit_scatter(point_mass(rng, 40, columns, distance, share), method, **options)
    return np.log(np.linalg.cond(fit.scatter))


def regression_bias(method, share, **options):
    """Find the two worst of 24 cases on 20,000 rows, and average five new fits at each."""
    bound = theory.max_bias("regression", "lower_bound", share)
    cases = [
        (Place(leverage, multiple * bound, *shape), columns)
        for columns in (2, 10)
        for leverage in (2, 10)
        for multiple in (1.3, 1.9, 3.5)
        for shape in ((0, 1), (0.5, 2))
    ]

    def bias(case, repeats=1, seed=11):
        samples = case[0].samples(repeats, 20_000, case[1], share, seed=seed)
        fits = [fit_regression(x, y, method, **options).params for x, y in samples]
        return np.linalg.norm(np.mean(fits, axis=0))

    return max(bias(case, 5, 12) for case in sorted(cases, key=bias)[-2:])


def squared_errors(rng, columns, share, name):
    """Return the squared error at each of the paper's slopes, on one sample of 50 rows."""
    (method, options), seed = REGRESSIONS[name], rng.integers(2**32)
    errors = []
    for slope in np.arange(0.25, 15 * share + 0.01, 0.25) if share else [0]:
        x, y = leverage_cluster(np.random.default_rng(seed), 50, 10, slope, share, columns, 0)
        with allowing_our_warnings():
            errors.append(np.sum(fit_regression(x, y, method, **options).params ** 2))
    return errors
