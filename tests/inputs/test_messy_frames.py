import io
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from robust_accessor import ConvergenceWarning, DegenerateDataWarning
from tests.helpers import (
    FAMILIES,
    allowing_our_warnings,
    dataset,
    estimate,
    every_method,
    normal_frame,
)


@pytest.fixture
def frame(rng):
    return (1000 * normal_frame(rng, 40) + 5000).round(2)


def as_csv(frame, **options):
    return frame.to_csv(index=False, **options)


def with_cell(frame, text):
    return as_csv(frame.astype({"b": object}).assign(b=lambda d: d.b.where(d.index != 3, text)))


SPREADSHEETS = {
    "semicolons": (lambda f: as_csv(f, sep=";"), "wrong separator"),
    "decimal commas": (lambda f: as_csv(f, sep=";", decimal=","), "wrong separator"),
    "tabs": (lambda f: as_csv(f, sep="\t"), "wrong separator"),
    "quoted decimal commas": (lambda f: as_csv(f, decimal=","), "numbers as text.*decimal="),
    "thousands": (lambda f: as_csv(f.assign(b=f.b.map("{:,}".format))), "'b'.*text.*thousands="),
    "currency": (lambda f: as_csv(f.assign(b=f.b.map("${}".format))), "'b' holds numbers as text"),
    "a dash": (lambda f: with_cell(f, "-"), r"'b' holds numbers as text, such as '-'.*na_values"),
    "a remark": (lambda f: with_cell(f, "lost"), "'b' holds numbers as text, such as 'lost'"),
    "a title": (lambda f: "Sales,,\n" + as_csv(f), "skiprows"),
    "a bare title": (lambda f: "Sales\n" + as_csv(f), "skiprows"),
}


@pytest.mark.parametrize("kind", SPREADSHEETS)
@pytest.mark.parametrize("family", ["location", "scale", "scatter", "regression"])
def test_a_misread_table_names_the_cause(frame, kind, family):
    write, cause = SPREADSHEETS[kind]
    misread = pd.read_csv(io.StringIO(write(frame)))
    method = {"location": "mpm", "scale": "mad"}.get(family, "projection")
    with pytest.raises((ValueError, UserWarning), match=cause):
        estimate(misread, family, method)


def test_harmless_spreadsheet_habits(frame):
    def read(text):
        return pd.read_csv(io.StringIO(text))

    assert_allclose(read(as_csv(frame) + ",,\n,,\n").robust.location(), frame.robust.location())
    assert read(with_cell(frame, "n/a")).robust.fit_location().nobs == 39
    padded = read(as_csv(frame.assign(**{"": np.nan})))
    assert padded.robust.scale().isna().tolist() == [False, False, False, True]
    with pytest.raises(ValueError, match="'Unnamed: 3', which is empty"):
        padded.robust.location()
    with pytest.raises(ValueError, match="Did you mean ' a '"):
        read(as_csv(frame.rename(columns=" {} ".format))).robust.regress("a ~ b")


def test_numbers_as_text_are_a_factor_only_on_request(frame):
    frame["code"] = ["1", "2"] * 20
    with pytest.raises(ValueError, match=r"'code' holds numbers as text.*C\(code\)"):
        frame.robust.regress("a ~ code")
    assert frame.robust.regress("a ~ C(code)").params.index[1] == "C(code)[T.2]"
    with pytest.warns(UserWarning, match="'code' holds numbers as text") as caught:
        frame.groupby(frame.index % 2).robust.scale()
    assert [each.filename for each in caught] == [__file__]


def test_labels_that_only_contain_digits_are_left_in_peace(frame):
    frame["label"] = ["2020-01-05", "10-19", "A1", "12:30"] * 10
    assert frame.robust.location().index.tolist() == list("abc")


def test_decimals_sparse_and_unsigned_columns(frame):
    odd = frame.assign(
        a=frame.a.map(lambda value: Decimal(str(value))),
        b=pd.arrays.SparseArray(frame.b),
        c=frame.c.round().astype("uint16"),
    )
    assert_allclose(odd.robust.location(), frame.round({"c": 0}).robust.location())


def test_frames_without_numbers():
    with pytest.raises(ValueError, match="no numeric columns: the dtypes are"):
        pd.DataFrame({"a": ["x", "y"]}).robust.location()
    with pytest.raises(ValueError, match="'z' is complex"):
        pd.Series([1j, 2], name="z").robust.location()
    assert np.isnan(pd.Series([], dtype=float).robust.location())


@pytest.mark.parametrize(
    "labels",
    [[0, 1, 2], ["a", "a", "b"], pd.MultiIndex.from_product([["m"], list("abc")])],
    ids=str,
)
def test_odd_labels_are_kept(frame, labels):
    odd = frame.set_axis(labels, axis=1).set_axis([0] * 40)
    for verb in ("location", "scale", "scatter", "corr", "describe", "zscore", "winsorize"):
        found, plain = (getattr(each.robust, verb)() for each in (odd, frame))
        assert found.axes[-1].equals(odd.columns)
        assert_allclose(found, plain)
    assert odd.robust.outliers().index.equals(odd.index)
    assert_allclose(odd.robust.fit_scatter().distances(odd), frame.robust.distances())
    assert "std err" in str(odd.robust.fit_location("huber").summary())


def test_a_formula_minds_only_the_duplicates_that_it_names(frame):
    twice = pd.concat([frame, frame.c], axis=1)
    assert twice.robust.regress("a ~ b").augment().shape == (40, 9)
    assert frame.set_axis([0, 1, 2], axis=1).robust.regress("Q(0) ~ Q(1)").nobs == 40
    with pytest.raises(ValueError, match="2 columns have that name"):
        twice.robust.regress("a ~ c")


def test_an_edit_in_place_is_seen(frame):
    before = frame.robust.location("mean")
    frame.loc[0, "a"] += 40
    assert frame.robust.location("mean").a == pytest.approx(before.a + 1)


def test_tied_columns_of_mtcars():
    cars = dataset("mtcars", "datasets")
    with pytest.warns(DegenerateDataWarning, match="'vs', 'am'"):
        flags = cars.robust.outliers()
    assert flags[cars.am == 1].mean() < 0.75


def test_more_terms_than_rows(rng):
    wide = normal_frame(rng, 8, 12)
    with pytest.raises(ValueError, match="12 columns, and there are 8"):
        wide.robust.location()
    with pytest.raises(ValueError, match="12 terms, and there are 8"):
        wide.robust.regress("x0 ~ " + "+".join(wide.columns[1:]))


def test_a_misspelt_method_gets_the_nearest(frame):
    with pytest.raises(ValueError, match=r"got 'hubert'. Did you mean 'huber'"):
        frame.robust.location("hubert")


@st.composite
def messy_frames(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    rows, columns = draw(st.sampled_from([0, 1, 2, 5, 6, 9, 20, 60])), {}
    for name in "abc":
        values = draw(
            st.sampled_from(
                [
                    rng.normal(size=rows),
                    rng.standard_cauchy(rows),
                    rng.integers(3, size=rows),
                    rng.normal(size=rows) * (rng.random(rows) < 0.55),
                    np.ones(rows),
                    np.arange(rows),
                ]
            )
        )
        column = pd.Series(values * 10.0 ** draw(st.sampled_from([-150, -9, 0, 0, 20, 150])))
        column[rng.random(rows) < draw(st.sampled_from([0, 0, 0.2]))] = np.nan
        columns[name] = column.astype(draw(st.sampled_from([float, "Float64", object])))
    return pd.DataFrame(columns)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "method"), every_method())
@settings(max_examples=40)
@given(messy_frames())
def test_any_frame_gives_a_sound_result_or_our_own_error(family, method, frame):
    before, numbers = frame.copy(), frame.astype(float)
    try:
        with allowing_our_warnings() as caught:
            value = estimate(frame, family, method)
    except ValueError as error:
        assert "needs at least" in str(error)
        return
    assert frame.equals(before)
    if any(each.category is ConvergenceWarning for each in caught):
        assert FAMILIES[family][method].breakdown != 0.5
    elif family == "regression":
        assert np.isfinite(value.dropna()).all()
        assert np.isfinite(value["Intercept"])
    elif family == "scatter":
        assert np.isfinite(value.to_numpy()).all()
        assert (np.diag(value) >= 0).all()
    else:
        assert np.isfinite(value[numbers.count() > 1]).all()
    if family == "location":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas, on a column without values.
            low, high = numbers.min(), numbers.max()
        slack = 0.5 * (high - low) + 1e-12 * high.abs()
        assert (value.between(low - slack, high + slack) | low.isna()).all()
