"""Writes rrcov's values to wide_values.json: ``python -m tests.reference.make_wide_fixtures``."""

import json
from pathlib import Path

from tests.helpers import dataset
from tests.reference.r import run_r

PATH = Path(__file__).with_name("wide_values.json")
TABLES = {
    "hbk": lambda: dataset("hbk"),
    "bushfire": lambda: dataset("bushfire"),
    "milk": lambda: dataset("milk"),
    # Near-infrared spectra, with more columns than rows.
    "meats": lambda: dataset("meats", "modeldata").iloc[:41, :100:2],
}
# Each call, and the parts of its result ``f`` that are kept.
CALLS = {
    "ogk": (
        "covOGK(x, n.iter = 2, sigmamu = scaleTau2)",
        {"center": "f$center", "variances": "diag(f$cov)", "reweighted_center": "f$wcenter"},
    ),
    "mrcd": (
        "rrcov::CovMrcd(x, h = ceiling(0.75 * nrow(x)))",
        {"center": "f@center", "variances": "diag(f@cov)", "first_row": "f@cov[1, ]"},
    ),
    "pca": (
        "rrcov::PcaHubert(x, k = 2, mcd = FALSE)",
        {"loadings": "f@loadings", "variances": "f@eigenvalues", "flagged": "which(!f@flag)"},
    ),
}


def values_of(x, call, parts):
    listed = ", ".join(parts.values())
    code = f"""set.seed(1); f <- {call}
        format(unlist(lapply(list({listed}), function(v) c(length(v), v))), digits = 10)"""
    numbers, found = run_r(code, x).tolist(), {}
    for name in parts:
        count = int(numbers.pop(0))
        found[name], numbers = numbers[:count], numbers[count:]
    return found


def main():
    lines = [
        f'"{method} {name}": {json.dumps(values_of(table().to_numpy(), *call))}'
        for method, call in CALLS.items()
        for name, table in TABLES.items()
        if (method, name) != ("ogk", "meats")  # Its axes past the rows' span are rounding.
    ]
    PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
