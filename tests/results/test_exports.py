"""A label stays text in CSV and in LaTeX."""

import csv
import io
import re

import pytest

from tests.helpers import normal_frame

LABELS = ["=2+2", "@x, y", '-"a"', r"\input{f}_1 ^~%$$ &#", "[two\nlines"]


@pytest.fixture
def summaries(rng):
    frame = normal_frame(rng, 60, 5).set_axis(LABELS, axis=1)
    plain = normal_frame(rng, 60).assign(g=LABELS[:3] * 20, k=1.0)
    with pytest.warns(UserWarning, match="cannot be estimated"):
        noted = plain.rename(columns={"k": "a_%"}).robust.regress("c ~ bs(a, df=4) + g + Q('a_%')")
    return {
        "location": frame.robust.fit_location("huber").summary(),
        "scatter": frame.robust.fit_scatter().summary(),
        "regression": noted.summary(),
        "grouped": plain.groupby("g").robust.regress("c ~ a").summary(),
    }


def test_csv_has_one_harmless_cell_for_a_label(summaries):
    rows = {name: list(csv.reader(io.StringIO(s.as_csv()))) for name, s in summaries.items()}
    for cell in (cell for table in rows.values() for row in table for cell in row):
        assert not cell.startswith(("=", "@", "+"))
        assert not cell.startswith("-") or float(cell) <= 0
    assert [row[0] for row in rows["location"][-5:]] == [f"'{x}" for x in LABELS[:3]] + LABELS[3:]
    (term,) = (row for row in rows["regression"] if row[:1] == ["bs(a, df=4)[0]"])
    assert len(list(map(float, term[1:]))) == 6


def test_latex_has_no_command_of_the_datas(summaries):
    ours = "begin end textbf toprule midrule bottomrule caption newline textbackslash textless"
    ours += " textgreater textbar textasciicircum textasciitilde"
    for summary in summaries.values():
        for latex in (summary.as_latex(), summary.tables[1].as_latex_tabular()):
            assert set(re.findall(r"\\([a-z]+)", latex)) <= set(ours.split())
            assert not re.search(r"(?<!\\)[_^#$~]|(?<![\\\n])%", latex)
    assert r"\textbackslash{}input\{f\}\_1" in summaries["location"].as_latex()
