import numpy as np
import pandas as pd
import pytest
import xarray as xr


@pytest.fixture
def array(rng):
    values = rng.normal(size=(3, 72, 2))
    values[0, :3] = np.nan
    coords = {
        "site": ("site", list("pqr"), {"long_name": "station"}),
        "time": pd.date_range("2000-01-01", periods=72, freq="MS"),
        "band": ["red", "nir"],
        "height": ("site", [1, 2, 3]),
        "shift": ("time", np.arange(72) % 2),
    }
    return xr.DataArray(values, coords, ("site", "time", "band"), "v", {"units": "K"})
