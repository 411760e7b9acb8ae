"""The pictures of results."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import robust_accessor
from tests.helpers import allowing_our_warnings, dataset, normal_frame


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def stars():
    return dataset("starsCYG").rename(lambda row: f"star {row + 1}")


def texts(ax):
    ax.figure.canvas.draw()
    return ", ".join(each.get_text() for each in ax.texts)


@pytest.mark.parametrize("kind", ["outliers", "residuals", "qq", "fit"])
def test_regression_plots_name_the_giants(stars, kind):
    _, ax = plt.subplots()
    assert stars.robust.regress("log_light ~ log_Te").plot(kind, ax=ax, labels=4) is ax
    assert set(texts(ax).split(", ")) == {"star 11", "star 20", "star 30", "star 34"}
    assert "log_light" in ax.get_ylabel()


def test_the_fit_plot_draws_both_lines_and_a_band(stars):
    ax = stars.robust.regress("log_light ~ log_Te").plot("fit")
    slopes = [np.polyfit(*line.get_data(), 1)[0] for line in ax.lines]
    assert slopes == pytest.approx(
        stars.robust.compare("log_light ~ log_Te").loc["log_Te"][::-1].tolist()
    )
    assert "95% band" in ax.get_legend_handles_labels()[1]
    with pytest.raises(ValueError, match="one numeric predictor"):
        stars.robust.regress("log_light ~ 1").plot("fit")


def test_scatter_plots(stars):
    for kind in ("distances", "pairs"):
        assert "star 34" in texts(stars.robust.fit_scatter().plot(kind))
    axes = dataset("hbk").robust.fit_scatter().plot("pairs")
    assert [ax.get_xlabel() for ax in axes[-1]] == ["X1", "X2", "X3"]
    assert len(axes[0, 0].lines) == 2


def test_a_large_plot_is_thinned_but_keeps_lone_rows(rng):
    data = normal_frame(rng, 200_000, 2)
    data.loc[77, "b"] = 40
    ax = data.robust.regress("b ~ a").plot("residuals", labels=1)
    assert sum(len(each.get_offsets()) for each in ax.collections) < 30_000
    assert ax.collections[-1].get_offsets()[:, 1].max() > 39
    assert texts(ax) == "77"


def test_an_exact_fit_over_time_can_be_drawn():
    data = pd.DataFrame({"t": pd.date_range("2020", periods=12), "y": [*range(11), 99]})
    with allowing_our_warnings():
        fit = data.robust.regress("y ~ t")
    assert [texts(fit.plot(kind)) for kind in ("outliers", "qq", "fit")] == ["11"] * 3


def test_grouped_and_theory_plots(rng):
    fits = normal_frame(rng, 90).assign(g=list("pqr") * 30).groupby("g").robust.regress("c ~ a + b")
    assert len(fits.plot()) == 2
    ax = fits.plot("b")
    assert [label.get_text() for label in ax.get_yticklabels()] == list("pqr")
    assert ax.lines[0].get_xdata().tolist() == fits.params.b.tolist()
    ax = robust_accessor.plot_max_bias("location", ["mp", "mpm"], up_to=0.2)
    assert [line.get_ydata()[-1] for line in ax.lines] == pytest.approx([0.9, 0.32], abs=0.01)


def test_without_matplotlib_the_error_says_how_to_get_it(stars, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        stars.robust.fit_scatter().plot()
