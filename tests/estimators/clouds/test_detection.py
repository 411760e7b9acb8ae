"""The flags find known outliers, and few others."""

import numpy as np
import pytest

from tests.helpers import (
    dataset,
    normal_frame,
    row_numbers,
)


@pytest.mark.parametrize(
    ("name", "columns", "outliers", "most_others"),
    [
        ("hbk", 3, range(1, 15), 0),
        ("starsCYG", 2, [11, 20, 30, 34], 3),
        ("bushfire", 5, [8, 9, *range(32, 39)], 6),
    ],
)
def test_textbook_multivariate_outliers(name, columns, outliers, most_others):
    for seed in range(5):
        flagged = row_numbers(dataset(name).iloc[:, :columns].robust.outliers(seed=seed))
        assert flagged >= set(outliers)
        assert len(flagged - set(outliers)) <= most_others


def test_a_cluster_that_stretches_the_raw_fit_is_still_flagged(rng):
    frame = normal_frame(rng, 300, 5)
    frame.iloc[:60] = 0.1 * frame.iloc[:60] + [6, 0, 0, 0, 0]
    assert frame.robust.outliers()[:60].all()


@pytest.mark.parametrize(("rows", "columns", "repeats"), [(30, 3, 100), (100, 8, 25), (1000, 5, 4)])
def test_false_alarms(rng, rows, columns, repeats):
    rates = [normal_frame(rng, rows, columns).robust.outliers().mean() for _ in range(repeats)]
    assert 0.0125 <= np.mean(rates) <= 0.04
