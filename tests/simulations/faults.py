"""Measures ``faults``: ``python -m tests.simulations.faults [shapes] [power] [speed] [rivers]``.

``rivers`` reads the folder that ``ROBUST_ACCESSOR_RIVERS`` names. It holds a file such as
``Mendon.csv.gz`` for each station of the Logan River Observatory, from the repository of pyhydroqc.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from robust_accessor import DegenerateDataWarning, set_options
from tests.benchmarks.timing import machine, processor_seconds
from tests.estimators.faults.shapes import shapes as sound_shapes
from tests.report import run_sections, write_table

STATIONS = ["BlackSmithFork", "MainStreet", "WaterLab", "Mendon", "TonyGrove"]
TUNED_ON = STATIONS, ["temp", "cond", "ph", "do"]
HELD_OUT = STATIONS[:3], ["turb", "stage"]
LABELS = [
    "Fill codes",
    "Stuck readings",
    "Spikes",
    "Bursts of up to a day",
    "Longer faults",
    "Good readings",
]


def run_lengths(values):
    return values.groupby(values.ne(values.shift()).cumsum()).transform("size")


def labels_of(raw, corrected, qualifier):
    """Sort the technicians' corrections into kinds. Slight corrections get no label."""
    half_iqr = np.ptp(corrected[corrected > -9999].quantile([0.25, 0.75])) / 2
    is_moved = qualifier.notna() & ((raw - corrected).abs() > half_iqr)
    is_bad = raw.notna() & (raw.eq(-9999) | corrected.eq(-9999) | is_moved)
    length = run_lengths(is_bad)
    kinds = [raw == -9999, run_lengths(raw) >= 12, length <= 3, length <= 96, length > 96]
    is_good = ~is_bad & raw.notna() & qualifier.isna() & corrected.notna()
    return np.select([*(is_bad & kind for kind in kinds), is_good], LABELS, "")


def river_series(stations, sensors):
    """Yield each sensor's raw readings with their labels."""
    for station in stations:
        path = Path(os.environ["ROBUST_ACCESSOR_RIVERS"]) / f"{station}.csv.gz"
        record = pd.read_csv(path, index_col="datetime", parse_dates=True)
        for name in sensors:
            yield record[name], labels_of(*(record[name + end] for end in ("", "_cor", "_qual")))


def flagged(series, detect=lambda raw: raw.robust.faults().notna()):
    """Return the share of the readings of each label that are flagged, and their number."""
    flags = pd.Series(np.concatenate([detect(raw) for raw, _ in series]))
    return flags.groupby(np.concatenate([kinds for _, kinds in series])).agg(["mean", "size"])


def rivers():
    def rolling(raw):
        with warnings.catch_warnings(action="ignore", category=DegenerateDataWarning):
            return raw.rolling(25, center=True).robust.outliers(alpha=0.003)

    for name, sensors in (("tuned", TUNED_ON), ("held_out", HELD_OUT)):
        series = list(river_series(*sensors))
        ours, peer = flagged(series), flagged(series, rolling)
        rows = [
            [label, f"{ours['size'][label]:,}", *(f"{t['mean'][label]:.2%}" for t in (ours, peer))]
            for label in LABELS
            if label in ours.index
        ]
        header = ["Share flagged", "Readings", "`faults()`", "Rolling `outliers`"]
        write_table(f"faults_{name}", header, rows)


def shapes():
    rows = []
    for name, (values, _, period) in sound_shapes(np.random.default_rng(2025), 50_000).items():
        rows.append(
            [name.capitalize(), f"{pd.Series(values).robust.faults(period).count() / 500:.2f}%"]
        )
    write_table("faults_shapes", ["A sound series", "Flagged"], rows)


def power():
    noise, sizes = np.random.default_rng(2025).normal(size=100_000), (4, 6, 8, 12, 20)
    rows = []
    for length in (1, 3, 20):
        places = np.arange(200, len(noise) - 200, 400)[:, None] + np.arange(length)
        is_faulty = np.isin(np.arange(len(noise)), places)
        found = (pd.Series(noise + size * is_faulty).robust.faults().notna() for size in sizes)
        rows.append([length, *(f"{each[is_faulty].mean():.0%}" for each in found)])
    write_table("faults_power", ["Readings in the fault", *(f"{size} sd" for size in sizes)], rows)


def speed():
    rng, rows = np.random.default_rng(0), []
    for count, columns in ((1000, 1), (30_000, 1), (1_000_000, 1), (3000, 100), (100, 1000)):
        values = 5 * np.sin(np.arange(count) * np.pi / 12)[:, None] + rng.normal(
            size=(count, columns)
        )
        frame = pd.DataFrame(values.round(2), pd.date_range("2020", periods=count, freq="h"))
        with set_options(threads=1):
            peer = processor_seconds(frame.rolling(25, center=True).median)
            ours = [
                processor_seconds(lambda p=p, f=frame: f.robust.faults(p)) for p in (None, "1D")
            ]
        rows.append([f"{columns:,} x {count:,}", *(f"{each / peer:.1f}" for each in ours)])
    note = f"Processor time on one thread, over that of pandas' rolling median of 25. {machine()}"
    write_table("faults_speed", ["Series x readings", "`faults()`", '`faults("1D")`'], rows, note)


if __name__ == "__main__":
    run_sections(shapes, power, speed, rivers)
