"""The pictures of results."""

import sys
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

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
    with pytest.raises(ValueError, match="1 to 12 predictors, and there are 0"):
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
    assert sum(len(each.get_offsets()) for each in ax.collections) < 50_000
    assert ax.collections[-1].get_label() == "beyond the axes"
    assert texts(ax) == "77"


@pytest.mark.parametrize("kind", ["outliers", "residuals", "qq", "fit"])
@pytest.mark.parametrize("column", ["a", "b"])
def test_a_far_point_does_not_flatten_a_panel(rng, kind, column):
    data = normal_frame(rng, 40, 2).eval("b = a + b")
    data.loc[7, column] = 1e6
    ax = data.robust.regress("b ~ a").plot(kind, labels=1)
    assert max(np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())) < 30
    assert "beyond the axes" in [each.get_text() for each in ax.get_legend().get_texts()]
    assert texts(ax) == "7"


def test_factors_alone_are_drawn_by_level(penguins):
    ax = penguins.robust.regress("body_mass_g ~ species").plot()
    assert [each.get_text() for each in ax.get_xticklabels()] == ["Adelie", "Chinstrap", "Gentoo"]
    ax = penguins.robust.regress("body_mass_g ~ species + sex").plot()
    assert ax.get_xlabel() == "fitted body_mass_g"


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


@pytest.fixture
def penguins():
    return dataset("penguins", "palmerpenguins").dropna()


def test_a_factor_gets_a_line_for_each_level(penguins):
    fit = penguins.robust.regress("bill_depth_mm ~ bill_length_mm * species")
    lines = {line.get_label(): line.get_data() for line in fit.plot("fit").lines}
    for species in ("Adelie", "Chinstrap", "Gentoo"):
        x, y = lines[species]
        assert y == pytest.approx(fit.predict({"bill_length_mm": x, "species": species}))


def test_several_predictors_get_partial_residuals(penguins):
    fit = penguins.robust.regress("body_mass_g ~ flipper_length_mm + bill_depth_mm + sex", "ols")
    axes = fit.plot("fit")
    assert [ax.get_xlabel() for ax in axes] == ["flipper_length_mm", "bill_depth_mm", "sex"]
    x, y = np.vstack([each.get_offsets() for each in axes[1].collections]).T
    assert np.polyfit(x, y, 1)[0] == pytest.approx(fit.params["bill_depth_mm"])


def test_long_names_stay_apart_and_inside_the_figure(stars):
    long = {name: f"{name}_as_measured_in_the_direction_of_the_constellation" for name in stars}
    data = stars.rename(columns=long).rename(lambda name: f"{name} of the cluster CYG OB1")
    ax = data.robust.regress(" ~ ".join(data.columns[::-1])).plot("fit")
    ax.figure.canvas.draw()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert len(boxes) >= 4
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    for box in boxes + [t.get_window_extent() for t in (ax.title, ax.xaxis.label, ax.yaxis.label)]:
        assert ax.figure.bbox.contains(*box.min)
        assert ax.figure.bbox.contains(*box.max)
