"""Runs R code on an array, for the benchmarks and simulations. The tests never need R."""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np


@cache
def has_r():
    command = ["Rscript", "-e", "library(robustbase)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def run_r(code, array):
    """Run code that sees the array as ``x``, and return the numbers of its last expression."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "x.bin")
        array.astype(float).ravel(order="F").tofile(path)
        shape = ", ".join(map(str, array.shape))
        script = (
            f"library(robustbase); x <- array(readBin('{path.as_posix()}', 'double', {array.size}),"
            f" c({shape})); cat(suppressWarnings({{{code}}}))"
        )
        output = subprocess.run(["Rscript", "-e", script], capture_output=True, check=True).stdout
    return np.array(output.split(), float)
