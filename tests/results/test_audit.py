import pickle

import numpy as np
import pandas as pd
import pytest

from robust_accessor import DegenerateDataWarning
from tests.estimators.audit.tables import audit, normal, people


@pytest.fixture(scope="module")
def frame():
    frame = people()
    frame.loc[0, "weight"] *= 10
    frame.loc[1, "height"] /= 100
    frame.loc[2, "weight"] *= -1
    frame.loc[3, "rating"] = -99
    frame.loc[4, "height"] = 260
    frame.loc[5, "income"] = np.nan
    return frame


@pytest.fixture(scope="module")
def found(frame):
    return audit(frame)


def test_tidy_lists_the_flagged_cells_with_hints(found):
    tidy = found.tidy()
    assert list(tidy) == ["row", "column", "value", "expected", "low", "high", "score", "hint"]
    assert tidy["score"].abs().is_monotonic_decreasing
    assert tidy["column"].notna().sum() == found.cells.sum().sum()
    assert tidy.set_index("row")["hint"].loc[range(5)].tolist() == [
        "10 times too large",
        "100 times too small",
        "wrong sign",
        "code for missing",
        "",
    ]
    assert not tidy["value"].between(tidy["low"], tidy["high"]).any()
    assert ((tidy["score"] > 0) == (tidy["value"] > tidy["expected"])).all()


def test_low_and_high_are_where_flags_begin(frame, found):
    cell = found.tidy().set_index("row").loc[4]
    heights = np.repeat([cell["low"], cell["high"]], 2) + np.tile([-0.01, 0.01], 2)
    checked = found.check(frame.loc[[4] * 4].assign(height=heights))
    assert (checked.cell_scores["height"].abs() > found.cutoff).tolist() == [1, 0, 0, 1]


def test_clean(frame, found):
    before, numbers = frame.copy(), found.cells.columns
    assert found.clean()[numbers].isna().equals(found.cells | frame[numbers].isna())
    assert found.clean("expected").loc[0, "weight"] == found.expected.loc[0, "weight"]
    assert np.isnan(found.clean("expected").loc[5, "income"])
    pd.testing.assert_frame_equal(found.clean("drop"), frame[~found.flags])
    pd.testing.assert_frame_equal(frame, before)
    with pytest.raises(ValueError, match="Did you mean 'missing'"):
        found.clean("mising")


def test_nullable_dtypes_and_odd_labels(frame, found):
    odd = frame.convert_dtypes().set_axis(["n", 1, "a", "a", ("t", 2), "r"], axis=1)
    again = audit(odd.set_axis([7] * len(odd)))
    np.testing.assert_allclose(again.scores, found.scores)
    assert again.clean().dtypes.tolist() == odd.dtypes.tolist()
    assert again.clean("expected").shape == odd.shape
    assert "Row 7: a is" in repr(again)


def test_a_pickle_without_rows_still_checks(frame, found):
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(found)).tidy(), found.tidy())
    stored = pickle.dumps(found.remove_data())
    guard = pickle.loads(stored)
    assert b"person" not in stored
    assert str(guard.summary()) == str(found.summary())
    assert "removed" in repr(guard)
    pd.testing.assert_series_equal(guard.check(frame.iloc[:9, :0:-1]).scores, found.scores[:9])
    with pytest.raises(ValueError, match="remove_data"):
        guard.tidy()


def test_new_rows_may_have_new_levels_but_need_the_columns(frame, found):
    assert found.check(frame[:9].assign(sex="x", income=None)).flags[:5].all()
    assert found.check(frame[:0]).tidy().empty
    with pytest.raises(ValueError, match="no column 'sex'"):
        found.check(frame.drop(columns="sex"))
    with pytest.raises(TypeError, match="DataFrame"):
        found.check(frame.loc[0])


def test_what_each_column_is_for():
    frame = normal(60, 2).assign(
        user_id=np.arange(60) ** 2,
        note=[[k] for k in range(60)],
        one=1,
        empty=np.nan,
        day=pd.date_range("2020", periods=60),
        step=np.arange(60),
        member=np.arange(60) % 2 == 0,
    )
    found = audit(frame)
    assert list(found.left_out) == ["user_id", "note", "one", "empty"]
    assert "only to predict: 'step', 'member'" in str(found.summary())
    assert not found.check(frame.assign(step=10**6, user_id=-1)).cells["step"].any()


def test_a_series_and_a_constant(frame):
    assert np.isnan(audit(frame["weight"]).clean()[0])
    assert np.flatnonzero(audit(pd.Series([5.0] * 20 + [np.inf])).flags).tolist() == [20]


def test_too_few_rows_and_a_bad_alpha(frame):
    with pytest.raises(ValueError, match=r"at least 10 rows.*got 9"):
        audit(frame[:9])
    with pytest.raises(ValueError, match="alpha"):
        audit(frame, 5)


def test_groups_have_their_own_models(frame):
    frame = frame.assign(sex=frame["sex"].mask(frame.index > 296, "x"))
    with pytest.warns(DegenerateDataWarning, match=r"1 of 3 groups \('x'\)"):
        found = frame.groupby("sex").robust.audit()
    women = frame[frame["sex"] == "f"]
    np.testing.assert_allclose(found.scores[women.index], audit(women).scores)
    assert found.scores[297:].isna().all()
    assert found.clean().columns.equals(frame.columns)
    with pytest.warns(DegenerateDataWarning, match="no model for the group 'x'"):
        assert found.check(frame[::-1]).flags.equals(found.flags[::-1])


def test_views_state_the_worst_values_and_escape_labels(frame):
    found = audit(frame.rename(columns={"height": "<b>", "name": "<i>"}))
    assert "Row 4: <b> is 260. Expected about" in repr(found)
    assert "&lt;b&gt; is 260" in found._repr_html_()
    for html in (found._repr_html_(), found.summary().as_html()):
        assert "<b>" not in html
        assert "<i>" not in html


def test_the_plot_writes_the_values_of_the_worst_rows(found):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    ax = found.plot(6, ax=figure.subplots())
    assert {label.get_text() for label in ax.get_yticklabels()} > set("01234")
    assert {"260", "-99"} <= {text.get_text() for text in ax.texts if text.get_color() == "white"}


def test_a_long_tail_is_not_put_down_to_a_power_of_ten():
    tidy = audit(np.exp(2 * normal(2000, 2))).tidy()
    assert len(tidy) > 10
    assert tidy["hint"].str.contains("times").mean() < 0.1
