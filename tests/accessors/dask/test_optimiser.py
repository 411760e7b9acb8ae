"""Whatever dask's optimiser makes of a chain of steps, the rows and values are pandas'.

Run this module with two numbers to try the chains of a range of other seeds.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import cloudpickle
import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import robust_accessor.dask  # noqa: F401

ROWS, PARTS = 480, 3


def table():
    """The rows that are not ``ok`` lie apart, so a fit that includes them is visibly wrong."""
    rng = np.random.default_rng(0)
    ok = rng.random(ROWS) < 0.7
    x, y, z = rng.standard_t(3, (3, ROWS)) * 3 + 9 * ~ok
    g = rng.integers(0, 3, ROWS)
    level = np.where(ok, rng.choice(["p", "q"], ROWS), "removed")
    columns = {"id": np.arange(ROWS), "g": g, "x": x + g, "y": y, "z": z, "ok": ok, "level": level}
    return pd.DataFrame(columns).assign(gappy=np.where(ok, y, np.nan))


def write_files(folder):
    parts = dd.from_pandas(table(), npartitions=PARTS)
    parts.to_csv(str(folder / "*.csv"), index=False)
    parts.to_parquet(folder / "plain", write_index=False)
    parts.to_parquet(folder / "indexed")
    return folder


SOURCES = {
    "known": lambda _: dd.from_pandas(table(), npartitions=PARTS),
    "known, repeated labels": lambda _: dd.from_pandas(
        table().set_axis(np.arange(ROWS) // 3), npartitions=PARTS
    ),
    "unknown, repeated labels": lambda _: dd.from_pandas(
        table().set_axis(np.arange(ROWS) * 7 % 50), npartitions=PARTS, sort=False
    ),
    "one partition": lambda _: dd.from_pandas(table(), npartitions=1),
    "csv": lambda folder: dd.read_csv(str(folder / "*.csv")),
    "parquet": lambda folder: dd.read_parquet(folder / "plain"),
    "parquet, indexed": lambda folder: dd.read_parquet(folder / "indexed"),
    "parquet, known": lambda folder: dd.read_parquet(folder / "indexed", calculate_divisions=True),
}


def lazy(d):
    return dask.is_dask_collection(d)


HOST_STEPS = {
    "filter": lambda d: d[d.ok],
    "threshold": lambda d: d[d.y < 9],
    "drop a group": lambda d: d[d.g != 1],
    "query": lambda d: d.query("z < 11"),
    "dropna": lambda d: d.dropna(subset=["gappy"]),
    "assign": lambda d: d.assign(x=d.x + d.z / 2),
    "select": lambda d: d[list(d.columns)[::-1]],
    "astype": lambda d: d.astype({"x": "int64"}),
    "reset_index": lambda d: d.reset_index(drop=True),
    "key from the index": lambda d: (
        d.map_partitions(pd.DataFrame.set_index, "g").reset_index() if lazy(d) else d
    ),
    "sort": lambda d: d.sort_values("id", ascending=False),
    "repartition": lambda d: d.repartition(npartitions=2) if lazy(d) else d,
    "merge": lambda d: d.merge(pd.DataFrame({"g": [0, 2]}), on="g"),
}


def centres(d):
    return d.groupby("g").x.robust.location("median")


def regression(d):
    return d.robust.regress("y ~ x + level")


# Each marks a minority of the rows.
MARKS = {
    "grouped flags": lambda d: d.groupby("g").x.robust.outliers(0.2),
    "grouped joint flags": lambda d: d.groupby("g")[["x", "y"]].robust.outliers(
        0.2, method="classical"
    ),
    "grouped zscore": lambda d: d.groupby("g").x.robust.zscore() > 1,
    "grouped winsorize": lambda d: d.groupby("g")[["x", "z"]].robust.winsorize().x < d.x,
    "grouped distances": lambda d: d.groupby("g")[["x", "z"]].robust.distances("classical") > 2,
    "grouped summary": lambda d: d.x > centres(d).max() + 2.1,
    "grouped flags of all columns": lambda d: d.groupby("g").robust.outliers(method="median"),
    "flags of all columns": lambda d: d.robust.outliers(method="median"),
    "flags": lambda d: d.x.robust.outliers(0.2),
    "zscore": lambda d: d[["x", "y"]].robust.zscore().x > 1,
    "along rows": lambda d: d[["x", "y", "z"]].robust.location("median", axis=1) > 3,
}
USES = {
    "keep": lambda d, marks: d[~marks],
    "keep and filter": lambda d, marks: d[~marks & (d.z > -6)],
    "loc": lambda d, marks: d.loc[~marks],
    "assign": lambda d, marks: d.assign(y=d.y + marks),
    "assign and filter": lambda d, marks: (e := d.assign(mark=marks))[~e.mark].drop(columns="mark"),
}
ENDS = [None, ["id"], ["id", "y"], ["x", "id", "g"]]


def drawn_chain(seed):
    """Return a source, then host steps and (marks, use) pairs in turn, then the last columns."""
    rng = np.random.default_rng(seed)

    def pick(names):
        return list(names)[rng.integers(len(names))]

    steps = []
    for _ in range(rng.integers(1, 3)):
        steps += [pick(HOST_STEPS) for _ in range(rng.integers(1, 3))]
        steps.append((pick(MARKS), pick(USES)))
    steps += [pick(HOST_STEPS) for _ in range(rng.integers(2))]
    return list(SOURCES)[seed % len(SOURCES)], steps, pick(ENDS)


def run(d, steps, end):
    for step in steps:
        d = HOST_STEPS[step](d) if isinstance(step, str) else USES[step[1]](d, MARKS[step[0]](d))
    d = d if end is None else d[end]
    d = d.compute() if lazy(d) else d
    return d.sort_values("id").reset_index(drop=True).sort_index(axis=1)


def check(folder, source, steps, end):
    found, expected = (run(d, steps, end) for d in (SOURCES[source](folder), table()))
    assert 0 < len(expected) <= ROWS
    assert_frame_equal(found, expected, check_dtype=False, obj=repr((source, steps, end)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_files(tmp_path_factory.mktemp("files"))


@pytest.mark.parametrize("seed", range(16))
def test_random_chains(folder, seed):
    check(folder, *drawn_chain(seed))


@pytest.mark.parametrize("before", ["filter", "astype", "key from the index"])
@pytest.mark.parametrize("marks", ["grouped flags", "flags"])
def test_a_filter_by_our_result_stays_behind_the_step_before_it(folder, before, marks):
    check(folder, "csv", [before, (marks, "keep")], None)


@pytest.mark.parametrize(
    "marks",
    [
        lambda d: regression(d).outliers(1),
        lambda d: regression(d).resid > 0,
        lambda d: regression(d).predict(d) > 0,
        lambda d: d[["x", "gappy"]].robust.location("mean", axis=1, missing="raise") > 0,
        lambda d: d[["x", "gappy"]].robust.audit(0.3).flags,
    ],
)
def test_removed_rows_with_other_levels_or_missing_values_are_never_seen(marks):
    found, expected = (d[d.ok] for d in (SOURCES["unknown, repeated labels"](None), table()))
    assert found[marks(found)].id.compute().tolist() == expected[marks(expected)].id.tolist()


def test_a_summary_that_is_mapped_back_is_of_the_filtered_rows():
    def is_above(part, by_group):
        return part.x > part.g.map(by_group) + 0.1

    d, loaded = (d[d.ok] for d in (SOURCES["known"](None), table()))
    found = d[d.map_partitions(is_above, centres(d), meta=(None, bool))]
    assert found.compute().id.equals(loaded[is_above(loaded, centres(loaded))].id)


def test_a_lazy_result_can_be_sent_to_a_scheduler():
    d, loaded = (d[d.ok] for d in (SOURCES["unknown, repeated labels"](None), table()))
    sent = cloudpickle.loads(cloudpickle.dumps(d[MARKS["grouped flags"](d)]))
    assert sent.compute().id.tolist() == loaded[MARKS["grouped flags"](loaded)].id.tolist()


if __name__ == "__main__":
    warnings.simplefilter("error", UserWarning)
    dask.config.set({"scheduler": "sync", "dataframe.shuffle.method": "tasks"})
    with tempfile.TemporaryDirectory() as name:
        files = write_files(Path(name))
        for each in range(*map(int, sys.argv[1:])):
            try:
                check(files, *drawn_chain(each))
            except Exception as error:
                print(each, drawn_chain(each), repr(error)[:150], flush=True)
