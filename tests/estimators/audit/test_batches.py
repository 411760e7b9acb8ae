"""What ``check`` finds in a batch as a whole."""

import pickle

import numpy as np
import pandas as pd
import pytest

from tests.estimators.audit.tables import audit, kinds, orders


def delivery(rows, seed):
    """Orders with the quirks that a sound batch has too: a placeholder, zeros and rare levels."""
    frame, rng = orders(rows, seed), np.random.default_rng([1, seed])
    return frame.assign(
        town=frame["town"].mask(rng.random(rows) < 0.05, "?"),
        tip=rng.gamma(2, 1, rows) * (rng.random(rows) < 0.2),
        product=[f"item {k}" for k in rng.zipf(1.6, rows)],
        day=frame["day"] + pd.Timedelta(days=400 * seed),
    )


@pytest.fixture(scope="module")
def guard():
    return pickle.loads(pickle.dumps(audit(delivery(1000, 0)).remove_data()))


@pytest.mark.parametrize("rows", [1, 30, 400, 5000])
def test_a_sound_batch_has_no_findings(guard, rows):
    assert [kinds(guard.check(delivery(rows, seed))) for seed in (1, 2, 3)] == [[]] * 3


@pytest.mark.parametrize(
    ("column", "change", "kind"),
    [
        ("price", np.nan, "missing"),
        ("town", None, "missing"),
        ("day", pd.NaT, "missing"),
        ("town", "Geneva", "new level"),
        ("product", "bundle", "new level"),
        ("price", lambda f: f["price"] * 1.609, "shift"),
        ("tip", lambda f: f["tip"] * 3, "shift"),
        ("price", lambda f: f["price"].mask(f.index < 10, -999), "code"),
        ("price", lambda f: f["price"].map("{:,.2f}".format), "numbers as text"),
        ("town", lambda f: f["town"].str.upper(), "variant"),
    ],
)
def test_a_broken_batch_has_one(guard, column, change, kind):
    assert kinds(guard.check(delivery(300, 1).assign(**{column: change}))) == [(column, kind)]


def test_a_shift_must_be_large_as_well_as_significant(guard):
    batch = delivery(8000, 1)
    assert kinds(guard.check(batch.assign(price=batch["price"] * 1.08))) == []


def test_each_group_is_compared_with_its_own_past():
    frame = orders(600).assign(site=np.arange(600) % 2)
    frame["price"] *= 1 + 9 * frame["site"]
    guard, batch = frame.groupby("site").robust.audit(), orders(200, 1)
    assert kinds(guard.check(batch.assign(site=0))) == []
    assert kinds(guard.check(batch.assign(site=1))) == [("price", "shift")]


def test_remove_data_keeps_no_rare_text():
    frame = orders().astype({"price": object})
    frame.loc[:1, "town"], frame.loc[2, "price"] = ["Secretville", "Marseile"], "ask Smith"
    found = audit(frame)
    stored = pickle.dumps(found.remove_data())
    assert not any(text in stored for text in (b"Secret", b"Marseile", b"Smith"))
    assert kinds(pickle.loads(stored)) == kinds(found)
    assert pickle.loads(stored).check(frame).flags.equals(found.flags)
    assert kinds(pickle.loads(stored).check(frame)) == []
