import dask
import pytest

import robust_accessor.dask  # noqa: F401
from robust_accessor.inputs import partitions


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set({"scheduler": "sync", "dataframe.shuffle.method": "tasks"}):
        yield


@pytest.fixture
def sampled(monkeypatch):
    """Make a few thousand rows too many to gather."""
    monkeypatch.setattr(partitions, "SAMPLE_ROWS", 1000)


@pytest.fixture(params=["gathered", "sampled"])
def either_way(request):
    if request.param == "sampled":
        request.getfixturevalue("sampled")
    return request.param
