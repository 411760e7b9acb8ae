"""What ``faults`` finds in one series, and what it leaves alone."""

import numpy as np
import pandas as pd
import pytest

from robust_accessor import DegenerateDataWarning
from tests.estimators.faults.shapes import shapes

SHAPES = shapes(np.random.default_rng(11), 3000)


def found(values, index=None, **arguments):
    """Map the position of each fault to its kind."""
    kinds = pd.Series(values, index).robust.faults(**arguments)
    return kinds.reset_index(drop=True).dropna().to_dict()


def changes(before, after, index=None, **arguments):
    """Return the faults that an edit adds."""
    return dict(
        found(after, index, **arguments).items() - found(before, index, **arguments).items()
    )


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("missing", [0, 0.2])
def test_a_sound_series_has_only_a_few_spikes(name, missing, rng):
    values = np.where(rng.random(3000) < missing, np.nan, SHAPES[name].values)
    kinds = found(values, period=SHAPES[name].period)
    assert set(kinds.values()) <= {"spike"}
    assert len(kinds) <= 15


@pytest.mark.parametrize("name", SHAPES)
def test_spikes_are_found_without_their_neighbours(name, rng):
    values, size, period = SHAPES[name]
    places = np.array([0, *range(130, 2900, 311), 2999])
    spoiled = values.copy()
    spoiled[places] += size * rng.uniform(1, 2, len(places))
    kinds = found(spoiled, period=period)
    assert [kinds.get(place) for place in places] == ["spike"] * len(places)
    assert not {*(places - 1), *(places + 1)} & set(changes(values, spoiled, period=period))


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("places", [[0], [700, 1900], range(500, 2400)], ids=len)
def test_fill_codes_are_found_however_many_there_are(name, places):
    values = SHAPES[name].values.copy()
    values[places] = -9999
    kinds = found(values, period=SHAPES[name].period)
    assert [place for place, kind in kinds.items() if kind == "code"] == list(places)


@pytest.mark.parametrize("code", [-200, 0, 7999, np.inf])
def test_other_codes_are_those_of_the_audit(rng, code):
    values = 400 + rng.normal(size=1000).cumsum()
    values[50::100] = code
    assert found(values).items() >= dict.fromkeys(range(50, 1000, 100), "code").items()


def test_a_meter_may_pass_through_a_customary_code():
    assert found(np.arange(9900, 10100)) == {}


@pytest.mark.parametrize("alpha", [0.001, 0.01, 0.05])
@pytest.mark.parametrize(("count", "period"), [(120, None), (30_000, None), (30_000, 24)])
def test_about_alpha_of_normal_noise_is_flagged(rng, alpha, count, period):
    frame = pd.DataFrame(rng.normal(size=(count, 60_000 // count)))
    share = (frame.robust.faults(period, alpha).notna()).to_numpy().mean()
    assert alpha / 2 < share < 1.5 * alpha


def test_one_spike_on_a_flat_line_or_a_meter():
    t = np.arange(200)
    assert found(np.where(t == 77, 500, 20)) == {77: "spike"}
    assert found(np.where(t == 77, 500, 0)) == {77: "spike"}
    assert found(10 * t + 80 * (t == 77)) == {77: "spike"}
    assert found(np.where(t == 77, 21, 20)) == {}


@pytest.mark.parametrize("period", [7, "7D", "W", pd.Timedelta(weeks=1), np.timedelta64(7, "D")])
def test_a_sunday_is_judged_against_sundays(period):
    days = pd.date_range("2024-01-01", periods=364)
    values = np.where(days.day_of_week == 6, 20.0, 100.0)
    values[139] = 100
    assert found(values, days, period=period) == {139: "spike"}


def test_a_period_in_time_survives_missing_rows_and_weekends(rng):
    days = pd.bdate_range("2020", periods=900)
    days = days[rng.random(len(days)) > 0.1]
    values = np.where(days.day_of_week == 0, 20.0, 100.0) + rng.uniform(-1, 1, len(days))
    monday = np.flatnonzero(days.day_of_week == 0)[70]
    values[monday] = 100
    kinds = found(values, days, period="7D")
    assert kinds[monday] == "spike"
    assert len(kinds) <= 4


def test_a_period_of_the_calendar(rng):
    months = pd.period_range("2000", periods=180, freq="M")
    values = np.arange(180) + 50 * (months.month == 12) + rng.uniform(-1, 1, 180)
    values[95] -= 50
    assert found(values, months, period="YS") == {95: "spike"}


@pytest.mark.parametrize("start", [0, 400, 960])
@pytest.mark.parametrize("digits", [1, 8])
def test_stuck_readings(rng, start, digits):
    values = rng.normal(size=1000).round(digits)
    values[start : start + 40] = 0.25
    stuck = [place for place, kind in found(values).items() if kind == "stuck"]
    assert stuck == list(range(start, start + 40))


def test_a_value_that_is_held_for_a_calibration_is_stuck_and_the_shift_is_not():
    values = 8 + np.arange(200) // 2 / 100
    values[100:] -= 0.3
    assert found(values) == {}
    values[96:100] = values[96]
    assert found(values) == dict.fromkeys(range(96, 100), "stuck")


def test_the_sound_stretch_between_two_long_faults_is_no_burst(rng):
    values = rng.uniform(size=3000)
    values[1000:1120] -= 50
    values[1160:1280] -= 50
    assert found(values) == {}


def test_a_dry_season_is_not_stuck_but_repeated_dropouts_are(rng):
    rain = (rng.random(3000) < 0.6) * rng.gamma(0.7, 8, 3000)
    rain[1000:1200] = 0
    assert "stuck" not in found(rain).values()
    river = 5 - 5 * np.cos(np.arange(3000) / 400) + np.abs(rng.normal(size=3000)) / 20
    river[1000:1050] = river[1400:1450] = 0.01
    assert {*range(1000, 1050), *range(1400, 1450)} <= set(found(river))


@pytest.mark.parametrize("length", [4, 20, 90])
@pytest.mark.parametrize("spread", [0, 15])
def test_a_burst_is_flagged_from_end_to_end(rng, length, spread):
    values = 0.2 * np.arange(2000) + rng.normal(size=2000)
    spoiled = values.copy()
    spoiled[900 : 900 + length] += 60 + spread * rng.uniform(-1, 1, length)
    assert changes(values, spoiled) == dict.fromkeys(range(900, 900 + length), "burst")


def test_what_lasts_over_a_day_is_a_shift_of_level(rng):
    values = rng.uniform(size=1000) + 50 * (np.arange(1000) // 48 == 10)
    assert found(values, pd.date_range("2020", periods=1000, freq="h")) == {}
    assert len(found(values, pd.date_range("2020", periods=1000, freq="15min"))) == 48


def test_a_spike_between_two_levels(rng):
    values = rng.uniform(size=400) + np.repeat([70, 10, 40], [200, 3, 197])
    assert found(values) == dict.fromkeys([200, 201, 202], "spike")


def test_many_spikes_do_not_hide_each_other(rng):
    values, is_spike = rng.normal(size=5000), rng.random(5000) < 0.05
    values[is_spike] += (rng.choice([-1, 1], 5000) * rng.uniform(10, 30, 5000))[is_spike]
    is_flagged = pd.Series(values).robust.faults().notna()
    assert is_flagged[is_spike].mean() > 0.95
    assert is_flagged[~is_spike].mean() < 0.005


def test_a_meter_that_is_read_at_any_times(rng):
    seconds = rng.exponential(600, 500).cumsum().round()
    seconds[300:] += 1e6
    values = 3.0 * seconds
    values[[100, 299]] += 5e4
    values[rng.choice(90, 20)] = np.nan
    assert found(values, pd.to_datetime(seconds, unit="s")) == {100: "spike", 299: "spike"}


@pytest.mark.parametrize("unit", [1e-12, -1, 1e12])
@pytest.mark.parametrize("size", [15, 1e30, 1e290])
def test_neither_units_nor_the_size_of_a_spike_matter(rng, unit, size):
    values = rng.uniform(size=500)
    values[200] = size
    assert found(values * unit) == {200: "spike"}


def test_too_few_readings_are_reported():
    with pytest.warns(DegenerateDataWarning, match="not judged for spikes and bursts"):
        assert found([1.0, 2, -9999, 500, 2]) == {2: "code"}
    assert found(np.full(20, np.nan)) == found(np.empty(0)) == found(np.ones(50)) == {}
