"""What a regression says of the rows that it sets aside."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import dataset, normal_frame, on_all_others
from tests.tuning.misfit import QUIET, samples, share_warned


def notes(fit):
    return " ".join(str(fit.summary()).split())


def warned(match, frame, formula, method="mm", **options):
    with pytest.warns(UserWarning, match=match) as seen:
        fit = frame.robust.regress(formula, method, **options)
    assert len(seen) == 1
    assert str(seen[0].message)[1:40] in notes(fit)
    return fit, str(seen[0].message)


def test_a_long_tail_is_named_with_its_share_of_the_total(rng):
    arms = pd.DataFrame({"arm": ["a", "b"] * 200, "y": rng.lognormal(0, 1.4, 400)})
    fit, text = warned("above it in a long tail of 'y'", arms, "y ~ arm", "projection")
    assert f"hold {arms.y[fit.weights == 0].sum() / arms.y.sum():.0%} of its total" in text
    _, text = warned("below it in a long tail", arms, "I(-y) ~ arm")
    assert "gamma" not in text


@pytest.mark.parametrize(("term", "level"), [("g", "'q'"), ("dummy", "1"), ("C(dummy)", "1")])
def test_a_level_that_is_much_rejected(rng, term, level):
    frame = pd.DataFrame({"g": list("pppq") * 50, "y": rng.normal(size=200)})
    frame["dummy"] = (frame.g == "q") * 1
    frame.loc[frame.index[3::4][:20], "y"] += np.linspace(6, 14, 20)
    warned(rf"rejects \d\d% of the rows where '\w+' is {level}", frame, f"y ~ {term}")


def test_an_end_where_the_line_misses_a_bend(rng):
    frame = normal_frame(rng, 200, 2).eval("y = b + 10 * (a < -0.8) * (a + 0.8)")
    warned("rows with the lowest 'a'", frame, "y ~ a", "projection", scale_formula="1")


def test_a_spline_that_lets_go_of_the_top_standards():
    run = dataset("DNase", "datasets").query("Run == 1")
    warned("highest 'conc'", run, "density ~ bs(np.log(conc), df=4)", "projection")


@pytest.mark.parametrize("name", ["hbk", "starsCYG", "wood", "telef", "coleman", "salinity"])
def test_the_classic_outliers_pass_in_silence(name):
    frame = dataset(name)
    assert frame.robust.regress(on_all_others(frame, frame.columns[-1])).outliers().any()


@pytest.mark.parametrize("name", QUIET)
def test_clean_data_and_gross_outliers_pass_in_silence(name):
    assert share_warned(samples(name, 300, seed=2, repeats=4)) == 0


def test_serial_correlation_is_noted_along_a_time(rng):
    days = pd.DataFrame({"t": pd.date_range("2020", periods=300), "noise": rng.normal(size=300)})
    days = days.assign(y=days.noise.ewm(alpha=0.1).mean(), year=np.arange(300))
    for frame, time in ((days.sample(frac=1, random_state=0), "t"), (days, "year")):
        text = notes(frame.robust.regress(f"y ~ {time}", "huber"))
        assert f"serially correlated along '{time}'" in text
        assert "cov_type='HAC'" in text
    assert "serially" not in notes(days.robust.regress("y ~ t", "huber", cov_type="HAC"))
    assert "serially" not in notes(days.robust.regress("noise ~ t"))


def test_rows_have_the_same_names_everywhere(rng):
    frame = pd.DataFrame({"x": rng.normal(size=80), "y": rng.uniform(-1, 1, 80), "g": [1, 2] * 40})
    frame.loc[:5, "y"] = np.nan, 50, 60, 70, 2.4, -2.4
    fit, names = frame.robust.regress("y ~ x", "mm"), ["n_missing", "n_rejected", "n_flagged"]
    assert fit.remove_data().glance()[names].iloc[0].tolist() == [1, 3, 5]
    assert all(f"Rows {each}" in notes(fit) for each in ("missing: 1", "rejected: 3", "flagged: 5"))
    table = frame.robust.compare("y ~ x", ["ols", "mm"], errors=True, counts=True)
    assert table.loc[names, ("mm", "estimate")].tolist() == [1, 3, 5]
    assert table.index.tolist() == ["Intercept", "x", *names]
    grouped = frame.groupby("g").robust.compare("y ~ x", ["mm"], counts=True)
    assert grouped.xs("n_rejected", level="term").mm.tolist() == [1, 2]
