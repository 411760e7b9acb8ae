"""What joint methods say about gaps and width, and the gap methods on every host."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from robust_accessor import DegenerateDataWarning
from robust_accessor.estimators import fit_scatter
from tests.helpers import dataset, normal_frame
from tests.wide_data import correlated, with_gaps


@pytest.mark.parametrize(
    "call",
    [
        lambda frame: frame.robust.location(),
        lambda frame: frame.robust.corr("mrcd"),
        lambda frame: frame.robust.pca(),
        lambda frame: frame.groupby(frame.index % 2).robust.outliers(),
    ],
)
def test_one_warning_for_over_a_fifth_of_the_rows(call):
    frame = dataset("airquality", "datasets").iloc[:, :4]
    message = r"42 of 153 rows \(27%\), most of them in 'Ozone'\..*'cellmcd' or 'pairwise'"
    with pytest.warns(DegenerateDataWarning, match=message) as caught:
        call(frame)
    assert len(caught) == 1


def test_no_warning_for_a_fifth_or_for_empty_rows(rng):
    frame = normal_frame(rng, 100)
    frame.iloc[:50], frame.iloc[50:60, 0] = np.nan, np.nan
    assert frame.robust.fit_scatter().nobs == 40
    frame.iloc[60, 0] = np.nan
    with pytest.warns(DegenerateDataWarning, match="11 of 50 rows"):
        fit_scatter(frame.to_numpy())


@pytest.mark.parametrize(
    ("rows", "columns", "gaps", "method", "cures"),
    [
        (300, 20, 0.15, "projection", ["cellmcd", "pairwise"]),
        (30, 20, 0.15, "cellmcd", ["pairwise"]),
        (30, 20, 0, "mcd", ["mrcd", "pairwise"]),
        (60, 400, 0, "projection", ["mrcd", "pairwise"]),
    ],
)
def test_an_error_names_methods_that_work(rng, rows, columns, gaps, method, cures):
    frame = with_gaps(rng, correlated(rng, rows, columns), gaps)
    message = f"The scatter method {' or '.join(map(repr, cures))} (uses|takes)"
    for call in (frame.robust.scatter, lambda name: fit_scatter(frame.to_numpy(), name).scatter):
        with pytest.raises(ValueError, match=message):
            call(method)
        for cure in cures:
            assert np.isfinite(np.asarray(call(cure))).all()


def test_a_small_group_gets_the_same_advice(rng):
    frame = normal_frame(rng, 45, 4)
    with pytest.warns(DegenerateDataWarning, match="1 of 2 groups .*'mrcd' or 'pairwise'"):
        frame.groupby(frame.index < 5).robust.corr()


@pytest.mark.parametrize("method", ["pairwise", "cellmcd"])
@pytest.mark.parametrize("verb", ["corr", "distances", "outliers"])
def test_groups_and_cells_with_gaps_equal_the_plain_call(rng, method, verb):
    frame = with_gaps(rng, correlated(rng, 120, 3), 0.2)
    frame.iloc[::17, 1] = 9
    parts = [getattr(part.robust, verb)(method=method) for part in (frame[:60], frame[60:])]
    grouped = getattr(frame.groupby(frame.index // 60).robust, verb)(method=method)
    assert_array_equal(grouped, np.concatenate(parts))
    array = xr.DataArray(frame.to_numpy().reshape(2, 60, 3), dims=("g", "t", "v"))
    cells = getattr(array.chunk(g=1).robust, verb)("t", features="v", method=method)
    assert_array_equal(cells, parts)
