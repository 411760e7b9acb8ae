"""How results show themselves."""

import matplotlib.pyplot as plt
import pytest

from tests.helpers import allowing_our_warnings, normal_frame

MARKUP = "<img src=x>$^$"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_markup_in_labels_stays_text(rng):
    data = normal_frame(rng, 60).rename(columns={"a": MARKUP}).assign(g=[MARKUP, "b"] * 30)
    formula = f"Q('{MARKUP}') ~ b + I(2 * b * ('{MARKUP}' != '')) + g"
    with allowing_our_warnings():
        results = [
            data.robust.fit_location("huber"),
            data.robust.fit_scatter(),
            data.robust.regress(formula),
            data.groupby("g").robust.regress(f"b ~ Q('{MARKUP}')"),
        ]
    for result in results:
        summary = result.summary()
        for html in (each._repr_html_() for each in (result, summary, summary.tables[1])):
            assert "<img" not in html
            assert "&lt;img" in html
        assert MARKUP in str(summary)
        assert len(repr(result)) < 140
    for result in results[1:]:
        result.plot().figure.canvas.draw()
