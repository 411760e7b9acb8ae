"""The column-wise methods against oracles, SciPy and statsmodels."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from statsmodels.robust.scale import Huber

from robust_accessor import DegenerateDataWarning, theory

heavy_tailed = st.builds(
    lambda seed, count: pd.Series(np.random.default_rng(seed).standard_t(2, count)),
    st.integers(0, 2**32),
    st.integers(5, 80),
)


def beta(k):
    return 2 * integrate.quad(lambda x: x**2 * stats.norm.pdf(x), 0, k)[
        0
    ] + 2 * k**2 * stats.norm.sf(k)


def huber_by_bracketing(x, k, ddof):
    def centre(scale):
        return optimize.brentq(lambda t: np.clip((x - t) / scale, -k, k).sum(), x.min(), x.max())

    def excess(scale):
        return (np.clip((x - centre(scale)) / scale, -k, k) ** 2).sum() - (len(x) - ddof) * beta(k)

    scale = optimize.brentq(excess, 1e-4, 1e5)
    return centre(scale), scale


@given(heavy_tailed, st.floats(0.5, 3), st.integers(0, 1))
def test_proposal_2(x, k, ddof):
    found = x.robust.location(k=k, ddof=ddof), x.robust.scale("huber", k=k, ddof=ddof)
    assert_allclose(found, huber_by_bracketing(x.to_numpy(), k, ddof), atol=1e-8)


@given(heavy_tailed)
def test_proposal_2_equals_statsmodels(x):
    try:
        expected = np.ravel(Huber(tol=1e-12, maxiter=10_000)(x.to_numpy()))
    except (RuntimeWarning, ValueError):  # statsmodels gives up on some tiny samples.
        reject()
    assert_allclose([x.robust.location(), x.robust.scale("huber")], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("values", "options", "location", "scale"),
    [
        ([10.1, 10.4, 9.8, 10.2, 17.0], {}, 10.420793, 0.788782),
        ([10.1, 10.4, 9.8, 10.2, 17.0], {"ddof": 0}, 10.281263, 0.416700),
        ([0, 0, 0, 0, 0, 0, 1, 2, 9], {}, 0.566974, 1.023864),
        ([4.0], {}, 4, np.nan),
        ([4.0, 6.0], {}, 5, 1.602859),
        ([np.nan, np.nan], {}, np.nan, np.nan),
    ],
)
def test_tiny_samples(values, options, location, scale):
    x = pd.Series(values)
    found = x.robust.location(**options), x.robust.scale("huber", **options)
    assert_allclose(found, (location, scale), atol=1e-6)


def test_too_many_ties_for_a_solution():
    x = pd.Series([0] * 8 + [2, 9], name="x")
    with pytest.warns(DegenerateDataWarning, match="'x'") as caught:
        found = x.robust.location(), x.robust.scale("huber"), x.robust.zscore().tolist()
    assert found == (0, 0, [0] * 8 + [np.inf] * 2)
    assert [each.filename for each in caught] == [__file__] * 3


def test_past_its_breakdown_point_proposal_2_follows_the_outliers():
    x = pd.Series([1.0, 2, 3, 4, 5, 1e300, 1e300, 1e300, 1e300])
    with pytest.warns(DegenerateDataWarning, match="broken down"):
        assert x.robust.location() == pytest.approx(1e300 * (x / 1e300).robust.location())
    with pytest.warns(DegenerateDataWarning, match="infinite"):
        assert x.replace(1e300, np.inf).robust.location() == np.inf


@given(heavy_tailed)
def test_the_variance_estimate_and_winsorizing(x):
    fit, psi = x.robust.fit_location(), x.robust.zscore().clip(-1.5, 1.5)
    variance = len(x) / (len(x) - 1) * (psi**2).sum() / (psi.abs() < 1.5).sum() ** 2
    assert fit.bse.iloc[0] == pytest.approx(x.robust.scale("huber") * np.sqrt(variance))
    assert x.robust.winsorize().mean() == pytest.approx(fit.params.iloc[0])


@given(heavy_tailed)
def test_proposal_1_leaves_the_normal_share_unclipped(x):
    clipped = x.robust.winsorize(proposal=1)
    assert np.isclose(clipped, x, rtol=1e-12).sum() == round(len(x) * (1 - 2 * stats.norm.sf(1.5)))
    assert clipped.mean() == pytest.approx(x.robust.location(proposal=1))


def test_proposal_3_has_the_least_estimated_variance(rng):
    x = pd.Series(rng.standard_t(2, 49))
    fits = [x.robust.fit_location(k=width, scale=1) for width in np.geomspace(0.05, 30, 500)]
    widths = np.geomspace(0.05, 30, 500)
    errors = [
        fit.bse.iloc[0]
        for fit, width in zip(fits, widths, strict=True)
        if ((x - fit.params.iloc[0]).abs() < width).sum() > 7
    ]
    assert 0.98 * min(errors) < x.robust.fit_location(proposal=3).bse.iloc[0] <= min(errors)


def test_known_scale_and_minimax_corners(rng):
    x = pd.Series(rng.standard_t(2, 50))
    centre = x.robust.location(scale=2.0, contamination=0.05)
    assert np.clip((x - centre) / 2, -1.3984, 1.3984).sum() == pytest.approx(0, abs=1e-3)
    assert pd.Series([0.0, 0, 10, 10]).robust.location(scale=1) == 5
    tuning, scale = (
        theory.huber_scale_k(0.05),
        x.robust.scale("huber", center=1, contamination=0.05),
    )
    assert (((x - 1) / scale).clip(-tuning, tuning) ** 2).mean() == pytest.approx(beta(tuning))


def test_the_kolmogorov_estimator_solves_its_equation(rng):
    x, (a, b, c) = pd.Series(rng.standard_t(2, 50)), theory.kolmogorov_constants(0.02)
    z = (x - x.robust.location("huber_kolmogorov", contamination=0.02)) / x.robust.scale()
    assert np.where(z.abs() < a, c * np.tan(c * z / 2), z.clip(-b, b)).sum() == pytest.approx(
        0, abs=1e-9
    )


@given(heavy_tailed)
def test_against_scipy_and_the_definitions(x):
    robust, pairs = x.robust, np.array(list(combinations(x, 2)))
    assert robust.location("median") == pytest.approx(x.median())
    assert robust.location("mean") == pytest.approx(x.mean())
    assert robust.location("trimmed", proportion=0.25) == pytest.approx(stats.trim_mean(x, 0.25))
    winsorized = stats.mstats.winsorize(x.to_numpy(), (0.25, 0.25))
    assert robust.location("winsorized", proportion=0.25) == pytest.approx(winsorized.mean())
    assert robust.location("hodges_lehmann") == pytest.approx(np.median(pairs.mean(axis=1)))
    skipped = robust.location("skipped")
    assert skipped == pytest.approx(x[(x - skipped).abs() < 3 * robust.scale()].mean())
    assert robust.scale() == pytest.approx(stats.median_abs_deviation(x, scale="normal"))
    assert robust.scale("iqr") == pytest.approx(stats.iqr(x, scale="normal"))
    assert robust.scale("std") == pytest.approx(x.std())


@pytest.mark.parametrize("count", [50_000, 1_000_000])
def test_pair_counts_past_32_bits(count):
    x = pd.Series(np.arange(count, dtype=float))
    assert x.robust.location("hodges_lehmann") == (count - 1) / 2
    # The distance d occurs count - d times.
    distance = 1 + np.searchsorted(
        np.cumsum(np.arange(count - 1, 0, -1)), (count // 2 + 1) * count // 4
    )
    assert x.robust.scale("qn") == pytest.approx(2.219144 * distance, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 1, "contamination": 0.1}, "'k' is not used with contamination"),
        ({"scale": 1, "proposal": 1}, "'proposal' is not used with a known scale"),
        ({"proposal": 3, "k": 1}, "'k' is not used by Proposal 3"),
    ],
)
def test_options_that_exclude_each_other(options, message):
    with pytest.raises(TypeError, match=message):
        pd.Series([1, 2, 3]).robust.location(**options)


def test_describe_zscore_and_winsorize_keep_the_frame(rng):
    frame = pd.DataFrame({"name": "a", "x": [*rng.uniform(size=30), 50, np.nan]})
    described = frame.robust.describe()
    shared = ["count", "min", "25%", "50%", "75%", "max"]
    assert_allclose(described.loc[shared], frame.describe().loc[shared])
    assert described.x.outliers == frame.x.robust.outliers().sum() == 1
    scores = frame.robust.zscore()
    assert_allclose(scores.x, (frame.x - described.x.location) / described.x.scale)
    assert scores.name.equals(frame.name)
    assert frame.robust.winsorize().x.max() < 2


@pytest.mark.parametrize(
    ("dry", "options"), [(0.7, {}), (0.85, {}), (0.96, {"method": "winsorized"})]
)
def test_winsorize_warns_of_a_column_that_it_flattens(rng, dry, options):
    rain = np.where(np.arange(400) < 400 * dry, 0, rng.exponential(5, 400))
    frame = pd.DataFrame({"rain": rain, "heat": rng.normal(size=400)})
    with pytest.warns(DegenerateDataWarning, match="flattens 'rain':") as caught:
        frame.robust.winsorize(**options)
    assert len(caught) == 1
    assert frame.rain[frame.rain != 0].robust.winsorize(k=3).max() > 5


def test_winsorize_says_how_to_clip_a_share():
    x, cure = pd.Series([1, 2, 3]), r'write winsorize\("winsorized", proportion=0.05\)'
    with pytest.raises(TypeError, match=cure):
        x.robust.winsorize(proportion=0.05)
    with pytest.raises(ValueError, match=cure):
        x.robust.winsorize(0.05)


def test_a_narrow_corner_withstands_over_a_quarter_of_enormous_values(rng):
    x = pd.Series([*rng.normal(size=72), *[1e300] * 28])
    expected = huber_by_bracketing(x.clip(upper=1e4).to_numpy(), 0.8, 1)
    assert_allclose([x.robust.location(k=0.8), x.robust.scale("huber", k=0.8)], expected)
