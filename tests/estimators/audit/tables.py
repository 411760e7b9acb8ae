"""Tables for the tests of the audit."""

import numpy as np
import pandas as pd


def audit(frame, alpha=0.025):
    return frame.robust.audit(alpha)


def normal(rows, columns, correlation=0.0, seed=0):
    rng = np.random.default_rng(seed)
    common, own = rng.normal(size=(rows, 1)), rng.normal(size=(rows, columns))
    values = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own
    return pd.DataFrame(values).add_prefix("x")


def people(rows=300):
    rng = np.random.default_rng(0)
    is_man = rng.random(rows) < 0.5
    height = rng.normal(164 + 13 * is_man, 6.5)
    return pd.DataFrame(
        {
            "name": [f"person {k}" for k in range(rows)],
            "sex": np.where(is_man, "m", "f"),
            "height": height.round(),
            "weight": (rng.lognormal(np.log(23), 0.1, rows) * (height / 100) ** 2).round(1),
            "income": rng.lognormal(10, 0.6, rows).round(),
            "rating": rng.integers(1, 6, rows),
        }
    )


def orders(rows=400, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "day": pd.Timestamp("2020") + pd.to_timedelta(rng.integers(366, size=rows), "D"),
            "town": rng.choice(["Lyon", "Brest", "Orléans", "Marseille"], rows),
            "price": rng.lognormal(3, 0.6, rows).round(2),
        }
    )


def kinds(found):
    return list(found.findings[["column", "kind"]].itertuples(index=False, name=None))
