"""The README's examples run, and the project's files agree with each other."""

import doctest
import re
import runpy
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt

import robust_accessor

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_the_readme_runs():
    outcome = doctest.testfile(str(ROOT / "README.md"), module_relative=False, encoding="utf-8")
    plt.close("all")
    assert outcome.attempted > 5
    assert outcome.failed == 0


def test_the_quick_start_runs(capsys):
    runpy.run_path(ROOT / "examples" / "quickstart.py")
    fits, findings = capsys.readouterr().out.split("What looks wrong")
    assert "District of Columbia" in fits
    assert "District of Columbia" in findings


def test_the_readme_links_to_every_page_and_to_nothing_missing():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    linked = {ROOT / target for target in re.findall(r"\]\((docs/[^)#]+)", readme)}
    pages = {*ROOT.glob("docs/*.md"), *ROOT.glob("docs/tutorials/*.ipynb")}
    assert pages - linked == {ROOT / "docs" / "index.md"}
    assert [path for path in linked if not path.exists()] == []


def test_ci_pins_the_oldest_versions_allowed():
    extras = PROJECT["optional-dependencies"]
    floors = [*PROJECT["dependencies"], *extras["plot"], *extras["dask"], *extras["sklearn"]]
    pins = (ROOT / ".ci" / "oldest.txt").read_text().splitlines()
    assert [pin for pin in pins if "==" in pin] == [
        re.sub(r"(\[.*\])?>=", "==", floor) for floor in floors
    ]


def test_the_version():
    assert robust_accessor.__version__ == PROJECT["version"]
