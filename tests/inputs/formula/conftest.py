import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def table(rng):
    """Rows in which ``y`` is near ``1 + 2 (x - z)``, sorted so that labels are not positions."""
    x, z = rng.normal(size=(2, 90))
    columns = {"x": x, "z": z, "k": rng.integers(0, 6, 90), "g": np.array(list("pqr") * 30, object)}
    return pd.DataFrame({"y": 1 + 2 * (x - z) + rng.normal(0, 0.01, 90), **columns}).sort_values(
        "x"
    )
