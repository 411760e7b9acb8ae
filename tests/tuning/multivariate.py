"""What the tuned constants of location, scatter and the outlier test are worth.

``python -m tests.tuning.multivariate`` prints each table as the constants are set, and with one of
them changed or switched off. Every row sees the same samples. Lower is better, but for ``found``.
"""

from unittest.mock import patch

import numpy as np
import pandas as pd

import robust_accessor  # noqa: F401
from robust_accessor.estimators.multivariate.affine import detection
from robust_accessor.estimators.multivariate.location import projection_median
from robust_accessor.estimators.multivariate.scatter import projection

REPEATS = 12


def samples(rows, columns, share=0.0, distance=0.0, skew=False):
    """Yield standard normal or lognormal samples, with a share in a tight cluster on an axis."""
    rng = np.random.default_rng([rows, columns])
    for _ in range(REPEATS):
        x = rng.normal(size=(rows, columns))
        x[: int(share * rows)] *= 0.01
        x[: int(share * rows), 0] += distance
        yield pd.DataFrame(np.exp(x) if skew else x)


def mean_of(measure, *design, **options):
    return np.mean([measure(frame) for frame in samples(*design, **options)])


def errors(estimate, error, columns):
    """Measure the error on clean data, under the worst cluster, and the change for a lost row."""

    def of_fit(frame):
        return error(estimate(frame))

    def change(frame):
        return np.abs(estimate(frame) - estimate(frame.iloc[1:])).to_numpy().max()

    return {
        "normal": mean_of(of_fit, 200, columns),
        "20% cluster": max(mean_of(of_fit, 500, columns, 0.2, at) for at in (1.5, 3, 10)),
        "a row less, skewed": mean_of(change, 200, columns, skew=True),
    }


def location():
    return errors(lambda frame: frame.robust.location(), np.linalg.norm, 3)


def scatter():
    return errors(lambda frame: frame.robust.scatter(), lambda v: np.log(np.linalg.cond(v)), 5)


def outliers():
    def flagged(rows):
        return lambda frame: frame.robust.fit_scatter().outliers().iloc[rows].mean()

    return {
        "flagged, normal": mean_of(flagged(slice(None)), 40, 3),
        "flagged, skewed": mean_of(flagged(slice(None)), 200, 5, skew=True),
        "flagged, very skewed": mean_of(lambda f: flagged(slice(None))(f**2), 200, 5, skew=True),
        "found, 30% at 6": mean_of(flagged(slice(60)), 200, 3, 0.3, 6),
        "found, 30% at 10": mean_of(flagged(slice(60)), 200, 3, 0.3, 10),
    }


STUDIES = {
    location: (
        projection_median,
        [
            {"_SMOOTHING": 0.1, "_SMOOTHING_OF_MISFIT": 0},
            {"_SMOOTHING": 12},
            {"_SMOOTHING_OF_MISFIT": 0},
            {"_SMOOTHING_OF_MISFIT": 2},
            {"_FINEST_SPACING": 0},
            {"_HALF_SPACES": 4},
            {"_FINALISTS": 1},
        ],
    ),
    scatter: (
        projection,
        [
            {"_TEMPERATURES": (0.03, 0.03)},
            {"_TEMPERATURES": (0.22, 0.22)},
            {"_TEMPERATURES": (1.0, 1.0)},
            {"_CROWDING": 1.0},
            {"_PER_MISFIT": 0},
        ],
    ),
    outliers: (
        detection,
        [
            {"_KEPT_LEVEL": 0.025},
            {"_MIDDLE_ROW_COVERAGE": 1 - 1e-12},
            {"_FRINGE_ROWS": 0, "_FRINGE_SHARE": 0},
            {"_FRINGE_SHARE": 1},
        ],
    ),
}

if __name__ == "__main__":
    for study, (module, changes) in STUDIES.items():
        table = {"as set": study()}
        for change in changes:
            with patch.multiple(module, **change):
                table[", ".join(f"{name}={value}" for name, value in change.items())] = study()
        print(study.__name__, pd.DataFrame(table).T.round(3).to_string(), "", sep="\n")
