"""What each constant of ``cmp`` and ``minimax`` is worth.

``python -m tests.tuning.minimax`` changes one at a time. It prints the efficiency of ``minimax`` on
clean data, and its mean squared error at places that are each hard for one part of the algorithm.
"""

from contextlib import nullcontext
from unittest.mock import patch

from robust_accessor.estimators.regression.methods import minimax
from robust_accessor.estimators.regression.search import lack_of_fit
from tests.clusters import Place, squared_errors
from tests.report import markdown

CHANGES = [
    (lack_of_fit, "CUTOFF", 8.0),
    (lack_of_fit, "GM_TUNING", 1.345),
    (lack_of_fit, "SHARES", (0.1, 0.2)),
    (lack_of_fit, "MOST_REGIONS", 0),
    (lack_of_fit, "MOST_REGIONS", 1),
    (lack_of_fit, "SIZE_POWER", 0.0),
    (lack_of_fit, "AXES", 4),
    (lack_of_fit, "MOVES", 0),
    (lack_of_fit, "CRITICAL", (0.0, 0.0)),
    (lack_of_fit, "CRITICAL", (100.0, 2.0)),
    (lack_of_fit, "WHITENING_ROUNDS", 0),
    (minimax, "EFFICIENCY", 0.85),
    (minimax, "RADIUS", (0.1, 0.0)),
    (minimax, "RADIUS", (10.0, 1.0)),
]
# The place, the predictors, and whether there is an intercept.
CASES = {
    "Near": (Place(2, 2, 0.5), 2, False),
    "Two clusters": (Place(3, 1.2, 0.05, 2), 4, True),
    "Two wide, p = 10": (Place(4, 0.9, 1, 2), 10, True),
    "Leverage 100": (Place(100, 0.8, 0.5), 10, False),
    "Far": (Place(2, 4, 0.3), 4, True),
}


def main():
    clean = Place(0, 0).samples(60, 200, 4, 0, intercept=True)
    spoiled = [place.samples(4, 600, p, intercept=has) for place, p, has in CASES.values()]
    classical, rows = squared_errors(clean, "ols").mean(), []
    for change in (None, *CHANGES):
        with patch.object(*change) if change else nullcontext():
            own, *errors = (squared_errors(each, "minimax").mean() for each in (clean, *spoiled))
        name = f"{change[1]} = {change[2]}" if change else "None"
        rows.append([name, *(f"{each:.2f}" for each in (classical / own, *errors))])
    print(markdown(["Change", "Efficiency", *CASES], rows))


if __name__ == "__main__":
    main()
