"""Measures the methods for gaps and wide frames: ``python -m tests.benchmarks.wide``."""

import numpy as np
import pandas as pd

from robust_accessor import set_options
from tests.benchmarks.timing import machine, processor_seconds, shown
from tests.helpers import row_numbers
from tests.reference.r import run_r
from tests.report import repeat, run_sections, write_table
from tests.wide_data import banded, correlated, spectra, with_gaps, with_wild_cells

OCTANE = "data(octane, package = 'rrcov'); x <- as.matrix(octane[, -1])"


def _r_seconds(call, repeats):
    timed = f"sum(system.time(for (i in 1:{repeats}) rrcov::{call})[1:2]) / {repeats}"
    return run_r(f"{OCTANE}; loadNamespace('rrcov'); {timed}", np.zeros(1))[0]


def wide_speed():
    octane = pd.DataFrame(run_r(f"{OCTANE}; t(x)", np.zeros(1)).reshape(39, 226))
    rng = np.random.default_rng(0)
    tall = with_gaps(rng, correlated(rng, 10_000, 500), 0.1)
    cases = [
        (
            '`corr("pairwise")`, 10,000 x 500, 10% missing',
            lambda: tall.robust.corr("pairwise"),
            "`df.corr()`",
            processor_seconds(tall.corr, 1),
        ),
        (
            '`outliers(method="mrcd")`, octane',
            lambda: octane.robust.outliers(method="mrcd", support=33 / 39),
            "`CovMrcd`",
            _r_seconds("CovMrcd(x, h = 33)", 1),
        ),
        (
            "`pca(2).outliers()`, octane",
            lambda: octane.robust.pca(2).outliers(),
            "`PcaHubert`",
            _r_seconds("PcaHubert(x, k = 2)", 20),
        ),
    ]
    rows = []
    for name, call, peer, theirs in cases:
        ours = processor_seconds(call, 3)
        rows.append([name, shown(ours), peer, shown(theirs), f"{theirs / ours:.1f}"])
    mrcd = octane.robust.fit_scatter("mrcd", support=33 / 39)
    found = [octane.robust.pca(2).outliers(), mrcd.distances().rank() > 33, mrcd.outliers()]
    pca, farthest, flagged = (", ".join(map(str, sorted(row_numbers(each)))) for each in found)
    note = (
        f"CPU time on one thread. {machine()} On octane (39 x 226), `pca` flags rows {pca}. "
        f"The six farthest for `mrcd` are {farthest}, and it flags {flagged}."
    )
    write_table("wide_speed", ["Work", "Ours", "Peer", "Its time", "Speed-up"], rows, note)


def _largest_errors(rng, neighbours, size):
    frame = with_gaps(
        rng, with_wild_cells(rng, correlated(rng, 1000, 15, neighbours), 0.08, size)[0], 0.1
    )
    found = [frame.robust.corr("cellmcd"), frame.robust.corr("pairwise"), frame.corr("spearman")]
    errors = np.abs(np.array(found) - banded(15, neighbours)).max(axis=(1, 2))
    return [*errors, *(errors <= 0.15)]


def wide_cells():
    rows = []
    for neighbours in (0, 0.5, -0.9):
        for size in (3, 8):
            means = repeat(_largest_errors, 30, neighbours, size)[0].reshape(2, 3)
            rows.append([neighbours, size, *(f"{e:.3f} ({share:.0%})" for e, share in means.T)])
    header = ["Correlation of neighbours", "Wild cells at", "`cellmcd`", "`pairwise`", "Spearman"]
    note = (
        "The largest error among the 105 correlations of 1,000 x 15 normal cells, 8% of them wild "
        "and 10% missing: its mean over 30 samples, and the share of samples within 0.15."
    )
    write_table("wide_cells", header, rows, note)


def _fit(frame, method):
    return frame.robust.pca() if method == "pca" else frame.robust.fit_scatter(method)


def _false_flags(rng, method, rows, columns, gaps):
    frame = with_gaps(rng, spectra(rng, rows + 200, columns), gaps)
    fit = _fit(frame[:rows], method)
    return fit.outliers().mean(), fit.outliers(data=frame[rows:]).mean()


def wide_level():
    methods, lines = ["pairwise", "cellmcd", "mrcd", "ogk", "pca"], []
    for rows, columns, gaps in [
        (30, 3, 0),
        (300, 20, 0),
        (50, 10, 0.15),
        (300, 20, 0.12),
        (20, 100, 0),
        (60, 200, 0),
    ]:
        able = methods[:2] if gaps else [m for m in methods if m != "cellmcd" or rows > columns]
        shares = {
            m: repeat(_false_flags, max(1200 // rows, 10), m, rows, columns, gaps)[0] for m in able
        }
        cells = ["{:.1%} / {:.1%}".format(*shares[m]) if m in able else "" for m in methods]
        lines.append([f"{rows} x {columns}", f"{gaps:.0%}", *cells])
    note = (
        "Clean rows flagged at `alpha=0.025`: fitted rows / new rows. The data are three normal "
        "factors and noise, and each figure rests on at least 1,200 rows."
    )
    write_table("wide_level", ["Table", "Missing", *(f"`{m}`" for m in methods)], lines, note)


def _cluster_found(rng, shift, spread):
    frame = spectra(rng, 60, 400)
    frame[:9] = frame[:9] * spread + shift
    return [_fit(frame, method).outliers()[:9].mean() for method in ("mrcd", "pca")]


def wide_cluster():
    rows = [
        [shift, spread, *(f"{share:.0%}" for share in repeat(_cluster_found, 10, shift, spread)[0])]
        for spread in (1, 0.1)
        for shift in (1, 2, 3, 6)
    ]
    note = (
        "The share flagged of a cluster of 9 rows in 60 x 400, over 10 samples. Each column has "
        "unit noise, and about four times that spread from three factors."
    )
    header = ["Shift in each column", "Spread beside the others'", "`mrcd`", "`pca`"]
    write_table("wide_cluster", header, rows, note)


if __name__ == "__main__":
    with set_options(threads=1):
        run_sections(wide_speed, wide_cells, wide_level, wide_cluster)
