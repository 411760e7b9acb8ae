"""``outliers`` says so when its flags are a long tail, and only then."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import dataset, normal_frame, point_mass


def test_diamonds():
    stones = dataset("diamonds", "ggplot2").iloc[::10]
    with pytest.warns(UserWarning, match=r"skewed in 'carat'.*'price'.*audit\(\)") as caught:
        flags = stones.robust.outliers()
    assert flags.mean() > 0.2
    assert len(caught) == 1


def test_groups_warn_once_and_name_only_the_skewed_column(rng):
    frame = pd.DataFrame({"g": np.arange(3000) % 30, "even": rng.normal(size=3000)})
    frame["tailed"] = rng.lognormal(size=3000) + 100 * frame.g
    with pytest.warns(UserWarning, match="skewed in 'tailed'.") as caught:
        frame.groupby("g").robust.outliers(method="median")
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_clusters_of_outliers_and_clean_data_pass_in_silence(rng):
    assert dataset("hbk").iloc[:, :3].robust.outliers().sum() == 14
    assert pd.DataFrame(point_mass(rng, 2000, 3, 8.0, share=0.3)).robust.outliers().mean() > 0.3
    assert normal_frame(rng, 2000).robust.outliers(0.2).mean() < 0.25


def test_a_method_in_the_place_of_alpha(rng):
    with pytest.raises(ValueError, match="Write method='mcd'"):
        normal_frame(rng, 20).robust.outliers("mcd")
